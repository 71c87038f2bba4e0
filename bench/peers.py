#!/usr/bin/env python3
"""What a user would run instead: peers.py PEER PANEL_DIR prints the pooled slopes as JSON.

The job: derive the flows, screen, deflate, lag, then fit the restricted SUR autoregression,
pooled with jurisdiction and industry effects and in every jurisdiction x industry cell.

  read          decode the columns that the job needs and do nothing else (the floor)
  polars        Polars and NumPy, tuned by hand, in memory
  duckdb        DuckDB window functions and sums, then NumPy
  linearmodels  the same preparation as polars, then linearmodels.SUR; pooled fit only

The polars and linearmodels peers skip their sort when given --sorted.
"""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import polars as pl

# Cross-products of COLUMNS, by jurisdiction and industry.
Cells = dict[tuple[str, ...], np.ndarray]

OPERATING = ["sal", "rec", "pur", "pay", "pro", "set", "dep"]
FINANCING = ["nce", "txc", "txp", "int", "nff", "ear", "ndv"]
FLOWS = OPERATING + FINANCING
CASH = ["rec", "pay", "set", "txp", "nce", "nff", "ndv"]
KEYS = ["firm", "year", "jurisdiction", "industry"]
ITEMS = [
    "sales",
    "depreciation",
    "operating_profit",
    "interest",
    "pretax_profit",
    "earnings",
    "equity",
    "short_term_debt",
    "capital_employed",
    "fixed_assets",
    "cash",
    "current_assets",
    "current_liabilities",
    "assets_employed",
    "total_debt",
]
LAGS = [f"l_{flow}" for flow in FLOWS]
COLUMNS = ["one", "opac", *LAGS]
TOLERANCE, MIN_CELL = 9, 50

# Each flow is its income statement part less the year's change in its stock.
TAX = "(pretax_profit - earnings)"
PURCHASES = "(sales - operating_profit - depreciation)"
PROVISIONS = "(operating_profit - pretax_profit - interest)"
RECIPE = {
    "sal": ("-sales", None),
    "rec": ("sales", "current_assets - cash"),
    "pur": (PURCHASES, None),
    "pay": (f"-{PURCHASES}", f"short_term_debt + {TAX} - current_liabilities"),
    "pro": (PROVISIONS, None),
    "set": (f"-{PROVISIONS}", "equity + total_debt - short_term_debt - capital_employed"),
    "dep": ("depreciation", None),
    "nce": ("-depreciation", "fixed_assets"),
    "txc": (TAX, None),
    "txp": (f"-{TAX}", f"-{TAX}"),
    "int": ("interest", None),
    "nff": ("-interest", "cash - total_debt + assets_employed + current_liabilities - current_assets - fixed_assets"),
    "ear": ("earnings", None),
    "ndv": ("-earnings", "-equity"),
}


def scan(path: str) -> pl.LazyFrame:
    import polars as pl

    return pl.scan_parquet(f"{path}/**/*.parquet", hive_partitioning=True).select(KEYS + ITEMS)


def prepare(path: str, is_sorted: bool) -> pl.DataFrame:
    import polars as pl

    frame = scan(path).with_columns(pl.col("jurisdiction", "industry").cast(pl.Categorical))
    frame = frame if is_sorted else frame.sort("firm", "year")
    follows = (pl.col("firm") == pl.col("firm").shift()) & (pl.col("year") == pl.col("year").shift() + 1)
    flows = {
        name: pl.sql_expr(part) - pl.sql_expr(stock).diff() if stock else pl.sql_expr(part)
        for name, (part, stock) in RECIPE.items()
    }
    signs = pl.all_horizontal(pl.col("rec", "pur", "int", "dep") >= 0, pl.col("sal", "pay") <= 0)
    size = pl.sum_horizontal(pl.col(FLOWS).abs(), ignore_nulls=False)
    return (
        frame.select(*KEYS, follows=follows, **flows)
        .with_columns(gap=pl.sum_horizontal(CASH, ignore_nulls=False))
        .with_columns(nff=pl.col("nff") - pl.col("gap"))
        .with_columns(size=size)
        .filter("follows", signs, pl.col("gap").abs() <= TOLERANCE, pl.col("size") > 0)
        .select(*KEYS, pl.col(FLOWS) / pl.col("size"))
        .select(
            "jurisdiction",
            "industry",
            follows=follows,
            one=1.0,
            opac=pl.sum_horizontal(OPERATING),
            **{lag: pl.col(flow).shift() for lag, flow in zip(LAGS, FLOWS)},
        )
        .filter("follows")
        .collect()
    )


def polars_cells(path: str, is_sorted: bool) -> Cells:
    cells: Cells = {}
    for key, cell in prepare(path, is_sorted).partition_by("jurisdiction", "industry", as_dict=True).items():
        x = cell.select(COLUMNS).to_numpy()
        cells[key] = x.T @ x
    return cells


