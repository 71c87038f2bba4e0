#!/usr/bin/env python3
"""Time what notices add to a run. The binary needs the feature notice-switch, which lets it skip them."""

import json
import math
import statistics
import sys
from collections.abc import Iterator

from harness import Bench, Contender, agree

SKIP = "EQLA_SKIP_NOTICES=1"


def paired(bench: Bench, pipeline: str) -> Iterator[bool]:
    """A few percent is less than a machine's drift, so each run is set against its neighbour, and they swap places."""
    skipping, seeking = (bench.eqla(name, pipeline, bench.panel("by_firm")) for name in ("skipping", "seeking"))
    skipping.command[:0] = ["env", SKIP]
    seeking.command[:0] = ["env"]
    for turn in range(1 + bench.rounds):
        for contender in (skipping, seeking) if turn % 2 else (seeking, skipping):
            contender.run()
    if notices(skipping) or not notices(seeking):
        sys.exit(f"{SKIP} did not switch notices off; build with  --features eqla/notice-switch")

    gaps = [math.log(slow / quick) for slow, quick in zip(seeking.seconds[1:], skipping.seconds[1:], strict=True)]
    error = statistics.stdev(gaps) / math.sqrt(len(gaps))
    print(f"\n{pipeline}, {len(gaps)} pairs, {notices(seeking):,} notices")
    for each in (skipping, seeking):
        print(f"  {each.name:<10}{each.median:>7.3f} s{each.peak_bytes / 1e9:>7.2f} GB")
    mean, median = (math.expm1(centre(gaps)) for centre in (statistics.mean, statistics.median))
    print(f"  notices add {mean:.1%} (standard error {error:.1%}); in the median pair {median:.1%}", flush=True)
    yield agree("runs", seeking.latest, skipping.latest)


def notices(contender: Contender) -> int:
    manifest = json.loads((contender.latest / "manifest.json").read_text())
    return sum(kind["count"] for kind in manifest["notices"])


def flows(bench: Bench) -> Iterator[bool]:
    return paired(bench, "bench.toml")


def jones(bench: Bench) -> Iterator[bool]:
    return paired(bench, "jones.toml")


if __name__ == "__main__":
    Bench.from_arguments(__doc__).run_parts(flows, jones)
