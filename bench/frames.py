#!/usr/bin/env python3
"""Time the installed Python package: importing it, a small fit, and study.toml beside its peer on one Polars frame."""

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import eqla
import polars as pl
import pyfixest
import study_peer
from harness import HERE, Bench

IMPORT = "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"
SMALL_ROWS, SMALL_ROUNDS = 1000, 200


def race(title: str, rounds: int, **contenders: Callable[[], object]) -> None:
    """They take turns, and the first round is left out."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(1 + rounds):
        for name, contender in contenders.items():
            started = time.perf_counter()
            contender()
            seconds[name].append(time.perf_counter() - started)
    show(title, seconds)


def show(title: str, seconds: dict[str, list[float]]) -> None:
    print(f"\n{title:<52}{'median s':>9}{'fastest':>9}{'slowest':>9}")
    for name, (_, *own) in seconds.items():
        print(f"  {name:<50}{statistics.median(own):>9.4f}{min(own):>9.4f}{max(own):>9.4f}", flush=True)


def imported(module: str) -> float:
    return float(subprocess.run([sys.executable, "-c", IMPORT.format(module)], check=True, capture_output=True).stdout)


def main() -> None:
    bench = Bench.from_arguments(__doc__)
    warnings.simplefilter("ignore")
    show("Importing", {name: [imported(name) for _ in range(1 + bench.rounds)] for name in ("eqla", "pyfixest")})

    frame = pl.read_parquet(f"{bench.panel('by_firm')}/**/*.parquet")
    small, formula = frame.head(SMALL_ROWS).to_pandas(), "earnings ~ sales + total_debt"
    race(
        f"OLS on {SMALL_ROWS:,} rows of pandas",
        SMALL_ROUNDS,
        eqla=lambda: eqla.fit(formula, small),
        pyfixest=lambda: pyfixest.feols(formula, small),
    )
    race(
        "The same with two effects and clusters",
        SMALL_ROUNDS,
        eqla=lambda: eqla.fit(formula, small, absorb=["firm", "year"], cluster="firm"),
        pyfixest=lambda: pyfixest.feols(f"{formula} | firm + year", small, vcov={"CRV1": "firm"}),
    )

    def ours() -> eqla.Result:
        return eqla.fit(pipeline=HERE / "study.toml", data=frame)

    race(
        f"study.toml on {len(frame):,} rows of Polars",
        bench.rounds,
        eqla=ours,
        peer=lambda: study_peer.study(frame.lazy()),
    )
    found, theirs = ours().coefficients.to_polars(), study_peer.study(frame.lazy())
    rows = found.select("term", "estimate", "std_error").rows()
    gaps = [
        abs(own - theirs[name][term]) / error
        for term, estimate, error in rows
        for name, own in (("estimate", estimate), ("std_error", error))
    ]
    print(f"  they differ by {max(gaps):.0e} of a standard error")
    bench.finish([max(gaps) < 1e-4])


if __name__ == "__main__":
    main()
