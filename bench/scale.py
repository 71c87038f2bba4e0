#!/usr/bin/env python3
"""Time ten times the rows. At 1e8 the two panels and the temporary files take about 35 GB of disk."""

from collections.abc import Iterator
from contextlib import ExitStack

from cluster import start_cluster
from harness import Bench, agree


def tenfold(bench: Bench) -> str:
    return f"{float(bench.rows) * 10:.0e}".replace("e+0", "e").replace("e+", "e")


def study(bench: Bench) -> Iterator[bool]:
    usual, large = (
        bench.eqla(f"{rows} rows", "study.toml", bench.panel("by_firm", rows), "--memory-limit", "1GB")
        for rows in (bench.rows, tenfold(bench))
    )
    bench.race("study.toml, in 1 GB", usual, large)
    with ExitStack() as stack:
        address, _ = start_cluster(stack, bench.binary)
        cluster = bench.eqla("cluster", "study.toml", bench.panel("by_firm", tenfold(bench)), "--cluster", address)
        cluster.run()
    print(f"  once on a cluster, in {cluster.seconds[0]:.1f} s")
    yield agree("runs", large.latest, cluster.latest)


def by_year(bench: Bench) -> Iterator[bool]:
    ordered, unordered = (
        bench.eqla(layout, "bench.toml", bench.panel(layout, tenfold(bench)), "--memory-limit", "2GB")
        for layout in ("by_firm", "by_year")
    )
    bench.race(f"bench.toml on {tenfold(bench)} rows, in 2 GB", ordered, unordered)
    yield agree("runs", ordered.latest, unordered.latest)


def pivot(bench: Bench) -> Iterator[bool]:
    wide, long = (
        bench.eqla(layout, pipeline, bench.panel(layout), "--memory-limit", "2GB")
        for layout, pipeline in (("by_firm", "effects.toml"), ("long", "long.toml"))
    )
    bench.race(f"effects.toml from {tenfold(bench)} long rows, in 2 GB", wide, long)
    yield agree("runs", wide.latest, long.latest)


def main() -> None:
    Bench.from_arguments(__doc__).run_parts(study, by_year, pivot)


if __name__ == "__main__":
    main()
