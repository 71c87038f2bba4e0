"""What the benchmarks share: panels, contenders that take turns, and a table of their times.

Nothing large is imported here, since a child's peak memory starts at its parent's.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent


@dataclass
class Contender:
    name: str
    command: list[str]
    # Emptied before each round, so that no one is timed deleting or waits for a full page cache.
    writes: Path | None = None
    seconds: list[float] = field(default_factory=list)
    peak_bytes: int = 0
    output: str = ""

    def run(self) -> None:
        if self.writes:
            shutil.rmtree(self.writes, ignore_errors=True)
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

    @property
    def latest(self) -> Path:
        assert self.writes
        return self.writes / "latest"


@dataclass
class Bench:
    binary: str
    work: Path
    rows: str
    rounds: int
    parts: list[str]

    @classmethod
    def from_arguments(cls, description: str | None) -> "Bench":
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--eqla", required=True, help="the release binary")
        parser.add_argument("--work", required=True, type=Path, help="where the panels are kept between runs")
        parser.add_argument("--rows", default="1e7")
        parser.add_argument("--rounds", type=int, default=5)
        parser.add_argument("parts", nargs="*", help="only these parts")
        args = parser.parse_args()
        return cls(args.eqla, args.work.resolve(), args.rows, args.rounds, args.parts)

    def out(self, name: str) -> Path:
        return self.work / "out" / name.replace(" ", "_")

    def panel(self, layout: str, rows: str | None = None) -> str:
        """`by_firm` and `by_year` are generated, and other layouts are made from `by_firm`."""
        rows = rows or self.rows
        folder, partial = self.work / f"{layout}-{rows}", self.work / f"{layout}-{rows}.partial"
        if not folder.exists():
            if layout in ("by_firm", "by_year"):
                command = python("make_panel.py", rows, str(partial), "--layout", layout)
            else:
                command = python("relayout.py", layout, self.panel("by_firm", rows), str(partial))
            subprocess.run(command, check=True)
            partial.rename(folder)
        return str(folder)

    def eqla(self, name: str, pipeline: str, panel: str, *flags: str) -> Contender:
        command = [self.binary, "run", str(HERE / pipeline), "--input", panel, "--out", str(self.out(name)), *flags]
        return Contender(name, command, self.out(name))

    def race(self, title: str, *contenders: Contender) -> None:
        """They take turns, so a slow spell of the machine falls on all. Ratios are to the first."""
        for _ in range(1 + self.rounds):
            for contender in contenders:
                contender.run()
        print(f"\n{title:<44}{'median s':>9}{'fastest':>9}{'slowest':>9}{'ratio':>8}{'peak GB':>9}")
        for each in contenders:
            times = "".join(f"{value:>9.2f}" for value in (each.median, min(each.seconds[1:]), max(each.seconds[1:])))
            ratio = each.median / contenders[0].median
            print(f"  {each.name:<42}{times}{ratio:>8.2f}{each.peak_bytes / 1e9:>9.2f}", flush=True)

    def run_parts(self, *known: Callable[["Bench"], Iterator[bool]]) -> None:
        """Runs those that were asked for, or else all. Each says whether its answers agree."""
        parts = {part.__name__: part for part in known}
        if unknown := set(self.parts) - set(parts):
            sys.exit(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
        self.finish([agreed for name in self.parts or parts for agreed in parts[name](self)])

    def finish(self, agreed: list[bool]) -> None:
        shutil.rmtree(self.work / "out", ignore_errors=True)
        sys.exit(0 if all(agreed) else "the answers differ")


def python(script: str, *arguments: str) -> list[str]:
    return [sys.executable, str(HERE / script), *arguments]


def agree(*arguments: object) -> bool:
    """Runs one of the checks in answers.py."""
    return subprocess.run(python("answers.py", *map(str, arguments)), check=False).returncode == 0
