#!/usr/bin/env python3
"""Time a local cluster against one process on the same cores, and count the bytes that it shuffles.

Exits 1 if the cluster's funnel differs from the local one, or an estimate by 1e-8 of its error.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from compare import HERE, Contender, arguments, panel

EXECUTORS = 2
ESTIMATE_TOLERANCE = 1e-8


def start(stack: ExitStack, command: list[str], temporary: str) -> str:
    """Starts a node, and returns the line by which it says that it is up."""
    environment = os.environ | {"TMPDIR": temporary}
    node = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment)
    stack.callback(node.wait)
    stack.callback(node.terminate)
    assert node.stdout is not None
    return node.stdout.readline().strip() or sys.exit(f"{' '.join(command)} failed")


def bytes_written_under(folder: str, run: Contender) -> int:
    """Watches during the run, since Ballista deletes shuffled rows when a job ends."""
    earlier = set(Path(folder).rglob("*"))
    sizes: dict[Path, int] = {}
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run.run)
        while not running.done():
            with suppress(OSError):
                for path in set(Path(folder).glob("eqla-executor-*/**/*")) - earlier:
                    sizes[path] = path.stat().st_size if path.is_file() else 0
            time.sleep(0.05)
        running.result()
    # The shuffle writer's own spills never leave their executor.
    return sum(size for path, size in sizes.items() if "spill" not in str(path))


def agrees(layout: str, local: Path, cluster: Path) -> bool:
    import polars as pl

    same_funnel = pl.read_parquet(local / "funnel.parquet").equals(pl.read_parquet(cluster / "funnel.parquet"))
    ours, theirs = (pl.read_parquet(run / "coefficients.parquet") for run in (local, cluster))
    gap = float(((ours["estimate"] - theirs["estimate"]).abs() / ours["std_error"]).to_numpy().max())
    print(f"{layout}: same funnel: {same_funnel}; estimates within {gap:.1e} of a standard error")
    return same_funnel and gap <= ESTIMATE_TOLERANCE


def rows_read(run: Path) -> int:
    import polars as pl

    return int(pl.read_parquet(run / "funnel.parquet")["rows"].sum())


def main() -> None:
    args = arguments(__doc__)
    threads = max(1, (os.cpu_count() or 1) // EXECUTORS)

    with ExitStack() as stack:
        out, shuffled = (stack.enter_context(tempfile.TemporaryDirectory()) for _ in range(2))
        address = start(stack, [args.eqla, "scheduler", "--port", "0"], out).split()[-1]
        for _ in range(EXECUTORS):
            limits = ["--threads", str(threads), "--memory-limit", f"{2 / EXECUTORS}GB"]
            start(stack, [args.eqla, "executor", "--scheduler", address, *limits], shuffled)

        measured = []
        for layout in ("by_firm", "by_year"):
            run = [args.eqla, "run", str(HERE / "bench.toml"), "--input", panel(args.work, args.rows, layout), "--out"]
            local = Contender(layout, "local", [*run, f"{out}/{layout}/local", "--threads", str(threads * EXECUTORS)])
            cluster = Contender(layout, "cluster", [*run, f"{out}/{layout}/cluster", "--cluster", address])
            # The first round is not timed.
            local.run()
            written = bytes_written_under(shuffled, cluster)
            for _ in range(args.rounds):
                local.run()
                cluster.run()
            measured.append((layout, local.median, cluster.median, written))

        print(f"{'layout':<9}{'local s':>9}{'cluster s':>11}{'ratio':>7}{'bytes shuffled a row':>22}")
        for layout, alone, together, written in measured:
            per_row = written / rows_read(Path(out, layout, "local/latest"))
            print(f"{layout:<9}{alone:>9.2f}{together:>11.2f}{together / alone:>7.2f}{per_row:>22.1f}")
        checks = [agrees(m[0], Path(out, m[0], "local/latest"), Path(out, m[0], "cluster/latest")) for m in measured]
    sys.exit(0 if all(checks) else 1)


if __name__ == "__main__":
    main()
