#!/usr/bin/env python3
"""make_expected.py STUDY writes panel.csv, and what pandas and pyfixest 0.60 compute for pipeline.toml and the earnings study.

STUDY is the folder that `eqla generate STUDY --rows 8000 --study earnings` wrote.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf

HERE = Path(__file__).parent
EXACT = {"demeaner": pf.MapDemeaner(fixef_tol=1e-14, fixef_maxiter=100_000)}


def make_panel():
    rng = np.random.default_rng(21)
    rows = [(firm, year) for firm in range(30) for year in range(2001, 2010) if rng.random() < 0.88]
    data = pd.DataFrame(rows + [(30, 2004)], columns=["firm", "year"])
    n = len(data)
    x, z, shock, noise = (rng.normal(size=31)[data.firm] / 2 + rng.normal(size=n) for _ in range(4))
    data = data.assign(g=rng.choice(list("abc"), n), big=rng.integers(0, 2, n), x=x, z=z, p=z + shock)
    data = data.assign(w=rng.uniform(0.2, 3, n), copies=rng.integers(1, 4, n))
    data["y"] = x * (1 + (data.g == "b")) + 0.5 * data.p + shock + noise * (1 + data.big)
    data["x"] = data.x.mask(rng.random(n) < 0.06)
    return data.round(4)


def lag(data, values, years=1):
    earlier = pd.Series(values.to_numpy(), pd.MultiIndex.from_arrays([data.firm, data.year + years]))
    return pd.Series(earlier.reindex(pd.MultiIndex.from_arrays([data.firm, data.year])).to_numpy(), data.index)


def percentile(values, percent):
    return np.percentile(values.dropna(), percent, method="averaged_inverted_cdf")


def xtile(values, groups):
    cut_offs = percentile(values, [100 * at / groups for at in range(1, groups)])
    return (1 + sum(values > cut_off for cut_off in cut_offs)).mask(values.isna())


def variables(data):
    def within(values, *keys):
        return values.groupby([data[key] if isinstance(key, str) else key for key in keys])

    def window(values, years, least):
        frame = pd.concat([lag(data, values, before) for before in range(years)], axis=1)
        return frame.where(frame.count(axis=1) >= least, axis=0)

    x, found = data.x, data[["firm", "year"]].copy()
    found["total"] = within(x, "g", "year").transform(lambda own: own.sum(min_count=1))
    found["number"] = within(x, "g", "year").transform("count")
    found["spread"] = within(x, "g", "year").transform("std")
    found["least"] = within(x, "firm").transform("min")
    found["most"] = within(lag(data, x), "g").transform("max")
    found["middle"] = within(x, "year").transform("median")
    found["upper"] = within(x, "g").transform(lambda own: percentile(own, 75))
    found["score"] = within(x, "year").transform(lambda own: (own - own.mean()) / own.std())
    found["tercile"] = within(x, "year").transform(lambda own: xtile(own, 3))
    found["decile"] = xtile(data.z.round(1), 10)
    found["trend"] = window(x, 3, 3).mean(axis=1)
    found["volatility"] = window(x, 5, 3).std(axis=1)
    found["recent"] = window(lag(data, x), 2, 1).sum(axis=1, min_count=1)
    found["nested"] = lag(data, within(window(found.score, 3, 2).mean(axis=1), found.tercile).transform("median"))
    return found


def estimates(model, fit, n=None, group="pooled"):
    def name(term):
        return re.sub(r"C\((\w+)[^[]*\[(?:T\.)?(.*?)\]", r"\1=\2", term).replace("Intercept", "intercept")

    columns = {"term": map(name, fit.coef().index), "estimate": fit.coef().values, "std_error": fit.se().values}
    return pd.DataFrame({"model": model, "group": group, **columns, "n": n or fit._N})


def residuals(fit, rows):
    return pd.Series(fit.resid(), rows.index)


def without_singletons(rows):
    return rows[rows.groupby("firm").firm.transform("size") > 1]


def models(data, found):
    rows, tables = data.dropna(), []
    fit = pf.feols("y ~ x*C(g) + x:z + C(g):C(big)", rows, vcov="hetero")
    tables.append(estimates("crossed", fit))
    found["explained"] = rows.y - residuals(fit, rows)

    firms = without_singletons(rows)
    formula = "y ~ x*C(g, contr.treatment(base='c')) + z | firm + year"
    fit = pf.feols(formula, firms, weights="w", vcov={"CRV1": "firm"}, **EXACT)
    tables.append(estimates("absorbed", fit))
    found["left"] = residuals(fit, firms)

    copies = rows.loc[rows.index.repeat(rows.copies)].reset_index(drop=True)
    tables.append(estimates("copies", pf.feols("y ~ x*z | year", copies, vcov={"CRV1": "firm + year"})))

    products = firms.assign(**{f"z_{level}": firms.z * (firms.g == level) for level in "abc"})
    fit = pf.feols("y ~ x*C(g) | firm | p ~ z_a + z_b + z_c", products, vcov={"CRV1": "firm"})
    tables.append(estimates("instrumented", fit))

    for level, own in rows.groupby("g"):
        fit = pf.feols("y ~ x + C(big)", own, vcov="iid")
        tables.append(estimates("swept", fit, group=f"g={level}"))
        found.loc[own.index, "own_left"] = residuals(fit, own)
        found.loc[data.g == level, "own_slope"] = fit.coef()["x"]

    later = rows.assign(size=found.own_left.abs(), own_slope=found.own_slope, tercile=found.tercile)
    fit = pf.feols("size ~ z*C(tercile) + own_slope | year", later.astype({"tercile": int}), vcov={"CRV1": "firm"})
    tables.append(estimates("second", fit))
    found["second_left"] = residuals(fit, rows)

    fit = pf.feols("y ~ x + z", rows, vcov="DK", vcov_kwargs={"lag": 2, "time_id": "year", "panel_id": "firm"})
    return pd.concat([*tables, estimates("driscoll_kraay", fit)])


def scaled(data):
    """The accrual presets' variables, which are over last year's assets."""

    def diff(values):
        return values - lag(data, values)

    amounts = {
        "accruals": data.earnings - data.operating_cash_flow,
        "inverse_assets": 1.0,
        "ppe": data.gross_ppe,
        "sales_change": diff(data.sales),
        "cash_sales_change": diff(data.sales) - diff(data.receivables),
        "cash_flow": data.operating_cash_flow,
        "scaled_sales": data.sales,
        "sales_before": lag(data, data.sales),
        "sales_change_before": lag(data, diff(data.sales)),
        "production": data.cost_of_sales + diff(data.inventory),
        "expenses": data.selling_expenses + data.research.fillna(0) + data.advertising.fillna(0),
    }
    return pd.DataFrame(amounts).div(lag(data, data.total_assets), axis=0)


def winsorised(frame):
    return frame.apply(lambda values: values.clip(*percentile(values, [1, 99])))


def earnings_study(data):
    data = data[~data.sic.between(6000, 6999) & ~data.sic.between(4900, 4949)]
    terms = ["inverse_assets", "ppe", "sales_change"]
    first = winsorised(scaled(data)[["accruals", *terms, "cash_sales_change"]])
    # Each generated code is in an industry of its own, but for 9995, which is in none.
    left = pd.Series(np.nan, data.index)
    for _, own in first[data.sic != 9995].dropna().groupby([data.sic, data.year]):
        if len(own) >= 10:
            slopes = np.linalg.lstsq(own[terms], own.accruals)[0]
            left[own.index] = own.accruals - own[["inverse_assets", "ppe", "cash_sales_change"]] @ slopes
    second = {
        "discretion": left.abs(),
        "big_four": data.big_four,
        "leverage": data.total_debt / data.total_assets,
        "size": np.log(data.market_value),
        "loss": (data.earnings < 0).astype(float),
    }
    rows = pd.concat([winsorised(pd.DataFrame(second)), first[terms], data[["firm", "year"]]], axis=1).dropna()
    formula = f"discretion ~ big_four*leverage + size + loss + {' + '.join(terms)} | firm + year"
    return estimates("auditors", pf.feols(formula, without_singletons(rows), vcov={"CRV1": "firm"}, **EXACT))


def presets(data):
    rows = scaled(data)
    rows["negative_cash_flow"] = (rows.cash_flow < 0).astype(float)
    formulas = {
        "abnormal_cash_flow": "cash_flow ~ inverse_assets + scaled_sales + sales_change",
        "abnormal_production": "production ~ inverse_assets + scaled_sales + sales_change + sales_change_before",
        "abnormal_expenses": "expenses ~ inverse_assets + sales_before",
        "ball_shivakumar": "accruals ~ inverse_assets + ppe + sales_change + negative_cash_flow*cash_flow",
    }
    return pd.concat(estimates(name, pf.feols(formula, rows, vcov="iid")) for name, formula in formulas.items())


panel, study = make_panel(), pd.read_parquet(Path(sys.argv[1], "earnings-00000.parquet"))
columns = variables(panel)
files = {"coefficients": models(panel, columns), "variables": columns, "panel": panel}
for name, table in {**files, "earnings_management": earnings_study(study), "presets": presets(study)}.items():
    table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.13g")
