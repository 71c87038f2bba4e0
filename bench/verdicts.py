#!/usr/bin/env python3
"""How often the audit's verdict names the estimator that is closer to the truth, over a grid of simulated designs."""

import itertools
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
from harness import Bench

ROWS, DRAWS = 500, 40
INSTRUMENTS = (1, 3, 20)
# The first stage's expected F.
STRENGTHS = (2, 8, 20, 60)
# Correlations of the error with the regressor's own part, and with the instruments together.
ENDOGENEITIES = (0.0, 0.2, 0.5)
FLAWS = (0.0, 0.03, 0.1)
SLOPE = 0.2
DESIGN = ["strength", "endogeneity", "flaw"]


def studies(instruments: int) -> pl.DataFrame:
    """All instruments share any flaw, which no test of over-identification can see."""
    rng, parts = np.random.default_rng(instruments), []
    for strength, endogeneity, flaw in itertools.product(STRENGTHS, ENDOGENEITIES, FLAWS):
        z, (v, e) = rng.normal(size=(instruments, ROWS * DRAWS)), rng.normal(size=(2, ROWS * DRAWS))
        together = z.sum(0) / np.sqrt(instruments)
        x = np.sqrt((strength - 1) * instruments / ROWS) * together + v
        u = flaw * together + endogeneity * v + np.sqrt(1 - flaw**2 - endogeneity**2) * e
        columns = {"draw": np.arange(ROWS * DRAWS) // ROWS, "x": x, "y": SLOPE * x + u}
        rows = pl.DataFrame(columns | {f"z{at}": own for at, own in enumerate(z)})
        parts.append(rows.with_columns(strength=strength, endogeneity=endogeneity, flaw=flaw))
    return pl.concat(parts)


def verdicts(bench: Bench, folder: Path, instruments: int) -> pl.DataFrame:
    studies(instruments).write_parquet(folder / "rows.parquet")
    (folder / "pipeline.toml").write_text(f"""version = 1
        input.path = "rows.parquet"
        output = {{ panel = false, report = false }}
        [[model]]
        name = "m"
        equations.e = "y ~ x"
        endogenous = ["x"]
        instruments = {[f"z{at}" for at in range(instruments)]}
        by = [{[*DESIGN, "draw"]}]
        audit = true""")
    command = [bench.binary, "run", str(folder / "pipeline.toml"), "--out", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    slopes = pl.read_parquet(folder / "latest/coefficients.parquet").filter(term="x")
    errors = slopes.with_columns((pl.col.estimate - SLOPE).abs()).pivot("estimator", index="group", values="estimate")
    found = pl.read_parquet(folder / "latest/tests.parquet").filter(test="verdict").join(errors, on="group")
    closer = pl.when(pl.col("2sls") < pl.col.ols).then(pl.lit("prefer_iv")).otherwise(pl.lit("prefer_ols"))
    return found.select(pl.col(DESIGN).cast(float), "term", instruments=instruments, is_right=pl.col.term == closer)


def main() -> None:
    bench, c = Bench.from_arguments(__doc__), pl.col
    bench.out("verdicts").mkdir(parents=True, exist_ok=True)
    found = pl.concat(verdicts(bench, bench.out("verdicts"), instruments) for instruments in INSTRUMENTS)
    parts = {"all": found, "valid instruments": found.filter(flaw=0.0)}
    parts |= {f"valid, F near {f}": found.filter(flaw=0.0, strength=f) for f in STRENGTHS}
    parts |= {"valid, 20 instruments": found.filter(flaw=0.0, instruments=20)}
    parts |= {f"flaw {flaw}": found.filter(flaw=flaw) for flaw in FLAWS[1:]}
    print("| designs | `prefer_iv` | right | `prefer_ols` | right | `inconclusive` |\n|---|---|---|---|---|---|")
    for name, rows in parts.items():
        cells = []
        for verdict in ("prefer_iv", "prefer_ols"):
            own = rows.filter(c.term == verdict)
            cells += [
                f"{len(own) / len(rows):.0%}",
                f"{own['is_right'].sum() / len(own):.0%}" if len(own) >= 30 else "",
            ]
        print(f"| {name} | {' | '.join(cells)} | {len(rows.filter(c.term == 'inconclusive')) / len(rows):.0%} |")
    bench.finish([])


if __name__ == "__main__":
    main()
