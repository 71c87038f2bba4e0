"""The parts of compare.py that are whole studies: each beside its peer, and beside reading its columns."""

from collections.abc import Iterator

from harness import Bench, Contender, agree, python

IN_1GB = ("--memory-limit", "1GB")
KEYS = ["firm", "year", "jurisdiction", "industry"]
RATIOS = ["assets_employed", "current_liabilities", "earnings", "total_debt", "sales", "market_value"]
ACCRUALS = ["assets_employed", "current_assets", "cash", "current_liabilities", "short_term_debt"]
ACCRUALS += ["depreciation", "fixed_assets", "sales"]
OTHER_ITEMS = ["capital_employed", "equity", "interest", "operating_profit", "pretax_profit", "operating_cash_flow"]


def floor(panel: str, columns: list[str]) -> Contender:
    return Contender("read", python("floor.py", panel, *dict.fromkeys(columns)))


def regression(bench: Bench, job: str, title: str, panel: str, *keys: str) -> bool:
    ours, theirs = (
        bench.eqla("eqla", f"{job}.toml", panel, *IN_1GB),
        Contender("peer", python("study_peer.py", job, panel)),
    )
    bench.race(title, ours, theirs, floor(panel, KEYS + RATIOS + list(keys)))
    return agree("study", ours.latest, theirs.output)


def study(bench: Bench) -> Iterator[bool]:
    yield regression(bench, "study", "Winsorise by year, absorb and cluster", bench.panel("by_firm"))


def winsorised(bench: Bench) -> Iterator[bool]:
    yield regression(bench, "winsorised", "Winsorise, then OLS", bench.panel("by_firm"))


def three_effects(bench: Bench) -> Iterator[bool]:
    yield regression(bench, "three_effects", "Three effects", bench.panel("by_firm"))


def managers(bench: Bench) -> Iterator[bool]:
    yield regression(bench, "managers", "Firm, year and manager effects", bench.panel("managers"), "manager")


def jones(bench: Bench) -> Iterator[bool]:
    panel, table = bench.panel("by_firm"), str(bench.work / "out" / "polars.parquet")
    plain, held, matched = (
        bench.eqla(job, f"{job}.toml", panel, *IN_1GB) for job in ("jones", "jones_winsorised", "jones_matched")
    )
    polars = Contender("polars", python("jones_polars.py", panel, table))
    unfitted = Contender("read and write, with no fit", python("jones_polars.py", panel, f"{table}.floor", "--floor"))
    bench.race(
        "Jones, with all residuals written", plain, polars, held, matched, unfitted, floor(panel, KEYS + ACCRUALS)
    )
    yield agree("residuals", plain.latest, table)
    for ours, check, flag in [(held, "residuals", "--winsorised"), (matched, "matched", "--matched")]:
        Contender(flag, python("jones_polars.py", panel, table, flag)).run()
        yield agree(check, ours.latest, table)


def earnings(bench: Bench) -> Iterator[bool]:
    folder, rows = bench.work / f"earnings-{bench.rows}", str(int(float(bench.rows)))
    pipeline = folder / "pipeline.toml"
    if not pipeline.exists():
        Contender("generate", [bench.binary, "generate", str(folder), "--rows", rows, "--study", "earnings"]).run()
    ours = bench.eqla("eqla", "../pipelines/earnings_management.toml", f"{folder}/*.parquet", *IN_1GB)
    theirs = Contender("peer", python("earnings_peer.py", str(folder)))
    bench.race("Modified Jones, then a second stage", ours, theirs)
    yield agree("study", ours.latest, theirs.output)


def wide(bench: Bench) -> Iterator[bool]:
    columns = KEYS + RATIOS + ACCRUALS + OTHER_ITEMS + ["item100", "item300", "item500", "item700"]
    for name in ("panel.csv", "panel.csv.gz"):
        path = f"{bench.panel('wide')}/{name}"
        ours = bench.eqla("eqla", "wide.toml", path)
        bench.race(f"25 of 900 columns of {name}", ours, floor(path, columns))
        yield agree("means", ours.latest, path)


PARTS = (study, winsorised, three_effects, managers, jones, earnings, wide)
