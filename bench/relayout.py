#!/usr/bin/env python3
"""relayout.py text_firm|one_file FROM TO writes a by_firm panel again, with the firm as text or as one file."""

import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

OPTIONS = {"compression": "snappy", "use_dictionary": ["jurisdiction", "industry", "year"]}
ROW_GROUP_ROWS = 131_072


def main() -> None:
    layout, parts, target = sys.argv[1], sorted(Path(sys.argv[2]).glob("*.parquet")), Path(sys.argv[3])
    target.mkdir(parents=True, exist_ok=True)
    if layout == "one_file":
        with pq.ParquetWriter(target / "panel.parquet", pq.read_schema(parts[0]), **OPTIONS) as writer:
            for part in parts:
                writer.write_table(pq.read_table(part), ROW_GROUP_ROWS)
        return
    for part in parts:
        table = pq.read_table(part)
        table = table.set_column(0, "firm", pc.utf8_lpad(table["firm"].cast(pa.string()), 8, "0"))
        pq.write_table(table, target / part.name, ROW_GROUP_ROWS, **OPTIONS)


if __name__ == "__main__":
    main()