def duckdb_cells(path: str) -> Cells:
    import duckdb

    def change(stock: str | None) -> str:
        return f" - (({stock}) - lag({stock}) over w)" if stock else ""

    flows = ", ".join(f'{part}{change(stock)} as "{name}"' for name, (part, stock) in RECIPE.items())
    quoted = {flow: f'"{flow}"' for flow in FLOWS}
    pairs = list(zip(*np.triu_indices(len(COLUMNS))))
    window = "window w as (partition by firm order by year)"
    rows = duckdb.execute(f"""
        with flows as (
            select {", ".join(KEYS)}, lag(year) over w = year - 1 as follows, {flows}
            from read_parquet('{path}/**/*.parquet', hive_partitioning = true) {window}),
        gaps as (select *, {" + ".join(quoted[f] for f in CASH)} as gap from flows),
        repaired as (select * replace (nff - gap as nff) from gaps),
        usable as (
            select *, {" + ".join(f"abs({q})" for q in quoted.values())} as size from repaired
            where follows and abs(gap) <= {TOLERANCE} and size > 0
              and rec >= 0 and pur >= 0 and "int" >= 0 and dep >= 0 and sal <= 0 and pay <= 0),
        lagged as (
            select jurisdiction, industry, lag(year) over w = year - 1 as follows, 1.0::double as one,
                ({" + ".join(quoted[f] for f in OPERATING)}) / size as opac,
                {", ".join(f"lag({q} / size) over w as l_{f}" for f, q in quoted.items())}
            from usable {window})
        select jurisdiction, industry, {", ".join(f"sum({COLUMNS[i]} * {COLUMNS[j]})" for i, j in pairs)}
        from lagged where follows group by all""").fetchall()
    cells: Cells = {}
    for jurisdiction, industry, *sums in rows:
        gram = np.zeros((len(COLUMNS),) * 2)
        gram[np.triu_indices(len(COLUMNS))] = sums
        cells[jurisdiction, industry] = gram + np.triu(gram, 1).T
    return cells


def pool(cells: Cells) -> np.ndarray:
    """Cross-products of COLUMNS followed by the dummies, first level of each left out."""
    levels = [sorted({key[i] for key in cells})[1:] for i in (0, 1)]
    k = len(COLUMNS)
    gram = np.zeros((k + sum(map(len, levels)),) * 2)
    for key, cell in cells.items():
        dummies = [k + i * len(levels[0]) + levels[i].index(key[i]) for i in (0, 1) if key[i] in levels[i]]
        target, source = list(range(k)) + dummies, list(range(k)) + [0] * len(dummies)
        gram[np.ix_(target, target)] += cell[np.ix_(source, source)]
    return gram


def restricted_sur(gram: np.ndarray) -> np.ndarray:
    """Two-step SUR. Parameters: 13 free slopes, two intercepts, then effects common to both equations."""
    k, effects = len(gram), len(gram) - len(COLUMNS)
    slopes = np.vstack([np.eye(13), -np.ones(13)])
    designs = np.zeros((2, k, 15 + effects))
    targets = np.zeros((2, k))
    for m, design in enumerate(designs):
        design[2 + 7 * m : 9 + 7 * m, :13] = slopes[7 * m : 7 * m + 7]
        design[0, 13 + m] = 1
        design[len(COLUMNS) :, 15:] = np.eye(effects)
        targets[m, 1] = (1, -1)[m]
    weight = np.eye(2)
    for _ in range(2):
        terms = [(weight[a, b] * designs[a].T @ gram, b) for a in (0, 1) for b in (0, 1)]
        theta = np.linalg.solve(sum(t @ designs[b] for t, b in terms), sum(t @ targets[b] for t, b in terms))
        residuals = targets - designs @ theta
        weight = np.linalg.inv(residuals @ gram @ residuals.T / gram[0, 0])
    return slopes @ theta[:13]


def linearmodels_slopes(path: str, is_sorted: bool) -> tuple[int, np.ndarray]:
    import pandas as pd
    from linearmodels.system import SUR

    data = prepare(path, is_sorted).to_pandas()
    effects = pd.get_dummies(data[["jurisdiction", "industry"]].astype(str), drop_first=True, dtype=float)
    model = SUR(
        {
            "opac": {"dependent": data.opac, "exog": data[["one", *LAGS[:7]]].join(effects)},
            "fiac": {"dependent": -data.opac, "exog": data[["one", *LAGS[7:]]].join(effects)},
        }
    )
    names = [f"{'opac' if i < 7 else 'fiac'}_{lag}" for i, lag in enumerate(LAGS)]
    rows = [dict.fromkeys(names, 1.0)] + [{f"opac_{e}": 1.0, f"fiac_{e}": -1.0} for e in effects]
    model.add_constraints(pd.DataFrame(rows, columns=model.param_names).fillna(0.0))
    return len(data), model.fit(cov_type="unadjusted").params[names].to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("peer", choices=["read", "polars", "duckdb", "linearmodels"])
    parser.add_argument("panel")
    parser.add_argument("--sorted", action="store_true")
    args = parser.parse_args()

    if args.peer == "read":
        import polars as pl

        print(scan(args.panel).select(pl.col(ITEMS).sum(), pl.col(KEYS).max()).collect(engine="streaming").shape)
        return
    if args.peer == "linearmodels":
        n, slopes = linearmodels_slopes(args.panel, args.sorted)
        fitted = []
    else:
        cells = polars_cells(args.panel, args.sorted) if args.peer == "polars" else duckdb_cells(args.panel)
        pooled = pool(cells)
        n, slopes = pooled[0, 0], restricted_sur(pooled)
        fitted = [restricted_sur(cell) for cell in cells.values() if cell[0, 0] >= MIN_CELL]
    print(json.dumps({"n": int(n), "cells": len(fitted), "slopes": dict(zip(FLOWS, slopes.tolist()))}))


if __name__ == "__main__":
    main()
