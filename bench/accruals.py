#!/usr/bin/env python3
"""Time jones.toml beside the same job in Polars, and beside the least that any tool must do for it."""

from harness import Bench, Contender, agree, python


def main() -> None:
    bench = Bench.from_arguments(__doc__)
    panel, table = bench.panel("by_firm"), str(bench.work / "out" / "polars.parquet")
    ours = bench.eqla("eqla", "jones.toml", panel)
    polars = Contender("polars", python("jones_polars.py", panel, table))
    floor = Contender("read and write, with no fit", python("jones_polars.py", panel, f"{table}.floor", "--floor"))
    bench.race("Jones, with all residuals written", ours, polars, floor)
    bench.finish([agree("residuals", ours.latest, table)])


if __name__ == "__main__":
    main()
