#!/usr/bin/env python3
"""Write the synthetic benchmark panel: make_panel.py ROWS DIR [--layout by_firm|by_year].

Statements articulate, then are spoiled as vendor data is: rounding errors, broken
balance sheets, wrong signs, missing items and gap years. Needs numpy and pyarrow.

by_firm: files in (firm, year) order, as a database export arrives.
by_year: year=YYYY folders with firms in no order, as a lake that grows each year.
"""

import argparse
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

Items = dict[str, np.ndarray]

YEARS, FIRST_YEAR, FIRMS_PER_FILE = 25, 2000, 100_000
ROWS_PER_FIRM = 14.7
JURISDICTIONS = np.array([f"J{j:02}" for j in range(40)])
INDUSTRIES = np.array([f"I{d:02}" for d in range(48)])


def zipf_choice(rng: np.random.Generator, labels: np.ndarray, size: int) -> np.ndarray:
    weights = 1 / np.arange(1, len(labels) + 1) ** 0.8
    return rng.choice(len(labels), size, p=weights / weights.sum())


def statements(rng: np.random.Generator, firms: int) -> Items:
    shape = (firms, YEARS)

    def ratio(median: float, between: float, within: float) -> np.ndarray:
        drift = rng.normal(0, within, shape)
        for t in range(1, YEARS):
            drift[:, t] += 0.6 * drift[:, t - 1]
        return median * np.exp(rng.normal(0, between, (firms, 1)) + drift)

    size = np.exp(rng.normal(11, 1.6, (firms, 1)) + rng.normal(0.03, 0.1, shape).cumsum(1))
    s = {
        "sales": size * ratio(1.1, 0.4, 0.08),
        "fixed_assets": size * ratio(0.4, 0.5, 0.08),
        "cash": size * ratio(0.08, 0.6, 0.25),
        "short_term_debt": size * ratio(0.05, 0.6, 0.25),
    }
    s["depreciation"] = s["fixed_assets"] * ratio(0.1, 0.3, 0.08)
    s["current_assets"] = s["cash"] + s["sales"] * ratio(0.28, 0.3, 0.08)
    s["current_liabilities"] = s["short_term_debt"] + s["sales"] * ratio(0.2, 0.3, 0.08)
    s["total_debt"] = s["short_term_debt"] + size * ratio(0.18, 0.6, 0.12)
    s["interest"] = s["total_debt"] * ratio(0.05, 0.2, 0.1)
    s["operating_profit"] = s["sales"] * (ratio(0.2, 0.2, 0.15) - 0.13)
    s["pretax_profit"] = s["operating_profit"] - s["interest"] + size * rng.normal(0, 0.01, shape)
    s["earnings"] = s["pretax_profit"] - np.maximum(s["pretax_profit"], 0) * ratio(0.27, 0.1, 0.15)
    s = {name: np.rint(values) for name, values in s.items()}
    total_assets = s["current_assets"] + s["fixed_assets"] + np.rint(size * ratio(0.15, 0.5, 0.1))
    s["assets_employed"] = total_assets - s["current_liabilities"]
    s["capital_employed"] = s["assets_employed"].copy()
    long_term_claims = s["total_debt"] - s["short_term_debt"] + np.rint(size * ratio(0.07, 0.5, 0.12))
    s["equity"] = s["capital_employed"] - long_term_claims
    s["market_value"] = np.rint(size * ratio(1.0, 0.5, 0.2))
    s["operating_cash_flow"] = np.rint(s["earnings"] + s["depreciation"] + size * rng.normal(0, 0.04, shape))
    return s


def spoil(rng: np.random.Generator, s: Items) -> None:
    shape = s["sales"].shape
    s["capital_employed"] += (rng.random(shape) < 0.06) * rng.integers(-4, 5, shape)
    s["capital_employed"] += (rng.random(shape) < 0.003) * rng.integers(50, 5000, shape)
    s["interest"] *= np.where(rng.random(shape) < 0.01, -1, 1)
    s["depreciation"][rng.random(shape) < 0.005] = np.nan


def chunk(seed: int, first_firm: int, firms: int) -> pa.Table:
    rng = np.random.default_rng([seed, first_firm])
    s = statements(rng, firms)
    spoil(rng, s)
    start, t = rng.integers(-8, 16, (firms, 1)), np.arange(YEARS)
    listed = (t >= start) & (t < start + rng.integers(10, 30, (firms, 1)))
    firm, year = np.nonzero(listed & (rng.random((firms, YEARS)) > 0.01))
    columns = {
        "firm": firm + first_firm,
        "year": (year + FIRST_YEAR).astype(np.int32),
        "jurisdiction": pa.array(JURISDICTIONS).take(zipf_choice(rng, JURISDICTIONS, firms)[firm]),
        "industry": pa.array(INDUSTRIES).take(zipf_choice(rng, INDUSTRIES, firms)[firm]),
    }
    columns |= {name: pa.array(values[firm, year], from_pandas=True) for name, values in s.items()}
    return pa.table(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=float, help="about how many firm-years")
    parser.add_argument("dir", type=Path)
    parser.add_argument("--layout", choices=["by_firm", "by_year"], default="by_firm")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    firms, rows = round(args.rows / ROWS_PER_FIRM), 0
    args.dir.mkdir(parents=True, exist_ok=True)
    options = {"compression": "snappy", "use_dictionary": ["jurisdiction", "industry", "year"]}
    writers: dict[int, pq.ParquetWriter] = {}
    for part, first in enumerate(range(0, firms, FIRMS_PER_FILE)):
        table = chunk(args.seed, first, min(FIRMS_PER_FILE, firms - first))
        rows += len(table)
        if args.layout == "by_firm":
            pq.write_table(table, args.dir / f"part-{part:04}.parquet", row_group_size=131_072, **options)
            continue
        table = table.take(np.random.default_rng(part).permutation(len(table)))
        years = table["year"].to_numpy()
        for year in np.unique(years):
            piece = table.filter(years == year).drop_columns("year")
            if year not in writers:
                (args.dir / f"year={year}").mkdir(exist_ok=True)
                writers[year] = pq.ParquetWriter(args.dir / f"year={year}" / "part-0.parquet", piece.schema, **options)
            writers[year].write_table(piece)
    for writer in writers.values():
        writer.close()
    print(f"{rows} firm-years in {args.dir}")


if __name__ == "__main__":
    main()
