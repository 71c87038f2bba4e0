#!/usr/bin/env python3
"""Time eqla beside its peers on the benchmark panel, and check that their answers agree.

The contenders take turns, so a slow spell of the machine falls on all of them. Exits 1 if any
answer differs. Timings are only reported.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
SLOPE_TOLERANCE = 1e-9


@dataclass
class Answer:
    n: int
    cells: int
    slopes: dict[str, float]


@dataclass
class Contender:
    layout: str
    name: str
    command: list[str]
    seconds: list[float] = field(default_factory=list)
    peak_bytes: int = 0
    output: str = ""

    def run(self) -> None:
        started = time.perf_counter()
        process = subprocess.Popen(self.command, stdout=subprocess.PIPE, text=True)
        assert process.stdout is not None
        self.output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        self.seconds.append(time.perf_counter() - started)
        if status != 0:
            sys.exit(f"{' '.join(self.command)} failed")
        self.peak_bytes = max(self.peak_bytes, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))

    @property
    def median(self) -> float:
        """Leaves out the first round, which fills the page cache."""
        return statistics.median(self.seconds[1:])


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--eqla", required=True, help="the release binary")
    parser.add_argument("--work", required=True, type=Path, help="where the panels are kept between runs")
    parser.add_argument("--rows", default="1e7")
    parser.add_argument("--rounds", type=int, default=5)
    return parser.parse_args()


def panel(work: Path, rows: str, layout: str) -> str:
    folder = work / f"{layout}-{rows}"
    if not folder.exists():
        partial = work / f"{layout}-{rows}.partial"
        subprocess.run([sys.executable, HERE / "make_panel.py", rows, partial, "--layout", layout], check=True)
        partial.rename(folder)
    return str(folder)


def eqla_answer(run: Path) -> Answer:
    # Imported after the timing, since a child's peak memory starts at its parent's.
    import pyarrow.parquet as pq

    pooled = pq.read_table(run / "coefficients.parquet", filters=[("group", "=", "pooled")]).to_pylist()
    slopes = {row["term"][4:-1]: row["estimate"] for row in pooled if row["term"].startswith("lag(")}
    fits = pq.read_table(run / "fits.parquet").to_pylist()
    cells = {row["group"] for row in fits if row["status"] == "ok"} - {"pooled"}
    return Answer(pooled[0]["n"], len(cells), slopes)


def agrees(name: str, ours: Answer, theirs: Answer) -> bool:
    gap = max(abs(ours.slopes[flow] - slope) for flow, slope in theirs.slopes.items())
    same = (ours.n, ours.cells) == (theirs.n, theirs.cells) and gap <= SLOPE_TOLERANCE
    verdict = "agree" if same else f"DIFFER: the peer has n = {theirs.n:,} in {theirs.cells:,} cells"
    print(f"{name}: n = {ours.n:,} in {ours.cells:,} cells, slopes within {gap:.1e}: {verdict}")
    return same


def main() -> None:
    args = arguments(__doc__)

    with tempfile.TemporaryDirectory() as out:
        contenders = []
        for layout, flags in [("by_firm", ["--sorted"]), ("by_year", [])]:
            path = panel(args.work, args.rows, layout)
            ours = [args.eqla, "run", str(HERE / "bench.toml"), "--input", path, "--out", f"{out}/{layout}"]
            peer = [sys.executable, str(HERE / "peers.py")]
            contenders += [
                Contender(layout, "eqla", ours),
                Contender(layout, "polars", [*peer, "polars", path, *flags]),
                Contender(layout, "read", [*peer, "read", path]),
            ]
        for _ in range(1 + args.rounds):
            for contender in contenders:
                contender.run()

        print(f"{'layout':<9}{'tool':<8}{'median s':>9}{'fastest':>9}{'slowest':>9}{'x eqla':>8}{'peak GB':>9}")
        by_name = {(c.layout, c.name): c for c in contenders}
        for c in contenders:
            ratio = c.median / by_name[c.layout, "eqla"].median
            times = "".join(f"{value:>9.2f}" for value in (c.median, min(c.seconds[1:]), max(c.seconds[1:])))
            print(f"{c.layout:<9}{c.name:<8}{times}{ratio:>8.2f}{c.peak_bytes / 1e9:>9.2f}")

        answers = {layout: eqla_answer(Path(out, layout, "latest")) for layout in ("by_firm", "by_year")}
        checks = [
            agrees(f"{layout} against polars", answer, Answer(**json.loads(by_name[layout, "polars"].output)))
            for layout, answer in answers.items()
        ]
        checks.append(agrees("by_year against by_firm", answers["by_year"], answers["by_firm"]))
    sys.exit(0 if all(checks) else 1)


if __name__ == "__main__":
    main()
