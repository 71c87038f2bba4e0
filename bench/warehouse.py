#!/usr/bin/env python3
"""Time loads into a PostgreSQL server of its own: plain COPY of a ready file, a full load, and merges. It needs Debian's package."""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from harness import Bench

ROWS, RESTATED_ONE_IN, NOBODY = "1.5e6", 100, 65534
PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None) or sys.exit("PostgreSQL is not installed")


def start_server(stack: ExitStack, folder: str) -> str:
    """With the settings that it comes with. Returns its URL."""
    user = NOBODY if os.geteuid() == 0 else None
    os.chown(folder, user or -1, -1)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def program(name: str, *flags: str) -> None:
        command = [str(PROGRAMS / name), "-D", "data", *flags]
        subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

    program("initdb", "-U", "eqla", "-A", "trust", "-E", "UTF8", "--locale", "C")
    program("pg_ctl", "start", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''")
    stack.callback(program, "pg_ctl", "stop", "-m", "immediate")
    return f"postgresql://eqla@127.0.0.1:{port}/postgres"


def write_night(panel: str, target: Path, change: float) -> str:
    """Every night's export is laid out alike. Another layout would move the last digit of every estimate."""
    rows = pq.read_table(panel)
    factor = 1 + change * (rows["firm"].to_numpy() % RESTATED_ONE_IN == 0)
    sales = pa.array(rows["sales"].to_numpy() * factor, from_pandas=True)
    pq.write_table(rows.set_column(rows.column_names.index("sales"), "sales", sales), target, row_group_size=131_072)
    return str(target)


def main() -> None:
    bench = Bench.from_arguments(__doc__)
    panel = bench.panel("by_firm", ROWS)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        url, ready = start_server(stack, folder), f"{folder}/panel.bin"
        changes = {"first": 0, "again": 0, "restated": 0.01}
        inputs = {name: write_night(panel, Path(folder, f"{name}.parquet"), by) for name, by in changes.items()}
        runs = {name: bench.eqla(name, "with_panel.toml", path) for name, path in inputs.items()}
        for run in runs.values():
            run.run()

        def sql(*statements: str) -> str:
            flags = [f"--command={statement}" for statement in statements]
            command = [str(PROGRAMS / "psql"), "-XqAt", "-v", "ON_ERROR_STOP=1", url, *flags]
            return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

        def load(run: str, schema: str, mode: str) -> Callable[[], object]:
            command = [bench.binary, "load", str(runs[run].latest), "--to", url, "--schema", schema, "--mode", mode]
            return lambda: subprocess.run(command, check=True, capture_output=True)

        load("restated", "merged", "merge")()
        sql(f"\\copy merged.panel TO '{ready}' (FORMAT binary)")
        copy = f"\\copy plain FROM '{ready}' (FORMAT binary)"
        jobs = {
            "COPY of the panel from a ready file": lambda: sql(copy),
            "DELETE and that COPY over its rows": lambda: sql("BEGIN", "DELETE FROM plain", copy, "COMMIT"),
            "a full load into a new schema": load("first", "replaced", "replace"),
            "a full load over the night before": load("restated", "replaced", "replace"),
            "a merge with 1% of firms restated": load("first", "merged", "merge"),
            "a merge with no change": load("again", "merged", "merge"),
        }
        taken: dict[str, list[tuple[float, float]]] = {name: [] for name in jobs}
        for _ in range(bench.rounds):
            sql(
                "DROP SCHEMA IF EXISTS replaced CASCADE; DROP TABLE IF EXISTS plain; CREATE TABLE plain (LIKE merged.panel)"
            )
            for name, job in jobs.items():
                # As the day between two nights would leave it.
                position = sql("VACUUM ANALYZE", "CHECKPOINT", "SELECT pg_current_wal_insert_lsn()")
                started = time.perf_counter()
                job()
                seconds = time.perf_counter() - started
                taken[name].append((seconds, float(sql(f"SELECT pg_current_wal_insert_lsn() - '{position}'"))))
            sql("DROP TABLE plain")
            load("restated", "merged", "merge")()

        print(f"{sql('SELECT count(*) FROM merged.panel') + ' rows':<44}{'median s':>9}{'log MB':>9}")
        for name, rounds in taken.items():
            seconds, log = (statistics.median(own) for own in zip(*rounds, strict=True))
            print(f"  {name:<42}{seconds:>9.2f}{log / 1e6:>9.1f}")
        columns = sql(
            "SELECT string_agg(quote_ident(attname), ',') FROM pg_attribute WHERE attrelid = 'merged.panel'::regclass AND attnum > 0 AND attname <> 'run_id'"
        )
        sums = {
            sql(f"SELECT count(*), sum(hash_record(ROW({columns}))) FROM {schema}.panel")
            for schema in ("merged", "replaced")
        }
    bench.finish([len(sums) == 1])


if __name__ == "__main__":
    main()
