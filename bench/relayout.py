#!/usr/bin/env python3
"""relayout.py LAYOUT FROM TO writes a by_firm panel again.

text_firm: with the firm as text.
one_file:  as one file.
long:      with a row for each of ten items of a firm-year.
managers:  with a column of managers, who move among firms.
wide:      its first rows as a vendor exports them, among many sparse columns, in plain and gzipped CSV.
"""

import gzip
import shutil
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

OPTIONS = {"compression": "snappy", "use_dictionary": ["jurisdiction", "industry", "year"]}
ROW_GROUP_ROWS = 131_072
MANAGERS, YEARLY_TURNOVER = 50_000, 0.2
WIDE_ROWS, WIDE_COLUMNS, FILLED_SHARE, BLOCK_ROWS = 500_000, 900, 0.25, 10_000
LONG_KEYS = ["firm", "year", "jurisdiction", "industry"]
LONG_ITEMS = ["assets_employed", "current_liabilities", "earnings", "total_debt", "sales", "market_value"]
LONG_ITEMS += ["cash", "equity", "interest", "depreciation"]


def lengthened(table: pa.Table) -> pa.Table:
    keys = table.select(LONG_KEYS)
    return pa.concat_tables(
        keys.append_column("item", pa.repeat(item, len(table))).append_column("value", table[item])
        for item in LONG_ITEMS
    )


def with_managers(table: pa.Table, seed: int) -> pa.Table:
    rng, firms = np.random.default_rng(seed), table["firm"].to_numpy()
    is_new = (np.diff(firms, prepend=-1) != 0) | (rng.random(len(firms)) < YEARLY_TURNOVER)
    managers = rng.integers(0, MANAGERS, len(firms))[is_new.cumsum() - 1]
    return table.append_column("manager", pc.utf8_lpad(pa.array(managers).cast(pa.string()), 6, "M"))


def write_wide(table: pa.Table, target: Path) -> None:
    rng = np.random.default_rng(1)

    def sparse() -> pa.Array:
        return pa.array(np.round(rng.lognormal(3, 2, BLOCK_ROWS), 3), mask=rng.random(BLOCK_ROWS) > FILLED_SHARE)

    others = pa.table({f"item{at}": sparse() for at in range(WIDE_COLUMNS - table.num_columns)})
    names = table.column_names[:4] + list(rng.permutation(table.column_names[4:] + others.column_names))
    with open(target / "panel.csv", "wb") as file:
        for start in range(0, len(table), BLOCK_ROWS):
            own = table.slice(start, BLOCK_ROWS)
            block = pa.table(
                {name: own[name] if name in own.column_names else others[name][: len(own)] for name in names}
            )
            csv.write_csv(block, file, csv.WriteOptions(include_header=start == 0))
    with open(target / "panel.csv", "rb") as plain, gzip.open(target / "panel.csv.gz", "wb", 1) as packed:
        shutil.copyfileobj(plain, packed)


def main() -> None:
    layout, parts, target = sys.argv[1], sorted(Path(sys.argv[2]).glob("*.parquet")), Path(sys.argv[3])
    target.mkdir(parents=True, exist_ok=True)
    if layout == "wide":
        return write_wide(pq.read_table(parts[0])[:WIDE_ROWS], target)
    if layout == "one_file":
        with pq.ParquetWriter(target / "panel.parquet", pq.read_schema(parts[0]), **OPTIONS) as writer:
            for part in parts:
                writer.write_table(pq.read_table(part), ROW_GROUP_ROWS)
        return
    for seed, part in enumerate(parts):
        table = pq.read_table(part)
        if layout == "managers":
            table = with_managers(table, seed)
        elif layout == "long":
            table = lengthened(table)
        else:
            table = table.set_column(0, "firm", pc.utf8_lpad(table["firm"].cast(pa.string()), 8, "0"))
        pq.write_table(table, target / part.name, ROW_GROUP_ROWS, **OPTIONS)


if __name__ == "__main__":
    main()
