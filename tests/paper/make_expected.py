#!/usr/bin/env python3
"""Write what pandas and SciPy compute for pipeline.toml."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

HERE = Path(__file__).parent
PERCENTS = {"p1": 1, "p25": 25, "median": 50, "p75": 75, "p99": 99}
descriptives, correlations = [], []


def percentile(values, percent):
    return np.percentile(values.dropna(), percent, method="averaged_inverted_cdf")


def describe(name, rows, variables, keys):
    for labels, own in rows.groupby(keys) if keys else [((), rows)]:
        place = {"name": name, "group": "/".join(f"{key}={label}" for key, label in zip(keys, labels)) or "pooled"}
        for variable in variables:
            values = own[variable].dropna()
            moments = {"n": len(values), "mean": values.mean(), "std_dev": values.std()}
            order = {
                "min": values.min(),
                "max": values.max(),
                **{k: percentile(values, p) for k, p in PERCENTS.items()},
            }
            shape = {"skewness": stats.skew(values), "kurtosis": stats.kurtosis(values, fisher=False)}
            descriptives.append({**place, "variable": variable, **moments, **order, **shape})
        complete = own[variables].dropna()
        for kind, test in [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)]:
            for first, second in combinations(variables, 2):
                value, p = test(complete[first], complete[second])
                pair = {"variable": first, "other": second, "kind": kind}
                correlations.append({**place, **pair, "correlation": value, "n": len(complete), "p_value": p})


data = pd.read_csv(HERE / "../study/panel.csv")
earlier = data[["firm", "year", "p"]].assign(year=data.year + 1).rename(columns={"p": "lag(p)"})
data = data.merge(earlier, how="left").assign(tied=lambda rows: rows.z.round())
used = data.assign(y=data.y.clip(*percentile(data.y, [5, 95]))).dropna(subset=["x", "y"])
used = used[(used.groupby("firm").firm.transform("size") > 1) & (used.year > 2001)]
for keys in [[], ["g"]]:
    describe("all", data, ["x", "y", "tied", "lag(p)", "big"], keys)
for keys in [["g", "big"], []]:
    describe("used", used, ["y", "lag(p)", "copies"], keys)
for name, table in [("descriptives", descriptives), ("correlations", correlations)]:
    pd.DataFrame(table).to_csv(HERE / f"{name}.csv", index=False, float_format="%.13g")
