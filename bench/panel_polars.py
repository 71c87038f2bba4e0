#!/usr/bin/env python3
"""panel_polars.py PANEL_DIR OUT_DIR streaming|memory does the job of with_panel.toml on a panel in (firm, year) order."""

import json
import sys

import peers
import polars as pl
from peers import CASH, FINANCING, FLOWS, ITEMS, KEYS, LAGS, OPERATING, RECIPE, TOLERANCE

GROUPS = ["jurisdiction", "industry"]


def cleaned(path: str) -> pl.LazyFrame:
    c = pl.col
    follows = (c.firm == c.firm.shift()) & (c.year == c.year.shift() + 1)
    flows = {
        name: pl.sql_expr(part) - pl.sql_expr(stock).diff() if stock else pl.sql_expr(part)
        for name, (part, stock) in RECIPE.items()
    }
    signs = pl.all_horizontal(c("rec", "pur", "int", "dep") >= 0, c("sal", "pay") <= 0)
    status = (
        pl.when("lacks").then(pl.lit("missing_item"))
        .when(c.cash_gap.is_null()).then(pl.lit("no_prior_year"))
        .when(~signs).then(pl.lit("wrong_sign"))
        .when(c.cash_gap.abs() > TOLERANCE).then(pl.lit("unbalanced"))
        .otherwise(pl.lit("usable"))
    )  # fmt: skip
    return (
        peers.scan(path)
        .with_columns(c(GROUPS).cast(pl.Categorical))
        .select(*KEYS, follows=follows, lacks=pl.any_horizontal(c(ITEMS).is_null()), **flows)
        .with_columns(cash_gap=pl.when(c.follows & ~c.lacks).then(pl.sum_horizontal(CASH, ignore_nulls=False)))
        .with_columns(status=status, nff=c.nff - c.cash_gap, earnings_gap=0 * c.cash_gap)
        .with_columns(flow_size=pl.when(c.status == "usable").then(pl.sum_horizontal(c(FLOWS).abs())))
        .with_columns(c(FLOWS) / c.flow_size)
        .with_columns(
            opac=pl.sum_horizontal(OPERATING, ignore_nulls=False),
            fiac=pl.sum_horizontal(FINANCING, ignore_nulls=False),
            **{f"lag_{flow}": pl.when("follows").then(c(flow).shift()) for flow in FLOWS},
        )
        .drop("follows", "lacks")
    )


def main() -> None:
    panel, target = cleaned(sys.argv[1]), pl.PartitionBy(sys.argv[2], key=GROUPS, include_key=False)
    if sys.argv[3] == "memory":
        panel = panel.collect(engine="streaming").lazy()
    lags = {lag: f"lag_{flow}" for lag, flow in zip(LAGS, FLOWS)}
    sample = panel.select(*GROUPS, one=1.0, opac="opac", **lags).drop_nulls()
    sink = panel.sink_parquet(target, compression="snappy", mkdir=True, lazy=True)
    _, rows = pl.collect_all([sink, sample], engine="streaming")
    parts = {
        key: cell.select(peers.COLUMNS).to_numpy() for key, cell in rows.partition_by(GROUPS, as_dict=True).items()
    }
    cells = {key: x.T @ x for key, x in parts.items()}
    pooled = peers.pool(cells)
    fitted = [peers.restricted_sur(cell) for cell in cells.values() if cell[0, 0] >= peers.MIN_CELL]
    slopes = dict(zip(FLOWS, peers.restricted_sur(pooled).tolist()))
    print(json.dumps({"n": int(pooled[0, 0]), "cells": len(fitted), "slopes": slopes}))


if __name__ == "__main__":
    main()
