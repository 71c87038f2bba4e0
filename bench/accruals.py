#!/usr/bin/env python3
"""Time jones.toml beside the same job in Polars, in turn. Exits 1 if their residuals differ."""

import sys
import tempfile

from compare import HERE, Contender, arguments, panel

TOLERANCE = 1e-7


def main() -> None:
    args = arguments(__doc__)

    path = panel(args.work, args.rows, "by_firm")
    with tempfile.TemporaryDirectory() as out:
        ours = Contender("by_firm", "eqla", [args.eqla, "run", f"{HERE}/jones.toml", "--input", path, "--out", out])
        peer = Contender("by_firm", "polars", [sys.executable, f"{HERE}/jones_polars.py", path, f"{out}/peer.parquet"])
        for _ in range(1 + args.rounds):
            ours.run()
            peer.run()
        print(f"{'tool':<8}{'median s':>9}{'x eqla':>8}{'peak GB':>9}")
        for job in (ours, peer):
            print(f"{job.name:<8}{job.median:>9.2f}{job.median / ours.median:>8.2f}{job.peak_bytes / 1e9:>9.2f}")

        # Imported after the timing, since a child's peak memory starts at its parent's.
        import polars as pl

        found, expected = (
            pl.scan_parquet(f"{out}/{name}").sort("firm", "year").select("residual").collect().to_series().to_numpy()
            for name in ("latest/residuals/*.parquet", "peer.parquet")
        )
    gap = abs(found - expected).max() if len(found) == len(expected) else float("inf")
    print(f"{len(found):,} residuals against the peer's {len(expected):,}, within {gap:.1e}")
    sys.exit(0 if gap <= TOLERANCE else 1)


if __name__ == "__main__":
    main()
