#!/usr/bin/env python3
"""floor.py PANEL COLUMN... only reads those columns, of a folder of Parquet files or of one CSV file."""

import sys
from pathlib import Path

import polars as pl


def main() -> None:
    path, *columns = sys.argv[1:]
    if Path(path).is_dir():
        rows = pl.scan_parquet(f"{path}/**/*.parquet").select(pl.col(columns).max()).collect(engine="streaming")
    else:
        rows = pl.read_csv(path, columns=columns)
    print(rows.shape)


if __name__ == "__main__":
    main()
