#!/usr/bin/env python3
"""study_peer.py JOB PANEL_DIR does the job of JOB.toml with Polars, NumPy and fereg, and prints the estimates as JSON.

JOB is study, winsorised, three_effects or managers. The panel must be in (firm, year) order.
"""

import json
import sys
import warnings

import numpy as np
import polars as pl

SLOPES = ["size", "leverage", "growth", "valuation"]
VARIABLES = ["roa", *SLOPES]


def prepared(rows: pl.LazyFrame, *keys: str) -> pl.DataFrame:
    c = pl.col
    follows = (c.firm == c.firm.shift()) & (c.year == c.year.shift() + 1)
    assets = c.assets_employed + c.current_liabilities
    ratios = {
        "roa": c.earnings / pl.when(follows).then(assets.shift()),
        "size": assets.log(),
        "leverage": c.total_debt / assets,
        "growth": c.sales.diff() / pl.when(follows).then(c.sales.shift()),
        "valuation": c.market_value / assets,
    }
    finite = {name: pl.when(value.is_finite()).then(value) for name, value in ratios.items()}
    return rows.select("firm", "year", *(c(key).cast(pl.Categorical) for key in keys), **finite).collect()


def winsorised(rows: pl.DataFrame) -> pl.DataFrame:
    """Stata's percentile rule is NumPy's averaged_inverted_cdf."""

    def held(name: str) -> pl.Expr:
        values = rows[name].drop_nulls().to_numpy()
        return (
            pl.col(name).clip(*np.percentile(values, [1, 99], method="averaged_inverted_cdf"))
            if len(values)
            else pl.col(name)
        )

    return rows.with_columns(held(name) for name in VARIABLES)


def absorbed(rows: pl.DataFrame, effects: str) -> dict[str, dict[str, float]]:
    import fereg

    warnings.filterwarnings("ignore", ".*singleton")
    fit = fereg.feols(
        f"roa ~ {' + '.join(SLOPES)} | {effects}",
        rows,
        vcov={"CRV1": "firm"},
        lean=True,
        copy_data=False,
        store_data=False,
    )
    return {"estimate": dict(fit.coef()), "std_error": dict(fit.se())}


def study(rows: pl.LazyFrame) -> dict[str, dict[str, float]]:
    years = prepared(rows).partition_by("year")
    return absorbed(pl.concat(map(winsorised, years)).drop_nulls(), "firm + year")


def main() -> None:
    job, path = sys.argv[1:]
    rows = pl.scan_parquet(f"{path}/**/*.parquet")
    if job == "study":
        found = study(rows)
    elif job == "three_effects":
        found = absorbed(
            prepared(rows, "industry", "jurisdiction").drop_nulls(), "firm + industry^year + jurisdiction^year"
        )
    elif job == "managers":
        found = absorbed(prepared(rows, "manager").drop_nulls(), "firm + year + manager")
    else:
        x = winsorised(prepared(rows)).drop_nulls().select(*VARIABLES, one=1.0).to_numpy()
        gram = x.T @ x
        found = {"estimate": dict(zip(SLOPES, np.linalg.solve(gram[1:, 1:], gram[1:, 0])))}
    print(json.dumps(found))


if __name__ == "__main__":
    main()
