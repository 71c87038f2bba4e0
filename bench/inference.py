#!/usr/bin/env python3
"""Time what tests, sweeps and clustered errors add to a run, each beside its base, in turn."""

import tempfile

from compare import HERE, Contender, arguments, panel

PAIRS = [("bench", "both_swept"), ("both_pooled", "both_clustered")]


def main() -> None:
    args = arguments(__doc__)

    path = panel(args.work, args.rows, "by_firm")
    with tempfile.TemporaryDirectory() as out:
        jobs = {
            name: Contender("by_firm", name, [args.eqla, "run", f"{HERE}/{name}.toml", "--input", path, "--out", out])
            for pair in PAIRS
            for name in pair
        }
        for _ in range(1 + args.rounds):
            for job in jobs.values():
                job.run()
    print(f"{'pipeline':<16}{'median s':>9}{'x base':>8}{'peak GB':>9}")
    for base, variant in PAIRS:
        for job in (jobs[base], jobs[variant]):
            print(f"{job.name:<16}{job.median:>9.2f}{job.median / jobs[base].median:>8.2f}{job.peak_bytes / 1e9:>9.2f}")


if __name__ == "__main__":
    main()
