#!/usr/bin/env python3
"""answers.py CHECK RUN OTHER compares an eqla run with another's answer, and exits 1 if they differ."""

import json
import sys
from pathlib import Path

import numpy as np
import polars as pl


def slopes(run: Path, answer: str) -> tuple[str, float, float]:
    """The pooled restricted SUR, against the JSON that a peer printed."""
    theirs = json.loads(answer)
    pooled = pl.read_parquet(run / "coefficients.parquet").filter(group="pooled")
    ours = dict(pooled.select("term", "estimate").rows())
    cells = pl.read_parquet(run / "fits.parquet").filter(status="ok")["group"].n_unique() - 1
    gap = max(abs(ours[f"lag({flow})"] - slope) for flow, slope in theirs["slopes"].items())
    same_rows = pooled["n"][0] == theirs["n"] and theirs["cells"] in (0, cells)
    return f"slopes on {theirs['n']:,} rows", gap if same_rows else np.inf, 1e-9


def study(run: Path, answer: str) -> tuple[str, float, float]:
    """The estimates and any standard errors, against the JSON that study_peer.py printed."""
    ours = {row["term"]: row for row in pl.read_parquet(run / "coefficients.parquet").to_dicts()}
    theirs = json.loads(answer)
    gaps = [
        abs(ours[term][what] - value) / ours[term]["std_error"]
        for what in theirs
        for term, value in theirs[what].items()
    ]
    return f"{' and '.join(theirs)}, in standard errors", np.max(gaps), 1e-4


def means(run: Path, text: str) -> tuple[str, float, float]:
    """The variables of wide.toml, against Polars' reading of the same text."""
    c, items = pl.col, [f"item{at}" for at in (100, 300, 500, 700)]
    rows = pl.read_csv(text, columns=["market_value", "operating_cash_flow", *items])
    rows = rows.select(
        multiple=c.market_value / c.operating_cash_flow, sundries=pl.sum_horizontal(items, ignore_nulls=False)
    )
    ours = dict(pl.read_parquet(run / "summary.parquet").select("variable", "mean").rows())
    gaps = [abs(ours[own.name] / own.filter(own.is_finite()).mean() - 1) for own in rows]
    return "means", np.max(gaps), 1e-9


def runs(run: Path, other: str) -> tuple[str, float, float]:
    ours, theirs = (pl.read_parquet(Path(folder, "coefficients.parquet")) for folder in (run, other))
    same_rows = pl.read_parquet(run / "funnel.parquet").equals(pl.read_parquet(Path(other, "funnel.parquet")))
    gap = np.nanmax(((ours["estimate"] - theirs["estimate"]).abs() / ours["std_error"]).to_numpy())
    return f"{len(ours):,} estimates, in standard errors", gap if same_rows else np.inf, 1e-7


def bits(run: Path, other: str) -> tuple[str, float, float]:
    tables = list(run.glob("*.parquet"))
    return (
        f"the bytes of {len(tables)} tables",
        sum(t.read_bytes() != Path(other, t.name).read_bytes() for t in tables),
        0,
    )


def columns(ours: Path, theirs: Path, names: list[str]) -> float:
    first, second = (
        pl.scan_parquet(path).select("firm", "year", *names).sort("firm", "year").collect() for path in (ours, theirs)
    )
    if not first.select("firm", "year").equals(second.select("firm", "year")):
        return np.inf
    a, b = first.select(names).to_numpy(), second.select(names).to_numpy()
    return np.nanmax(abs(a - b)) if (np.isnan(a) == np.isnan(b)).all() else np.inf


def residuals(run: Path, other: str) -> tuple[str, float, float]:
    return "residuals", columns(run / "residuals", Path(other), ["residual"]), 1e-7


def matched(run: Path, other: str) -> tuple[str, float, float]:
    return "matched residuals", columns(run / "adjusted_residuals", Path(other), ["residual", "matched"]), 1e-7


def panel(run: Path, other: str) -> tuple[str, float, float]:
    return "panels", columns(run / "panel", Path(other), ["cash_gap", "nff", "opac", "lag_ndv"]), 1e-9


def main() -> None:
    check = {check.__name__: check for check in (slopes, study, means, runs, bits, residuals, matched, panel)}[
        sys.argv[1]
    ]
    what, gap, tolerance = check(Path(sys.argv[2]), sys.argv[3])
    print(f"  {what}: {'agree' if gap <= tolerance else 'DIFFER'} to {gap:.1e}")
    sys.exit(0 if gap <= tolerance else 1)


if __name__ == "__main__":
    main()
