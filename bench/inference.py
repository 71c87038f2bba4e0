#!/usr/bin/env python3
"""Time what tests, sweeps, clustered errors and winsorising add to a run, each beside its base."""

from harness import Bench

PAIRS = {
    "Both presets, with their tests": ("bench", "both_swept"),
    "Errors clustered by firm": ("both_pooled", "both_clustered"),
    "Five variables winsorised by year": ("effects", "study"),
}


def main() -> None:
    bench = Bench.from_arguments(__doc__)
    for title, pair in PAIRS.items():
        bench.race(title, *(bench.eqla(name, f"{name}.toml", bench.panel("by_firm")) for name in pair))
    bench.finish([])


if __name__ == "__main__":
    main()
