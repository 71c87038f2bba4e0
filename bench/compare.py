#!/usr/bin/env python3
"""Time eqla beside its peers, and check that their answers agree. Exits 1 if one differs; times are only reported."""

import shutil
import subprocess
import sys
from collections.abc import Iterator

import studies
from harness import HERE, Bench, Contender, agree, python

# As much as these peers hold in a few gigabytes.
SMALL, TINY = "1e5", "2e4"


def peer(name: str, panel: str, *flags: str) -> Contender:
    return Contender(name, python("peers.py", name, panel, *flags))


def by_firm(bench: Bench) -> Iterator[bool]:
    panel = bench.panel("by_firm")
    ours, peers = bench.eqla("eqla", "bench.toml", panel), [peer("polars", panel, "--sorted"), peer("duckdb", panel)]
    bench.race("In firm order", ours, peer("read", panel), *peers)
    yield from (agree("slopes", ours.latest, each.output) for each in peers)


def text_firm(bench: Bench) -> Iterator[bool]:
    panel = bench.panel("text_firm")
    ours, plain = bench.eqla("eqla", "bench.toml", panel), bench.eqla("plain", "bench.toml", bench.panel("by_firm"))
    bench.race("With the firm as text", ours, peer("read", panel))
    plain.run()
    yield agree("runs", ours.latest, plain.latest)


def by_year(bench: Bench) -> Iterator[bool]:
    panel = bench.panel("by_year")
    ours, peers = bench.eqla("eqla", "bench.toml", panel), [peer("polars", panel), peer("duckdb", panel)]
    bench.race("By year, with firms in no order", ours, peer("read", panel), *peers)
    yield from (agree("slopes", ours.latest, each.output) for each in peers)


def with_panel(bench: Bench) -> Iterator[bool]:
    panel, out = bench.panel("by_firm"), bench.out("polars")
    ours = bench.eqla("eqla", "with_panel.toml", panel)
    ways = [
        Contender(f"polars, {way}", python("panel_polars.py", panel, str(out), way), out)
        for way in ("streaming", "memory")
    ]
    bench.race("With the cleaned panel written", ours, *ways)
    yield from (agree("slopes", ours.latest, way.output) for way in ways)
    yield agree("panel", ours.latest, out)


def threads(bench: Bench) -> Iterator[bool]:
    for layout in ("by_firm", "one_file", "by_year"):
        counts = {"two threads": "2", "one thread": "1", "again": "2"}
        two, one, again = (
            bench.eqla(name, "bench.toml", bench.panel(layout), "--threads", n) for name, n in counts.items()
        )
        bench.race(f"Threads, {layout}", two, one)
        again.run()
        yield from (agree("runs", two.latest, one.latest), agree("bits", two.latest, again.latest))


def stored(bench: Bench) -> Iterator[bool]:
    panel, out = bench.panel("by_firm"), bench.out("refit")
    full = bench.eqla("run", "bench.toml", panel)
    refit = [bench.binary, "refit", str(HERE / "bench.toml"), "--from", str(full.latest), "--out", str(out)]
    reports = []
    for name, pipeline in [
        ("report, both presets in every cell", "both_swept.toml"),
        ("report, Jones in every cell and year", "jones.toml"),
    ]:
        swept = bench.eqla(name, pipeline, panel)
        swept.run()
        reports.append((Contender(name, [bench.binary, "report", str(swept.latest)]), swept.latest / "report.html"))
    bench.race("From a stored run", full, Contender("refit", refit, out), *(report for report, _ in reports))
    print("  the reports are " + " and ".join(f"{page.stat().st_size / 1e6:.1f} MB" for _, page in reports))
    yield agree("runs", full.latest, out / "latest")


def small(bench: Bench) -> Iterator[bool]:
    panel = bench.panel("by_firm", SMALL)
    ours, theirs = bench.eqla("eqla", "bench.toml", panel), peer("linearmodels", panel, "--sorted")
    bench.race(f"{SMALL} rows", ours, theirs)
    yield agree("slopes", ours.latest, theirs.output)

    out = bench.work / "out" / "pyfixest.parquet"
    ours = bench.eqla("eqla", "jones_by_industry.toml", panel)
    bench.race(
        f"{SMALL} rows, Jones by industry and year",
        ours,
        Contender("pyfixest", python("jones_pyfixest.py", panel, str(out))),
    )
    yield agree("residuals", ours.latest, out)

    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(systemfit)"], capture_output=True, check=False).returncode
    ):
        print("\nSKIPPED systemfit: it needs R and that package")
        return
    panel, prepared = bench.panel("by_firm", TINY), str(bench.work / "out" / "prepared.csv")
    subprocess.run(
        [
            sys.executable,
            "-c",
            "import peers, sys; peers.prepare(sys.argv[1], True).write_csv(sys.argv[2])",
            panel,
            prepared,
        ],
        cwd=HERE,
        check=True,
    )
    ours, theirs = (
        bench.eqla("eqla", "bench.toml", panel),
        Contender("systemfit", ["Rscript", str(HERE / "systemfit.R"), prepared]),
    )
    bench.race(f"{TINY} rows", ours, theirs)
    yield agree("slopes", ours.latest, theirs.output)


def start(bench: Bench) -> Iterator[bool]:
    pipeline, out = HERE.parent.parent / "shared/pipelines/nyse.toml", bench.out("eqla")
    if not pipeline.exists():
        print("\nSKIPPED the S&P 500 study: it needs the reference data in ../shared")
        return
    ours = Contender("eqla, to the finished report", [bench.binary, "run", str(pipeline), "--out", str(out)], out)
    bench.race(
        "The S&P 500 study", ours, Contender("import linearmodels", [sys.executable, "-c", "import linearmodels"])
    )
    yield (ours.latest / "report.html").exists()


def main() -> None:
    own = (by_firm, text_firm, by_year, with_panel, threads, stored, small, start)
    Bench.from_arguments(__doc__).run_parts(*studies.PARTS, *own)


if __name__ == "__main__":
    main()
