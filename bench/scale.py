#!/usr/bin/env python3
"""Time ten times the rows. At 1e8 the two panels and the sort's files take about 35 GB of disk."""

from harness import Bench, agree


def main() -> None:
    bench = Bench.from_arguments(__doc__)
    tenfold = f"{float(bench.rows) * 10:.0e}".replace("e+0", "e").replace("e+", "e")
    usual, large = (
        bench.eqla(f"{rows} rows", "bench.toml", bench.panel("by_firm", rows)) for rows in (bench.rows, tenfold)
    )
    bench.race("In firm order", usual, large)
    unordered = bench.eqla(
        f"{tenfold} rows, in 2 GB", "bench.toml", bench.panel("by_year", tenfold), "--memory-limit", "2GB"
    )
    bench.race("By year, with firms in no order", unordered)
    bench.finish([agree("runs", large.latest, unordered.latest)])


if __name__ == "__main__":
    main()
