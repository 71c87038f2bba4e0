#!/usr/bin/env python3
"""jones_pyfixest.py PANEL_DIR OUT.parquet does the job of jones_by_industry.toml on a panel in (firm, year) order."""

import sys

import pandas as pd
import polars as pl
import pyfixest as pf
from jones_polars import MIN_ROWS, TERMS, prepared


def main() -> None:
    rows = prepared(sys.argv[1], False).drop_nulls().collect().with_columns(cell=pl.format("{} {}", "industry", "year"))
    # Rescaled, or it would drop 1 / assets as collinear.
    data = rows.filter(pl.len().over("cell") >= MIN_ROWS).with_columns(pl.col("inverse_assets") * 1e5).to_pandas()
    fits = pf.feols(f"y ~ 0 + {' + '.join(TERMS)}", data, split="cell", vcov="iid", copy_data=False)
    pd.concat(fit._data[["firm", "year"]].assign(residual=fit.resid()) for fit in fits.to_list()).to_parquet(
        sys.argv[2]
    )


if __name__ == "__main__":
    main()
