#!/usr/bin/env python3
"""Write panel.csv, and the results of pipeline.toml as pandas and linearmodels find them, row by row."""

from pathlib import Path

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

HERE = Path(__file__).parent
ITEMS = [
    "sales",
    "receivables",
    "cash",
    "current_assets",
    "current_liabilities",
    "short_term_debt",
    "taxes_payable",
    "depreciation",
    "gross_ppe",
    "earnings",
    "operating_cash_flow",
    "market_value",
    "total_debt",
]
coefficients, tests, residuals, summaries = [], [], [], []


def make_panel():
    rng = np.random.default_rng(6)
    rows = [(f"F{firm:02}", year, "AB"[firm % 2]) for firm in range(18) for year in range(2001, 2013)]
    data = pd.DataFrame(rows, columns=["firm", "year", "industry"]).sample(frac=0.96, random_state=1).sort_index()
    data["total_assets"] = 100 * rng.integers(1, 9, len(data))
    for item in ITEMS:
        data[item] = (0.2 * data.total_assets * rng.lognormal(0, 0.5, len(data))).round()
    # Few levels of earnings give ties in ROA.
    data["earnings"] = 25 * rng.integers(-1, 4, len(data))
    data.loc[data.index[[20, 77]], "total_assets"] = [0, -5]
    data.loc[data.index[[40, 101]], "gross_ppe"] = np.nan
    data.to_csv(HERE / "panel.csv", index=False)
    return data.set_index(["firm", "year"])


def shift(values, years=1):
    earlier = [(firm, year - years) for firm, year in values.index]
    return values.reindex(earlier).set_axis(values.index)


def winsorise(values):
    return values.clip(*np.percentile(values.dropna(), [5, 95], method="averaged_inverted_cdf"))


def variables(d):
    assets = shift(d.total_assets).where(lambda a: a > 0)
    change = d[ITEMS] - shift(d[ITEMS])
    current = change.current_assets - change.cash
    current -= change.current_liabilities - change.short_term_debt - change.taxes_payable
    q = ((d.market_value + d.total_debt) / d.total_assets).replace(np.inf, np.nan)
    amounts = {
        "current_accruals": current,
        "total_accruals": current - d.depreciation,
        "from_cash": d.earnings - d.operating_cash_flow + d.depreciation,
        "inverse_assets": 1,
        "ppe": d.gross_ppe,
        "sales_change": change.sales,
        "cash_sales_change": change.sales - change.receivables,
        "cash_flow": d.operating_cash_flow,
        "cash_flow_before": shift(d.operating_cash_flow),
        "cash_flow_after": shift(d.operating_cash_flow, -1),
        "roa": d.earnings,
        "q": q,
    }
    v = pd.DataFrame({name: amount / assets for name, amount in amounts.items()})
    v["lag(cash_flow_current_accruals)"] = shift(v.from_cash)
    v["lag(cash_flow_current_accruals, 2)"] = shift(v.from_cash, 2)
    v["industry=B"] = (d.industry == "B").astype(float)
    return v.assign(unscaled_q=q, intercept=1.0, industry=d.industry)


def record(model, estimator, group, fit):
    for term in fit.params.index:
        coefficients.append([model, estimator, group, term, fit.params[term], fit.std_errors[term], fit.nobs])


def ols(model, data, outcome, terms, by=None, also=()):
    """Returns the rows used, with their residuals and their group's slope on the change in sales."""
    data, parts = data.dropna(subset=[outcome, *terms, *also]), []
    for label, rows in data.groupby(by) if by else [(None, data)]:
        fit = IV2SLS(rows[outcome], rows[terms], None, None).fit(cov_type="unadjusted", debiased=True)
        record(model, "ols", f"{by}={label}" if by else "pooled", fit)
        parts.append(rows.assign(residual=fit.resids, slope=fit.params.get("sales_change")))
    return pd.concat(parts).sort_index()


def write(model, estimator, residual, **others):
    residuals.append(pd.DataFrame({"model": model, "estimator": estimator, "residual": residual, **others}))
    centred = residual - residual.mean()
    moments = [(centred**power).mean() / (centred**2).mean() ** (power / 2) for power in (3, 4)]
    steps = ((residual - shift(residual)) ** 2).sum() / (residual**2).sum()
    summaries.append([model, estimator, len(residual), residual.mean(), residual.std(), *moments, steps])


