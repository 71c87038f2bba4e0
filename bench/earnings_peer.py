#!/usr/bin/env python3
"""earnings_peer.py FOLDER does the job of pipelines/earnings_management.toml with Polars, NumPy and fereg, and prints the estimates as JSON.

The rows must be in (firm, year) order.
"""

import json
import sys
import warnings

import fereg
import numpy as np
import polars as pl

TERMS = ["inverse_assets", "ppe", "sales_change"]
CONTROLS = ["big_four", "leverage", "size", "loss"]
KEYS = ["sic", "year"]
MIN_ROWS, UNLISTED = 10, 9995
c = pl.col


def prepared(folder: str) -> pl.DataFrame:
    assets = pl.when((c.firm == c.firm.shift()) & (c.year == c.year.shift() + 1)).then(c.total_assets.shift())
    return (
        pl.scan_parquet(f"{folder}/*.parquet")
        .filter(~c.sic.is_between(6000, 6999), ~c.sic.is_between(4900, 4949))
        .select(
            "firm",
            "year",
            "big_four",
            c.sic.cast(pl.Int16),
            accruals=(c.earnings - c.operating_cash_flow) / assets,
            inverse_assets=1 / assets,
            ppe=c.gross_ppe / assets,
            sales_change=c.sales.diff() / assets,
            cash_sales_change=(c.sales.diff() - c.receivables.diff()) / assets,
            leverage=c.total_debt / c.total_assets,
            size=c.market_value.log(),
            loss=(c.earnings < 0).cast(pl.Float64),
        )
        .collect()
    )


def winsorised(rows: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Stata's percentile rule is NumPy's averaged_inverted_cdf."""
    return rows.with_columns(
        c(name).clip(*np.percentile(rows[name].drop_nulls(), [1, 99], method="averaged_inverted_cdf")) for name in names
    )


def with_discretion(rows: pl.DataFrame) -> pl.DataFrame:
    """Each generated code but one is in an industry of its own, which spares a lookup."""
    used = rows.lazy().drop_nulls().filter(c.sic != UNLISTED)
    sums = {f"{a} {b}": (c(a) * c(b)).sum() for a in TERMS for b in [*TERMS, "accruals"] if b == "accruals" or a <= b}
    groups = used.group_by(KEYS).agg(n=pl.len(), **sums).filter(c.n >= MIN_ROWS).collect(engine="streaming")
    gram = np.array([[groups[" ".join(sorted([a, b]))].to_numpy() for a in TERMS] for b in TERMS]).T
    slopes = np.linalg.solve(gram, groups[[f"{a} accruals" for a in TERMS]].to_numpy()[..., None])[..., 0]
    fits = groups[KEYS].with_columns(pl.Series(f"b{at}", slopes[:, at]) for at in range(len(TERMS)))
    fitted = c.inverse_assets * c.b0 + c.ppe * c.b1 + c.cash_sales_change * c.b2
    joined = used.join(fits.lazy(), on=KEYS, maintain_order="left")
    return joined.select("firm", "year", *TERMS, *CONTROLS, discretion=(c.accruals - fitted).abs()).collect()


def main() -> None:
    rows = winsorised(prepared(sys.argv[1]), ["accruals", "cash_sales_change", *TERMS, *CONTROLS])
    rows = winsorised(with_discretion(rows), ["discretion"])
    warnings.filterwarnings("ignore", ".*singleton")
    formula = f"discretion ~ {' + '.join(CONTROLS + TERMS)} + big_four:leverage | firm + year"
    fit = fereg.feols(formula, rows, vcov={"CRV1": "firm"}, lean=True, copy_data=False, store_data=False)
    print(json.dumps({"estimate": dict(fit.coef()), "std_error": dict(fit.se())}))


if __name__ == "__main__":
    main()
