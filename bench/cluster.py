#!/usr/bin/env python3
"""Time a local cluster against one process on the same cores, and count the bytes that it shuffles.

Exits 1 if the cluster's funnel, estimates or residuals differ from the local ones.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from harness import Bench, Contender, agree

EXECUTORS = 2
THREADS = max(1, (os.cpu_count() or 1) // EXECUTORS)


def start(stack: ExitStack, command: list[str], temporary: str) -> str:
    """Starts a node, and returns the line by which it says that it is up."""
    environment = os.environ | {"TMPDIR": temporary}
    node = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment)
    stack.callback(node.wait)
    stack.callback(node.terminate)
    assert node.stdout is not None
    return node.stdout.readline().strip() or sys.exit(f"{' '.join(command)} failed")


def start_cluster(stack: ExitStack, binary: str) -> tuple[str, str]:
    """Returns the scheduler's address, and the executors' temporary folder."""
    temporary, shuffled = (stack.enter_context(tempfile.TemporaryDirectory()) for _ in range(2))
    address = start(stack, [binary, "scheduler", "--port", "0"], temporary).split()[-1]
    for _ in range(EXECUTORS):
        limits = ["--threads", str(THREADS), "--memory-limit", f"{2 / EXECUTORS}GB"]
        start(stack, [binary, "executor", "--scheduler", address, *limits], shuffled)
    return address, shuffled


def bytes_written_under(folder: str, run: Contender) -> int:
    """Watches during the run, since Ballista deletes shuffled rows when a job ends."""
    earlier = set(Path(folder).rglob("*"))
    sizes: dict[Path, int] = {}
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run.run)
        while not running.done():
            with suppress(OSError):
                for path in set(Path(folder).glob("eqla-scratch-*/**/*")) - earlier:
                    sizes[path] = path.stat().st_size if path.is_file() else 0
            time.sleep(0.05)
        running.result()
    # The spills of the shuffle writer and of DataFusion's sort never leave their executor.
    return sum(size for path, size in sizes.items() if "spill" not in str(path) and "/datafusion-" not in str(path))


def main() -> None:
    bench, agreed = Bench.from_arguments(__doc__), []
    with ExitStack() as stack:
        address, shuffled = start_cluster(stack, bench.binary)
        for pipeline, layout in [
            ("bench.toml", "by_firm"),
            ("bench.toml", "by_year"),
            ("study.toml", "by_firm"),
            ("jones.toml", "by_firm"),
        ]:
            panel = bench.panel(layout)
            local = bench.eqla("one process", pipeline, panel, "--threads", str(THREADS * EXECUTORS))
            cluster = bench.eqla("cluster", pipeline, panel, "--cluster", address)
            written = bytes_written_under(shuffled, cluster)
            cluster.seconds.clear()
            bench.race(f"{pipeline} on {layout}", local, cluster)
            rows = json.loads((local.latest / "manifest.json").read_text())["rows"]["read"]
            print(f"  {written / rows:.1f} bytes are shuffled for each row", flush=True)
            agreed.append(agree("runs", local.latest, cluster.latest))
        agreed.append(agree("residuals", local.latest, cluster.latest / "residuals"))
    bench.finish(agreed)


if __name__ == "__main__":
    main()
