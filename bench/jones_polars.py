#!/usr/bin/env python3
"""jones_polars.py PANEL_DIR OUT.parquet does the job of jones.toml on a panel in (firm, year) order.

With --winsorised or --matched it does that of jones_winsorised.toml or jones_matched.toml, to check their answers.
With --floor it only streams the same columns in, and a table of the same shape out.
"""

import sys

import numpy as np
import polars as pl

KEYS = ["jurisdiction", "industry", "year"]
TERMS = ["inverse_assets", "ppe", "sales_change"]
MIN_ROWS = 20


def prepared(path: str, is_matched: bool) -> pl.LazyFrame:
    c = pl.col
    follows = (c.firm == c.firm.shift()) & (c.year == c.year.shift() + 1)
    working_capital = c.current_assets - c.cash - c.current_liabilities + c.short_term_debt
    return (
        pl.scan_parquet(f"{path}/**/*.parquet")
        .with_columns(assets=pl.when(follows).then((c.assets_employed + c.current_liabilities).shift()))
        .select(
            "firm",
            "year",
            c("jurisdiction", "industry").cast(pl.Categorical),
            y=(working_capital.diff() - c.depreciation) / c.assets,
            inverse_assets=1 / c.assets,
            ppe=c.fixed_assets / c.assets,
            sales_change=c.sales.diff() / c.assets,
            **({"roa": c.earnings / c.assets} if is_matched else {}),
        )
        .filter(c.inverse_assets > 0, c.inverse_assets.is_finite())
    )


def winsorised(rows: pl.DataFrame) -> pl.DataFrame:
    """Stata's percentile rule is NumPy's averaged_inverted_cdf."""
    bounds = {
        name: np.percentile(rows[name].drop_nulls(), [1, 99], method="averaged_inverted_cdf") for name in [*TERMS, "y"]
    }
    return rows.with_columns(pl.col(name).clip(*own) for name, own in bounds.items())


def matched(table: pl.LazyFrame) -> pl.LazyFrame:
    """Each residual less the mean of the others that are nearest in return on assets."""
    c = pl.col
    runs = table.group_by(*KEYS, "roa").agg(total=c.residual.sum(), n=pl.len()).sort(*KEYS, "roa")
    gaps = {step: (c.roa - c.roa.shift(step)).abs().over(KEYS) for step in (1, -1)}

    def of_nearest(column: pl.Expr) -> pl.Expr:
        least = pl.min_horizontal(gaps.values())
        return pl.sum_horizontal(pl.when(gap == least).then(column.shift(step)) for step, gap in gaps.items())

    joined = table.join(runs.with_columns(nearest=of_nearest(c.total) / of_nearest(c.n)), on=[*KEYS, "roa"])
    other = pl.when(c.n > 1).then((c.total - c.residual) / (c.n - 1)).otherwise(c.nearest)
    return joined.with_columns(matched=c.residual - other)


def floor(path: str, out: str) -> None:
    c = pl.col
    rest = c.current_assets + c.cash + c.current_liabilities + c.short_term_debt + c.fixed_assets
    fitted, residual = rest / c.assets_employed, c.depreciation / c.sales
    rows = pl.scan_parquet(f"{path}/**/*.parquet").with_columns(c("jurisdiction", "industry").cast(pl.Categorical))
    rows.select("firm", *KEYS, fitted=fitted, residual=residual).sink_parquet(out, compression="snappy")


def main() -> None:
    if "--floor" in sys.argv:
        return floor(sys.argv[1], sys.argv[2])
    c, is_matched = pl.col, "--matched" in sys.argv
    lazy = prepared(sys.argv[1], is_matched)
    if "--winsorised" in sys.argv:
        lazy = pl.concat(map(winsorised, lazy.collect().partition_by("year"))).lazy()
    rows = lazy.drop_nulls().collect(engine="streaming")
    sums = {f"{a} {b}": (c(a) * c(b)).sum() for a in TERMS for b in [*TERMS, "y"] if b == "y" or a <= b}
    groups = rows.lazy().group_by(KEYS).agg(n=pl.len(), **sums).filter(c.n >= MIN_ROWS).collect(engine="streaming")
    gram = np.array([[groups[" ".join(sorted([a, b]))].to_numpy() for a in TERMS] for b in TERMS]).T
    slopes = np.linalg.solve(gram, groups[[f"{a} y" for a in TERMS]].to_numpy()[..., None])[..., 0]
    fits = groups[KEYS].with_columns(pl.Series(f"b_{term}", slopes[:, at]) for at, term in enumerate(TERMS))
    fitted = pl.sum_horizontal(c(term) * c(f"b_{term}") for term in TERMS)
    table = rows.lazy().join(fits.lazy(), on=KEYS).with_columns(fitted=fitted, residual=c.y - fitted)
    table = matched(table) if is_matched else table.select("firm", *KEYS, "fitted", "residual")
    table.sink_parquet(sys.argv[2], compression="snappy")


if __name__ == "__main__":
    main()