def haus_c(model, data, terms, fixed, **errors):
    x, y = data[terms], data.total_accruals
    centred = x - x.mean()
    z = pd.concat(
        [(centred**2).add_prefix("d"), (centred**3 - 3 * centred * (centred**2).mean()).add_prefix("p")], axis=1
    )
    z = z / z.std() if fixed else (z / z.std()).assign(one=1.0)
    everything = z.join(data[fixed])
    w = (x - everything.to_numpy() @ np.linalg.lstsq(everything, x)[0]).rename(columns="w({})".format)
    artificial = IV2SLS(y, data[fixed + terms].join(w), None, None).fit(**errors | {"debiased": True})
    two_stage = IV2SLS(y, data[fixed] if fixed else None, x, z).fit(**errors)
    record(model, "haus_c", "pooled", artificial)
    tests.extend([model, "two_stage_slope", t, two_stage.params[t], two_stage.std_errors[t]] for t in terms)
    phi = artificial.params[w.columns]
    joint = phi @ np.linalg.solve(artificial.cov.loc[w.columns, w.columns], phi) / len(phi)
    tests.append([model, "measurement_error", None, joint, None])
    spread = np.linalg.lstsq(data[fixed + terms], y)[0][len(fixed) :] - artificial.params[terms]
    on_x = np.linalg.lstsq(data[fixed + terms], w)[0][len(fixed) :]
    gap_errors = np.diag(on_x @ artificial.cov.loc[w.columns, w.columns].to_numpy() @ on_x.T) ** 0.5
    tests.extend([model, "ols_bias", t, spread[t], error] for t, error in zip(terms, gap_errors))
    units = (x.std() / y.std()).to_numpy()
    (slope, intercept), covariance = np.polyfit(phi * units, spread * units, 1, cov=True)
    tests.append([model, "spread_regression", "phi", slope, covariance[0, 0] ** 0.5])
    tests.append([model, "spread_regression", "intercept", intercept, covariance[1, 1] ** 0.5])
    return two_stage.resids, artificial.resids


def left_out(rows, terms):
    def one(key):
        others = rows[rows.industry == rows.industry[key]].drop(key)
        return (
            rows.total_accruals[key] - rows.loc[key, terms] @ np.linalg.lstsq(others[terms], others.total_accruals)[0]
        )

    return pd.Series({key: one(key) for key in rows.index})


def matched(rows):
    def one(key):
        peers = rows[(rows.industry == rows.industry[key]) & (rows.index.get_level_values("year") == key[1])].drop(key)
        gaps = (peers.roa - rows.roa[key]).abs()
        return rows.residual[key] - peers.residual[gaps == gaps.min()].mean()

    return pd.Series({key: one(key) for key in rows.index})


def quality(residual, years):
    return pd.concat([shift(residual, back) for back in range(years)], axis=1).std(axis=1, skipna=False)


def main():
    v = variables(make_panel())
    jones, cash_sales = ["inverse_assets", "ppe", "sales_change"], ["inverse_assets", "ppe", "cash_sales_change"]

    rows = ols("jones_q", v, "total_accruals", [*jones, "cash_flow", "q"])
    write("jones_q", "ols", rows.residual)
    both = haus_c("jones_q", rows, [*jones, "cash_flow", "q"], [], cov_type="unadjusted")
    write("jones_q", "haus_c", both[0])
    write("jones_q", "haus_c_artificial", both[1])
    lags = [name for name in v if name.startswith("lag(")]
    ols("options", v, "from_cash", ["intercept", "inverse_assets", "sales_change", "cash_flow", "unscaled_q", *lags])
    rows = v.dropna(subset=["total_accruals", *jones])
    firms = pd.Series(rows.index.codes[0], index=rows.index)
    haus_c("clustered", rows, jones, ["intercept", "industry=B"], cov_type="clustered", clusters=firms, debiased=True)

    rows = ols("modified_jones", v, "total_accruals", jones, "industry", ["cash_sales_change"])
    predicted = rows.residual + rows.slope * (rows.sales_change - rows.cash_sales_change)
    write("modified_jones", "ols", predicted, winsorised=winsorise(predicted))
    ols("modified_in_fit", v, "total_accruals", cash_sales)
    terms = ["intercept", *cash_sales, "roa"]
    rows = ols("kothari", v, "total_accruals", terms, "industry")
    write("kothari", "ols", rows.residual, leave_one_out=left_out(rows, terms))
    rows = ols("kothari_matched", v, "total_accruals", terms[:-1], "industry", ["roa"])
    write("kothari_matched", "ols", rows.residual, matched=matched(rows))

    terms = ["intercept", "cash_flow_before", "cash_flow", "cash_flow_after"]
    rows = ols("dechow_dichev", v, "current_accruals", terms, "year")
    write("dechow_dichev", "ols", rows.residual, accrual_quality=quality(rows.residual, 5))
    terms += ["sales_change", "ppe"]
    rows = ols("mcnichols", v[["current_accruals", *terms]].apply(winsorise), "current_accruals", terms)
    write("mcnichols", "ols", rows.residual, accrual_quality=quality(rows.residual, 3))

    tables = {
        "coefficients": pd.DataFrame(
            coefficients, columns=["model", "estimator", "group", "term", "estimate", "std_error", "n"]
        ),
        "tests": pd.DataFrame(tests, columns=["model", "test", "term", "statistic", "std_error"]),
        "residuals": pd.concat(residuals).rename_axis(["firm", "year"]).reset_index(),
        "residual_summary": pd.DataFrame(
            summaries, columns=["model", "estimator", "n", "mean", "std_dev", "skewness", "kurtosis", "durbin_watson"]
        ),
    }
    for name, table in tables.items():
        table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.11g")


if __name__ == "__main__":
    main()
