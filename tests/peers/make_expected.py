#!/usr/bin/env python3
"""Write panel.csv, and what other tools compute on it for the models of pipeline.toml.

Needs linearmodels 7.1, pyfixest 0.60, and Rscript with systemfit 1.1-28. Tests that no tool
offers are computed here from their textbook formulas, on the rows themselves.
"""

import subprocess
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf
from linearmodels.iv import IV2SLS, IVGMM
from linearmodels.system import IV3SLS, SUR

HERE = Path(__file__).parent
coefficients, tests = [], []


def make_panel():
    rng = np.random.default_rng(4)
    rows = [(f, y) for f in range(45) for y in range(2001, 2011) if rng.random() < 0.85]
    # Firms 45 and 46 are singletons. Firm 47 becomes one once its only row of 2011 has gone.
    data = pd.DataFrame(rows + [(45, 2003), (46, 2007), (47, 2010), (47, 2011)], columns=["firm", "year"])
    data["industry"] = "I" + (data.firm % 5).astype(str)

    def draw():
        return rng.normal(size=48)[data.firm] + 0.5 * rng.normal(size=11)[data.year - 2001] + rng.normal(size=len(data))

    for name in ["x1", "x2", "z1", "z2"]:
        data[name] = draw()
    u1 = draw() * (0.4 + 0.3 * data.x1.abs())
    u2 = 0.6 * u1 + 0.5 * draw()
    first, second = 1 + data.x1 + 0.6 * data.z2 + u1, 0.8 * data.x2 + 0.7 * data.z1 + u2
    data["y1"] = (first + 0.5 * second) / 1.2
    data["y2"] = second - 0.4 * data.y1
    return data.round(4)


def record(model, estimator, equation, estimates, errors, group="pooled"):
    for term, estimate, error in zip(estimates.index, estimates, errors):
        coefficients.append(
            (model, estimator, group, equation, term.replace("Intercept", "intercept"), estimate, error)
        )


def with_dummies(data):
    dummies = pd.get_dummies(data.industry, prefix="industry", prefix_sep="=", drop_first=True, dtype=float)
    return data.assign(intercept=1.0).join(dummies), ["intercept", *dummies]


def systems(data):
    data, fixed = with_dummies(data)
    own = {"a": ["x1", "z2"], "b": ["x2", "z1"]}
    outcomes = {"a": "y1", "b": "y2"}
    kinds = {
        "robust": {"cov_type": "robust"},
        "by_firm": {"cov_type": "clustered", "clusters": data.firm.to_numpy()},
        "by_year": {"cov_type": "clustered", "clusters": data.year.to_numpy()},
    }
    for kind, errors in kinds.items():
        for estimator in ["sur", "restricted_sur", "2sls", "restricted_2sls", "3sls", "restricted_3sls"]:
            equations = {n: {"dependent": data[outcomes[n]], "exog": data[fixed + own[n]]} for n in "ab"}
            if "sls" in estimator:
                for name, other in ["ab", "ba"]:
                    equations[name] |= {"endog": data[[outcomes[other]]], "instruments": data[own[other]]}
            model = (IV3SLS if "sls" in estimator else SUR)(equations)
            if "restricted" in estimator:
                weights = pd.DataFrame([{"a_x1": 1.0, "b_x2": -1.0}], columns=model.param_names).fillna(0.0)
                model.add_constraints(weights, pd.Series([0.1]))
            fit = model.fit(method="ols" if "2sls" in estimator else "gls", **errors)
            name = f"{'iv' if 'sls' in estimator else 'sur'}_{kind}"
            for equation in "ab":
                mine = fit.params.index.str.startswith(f"{equation}_")
                record(name, estimator, equation, fit.params[mine].rename(lambda t: t[2:]), fit.std_errors[mine])
            if "restricted" not in estimator:
                gap = fit.params["a_x1"] - fit.params["b_x2"] - 0.1
                variance = fit.cov.loc["a_x1", "a_x1"] + fit.cov.loc["b_x2", "b_x2"] - 2 * fit.cov.loc["a_x1", "b_x2"]
                tests.append((name, estimator, "pooled", "", "gap", "hypothesis", gap**2 / variance, 1))
                tests.append((name, f"restricted_{estimator}", "pooled", "", "", "restrictions", gap**2 / variance, 1))


def single_equations(data):
    data, fixed = with_dummies(data)
    parts = (data.y1, data[[*fixed, "x1", "z2"]], data.y2, data[["x2", "z1"]])
    fit = IVGMM(*parts, weight_type="clustered", clusters=data.firm).fit()
    tests.append(("iv_by_firm", "2sls", "pooled", "a", "", "hansen_j", fit.j_stat.stat, 1))
    plain = IV2SLS(*parts).fit(cov_type="unadjusted")
    tests.append(("iv_plain", "2sls", "pooled", "a", "", "sargan", plain.sargan.stat, 1))


def absorbed(data):
    data = data.assign(cell=data.industry + data.year.astype(str))
    cases = {
        "firm_plain": ("y1 ~ x1 + x2 | firm", "iid"),
        "firm_year_plain": ("y1 ~ x1 + x2 | firm + year", "iid"),
        "firm_year_robust": ("y1 ~ x1 + x2 | firm + year", "hetero"),
        "firm_year_by_firm": ("y1 ~ x1 + x2 | firm + year", {"CRV1": "firm"}),
        "firm_year_by_industry": ("y1 ~ x1 + x2 | firm + year", {"CRV1": "industry"}),
        "firm_year_two_way": ("y1 ~ x1 + x2 | firm + year", {"CRV1": "firm + year"}),
        "cell_by_firm": ("y1 ~ x1 + x2 | cell", {"CRV1": "firm"}),
        "firm_cell_by_firm": ("y1 ~ x1 + x2 | firm + cell", {"CRV1": "firm"}),
        "none_two_way": ("y1 ~ x1 + x2", {"CRV1": "industry + year"}),
        "firm_year_iv": ("y1 ~ x1 | firm + year | y2 ~ x2 + z1", {"CRV1": "firm"}),
    }
    for name, (formula, errors) in cases.items():
        fit = pf.feols(formula, data, vcov=errors, fixef_rm="singleton", demeaner=pf.MapDemeaner(fixef_tol=1e-13))
        record(name, "2sls" if "y2" in formula else "ols", "a", fit.coef(), fit.se())
        if name == "firm_cell_by_firm":
            fit._data.assign(residual=fit.resid())[["firm", "year", "residual"]].to_csv(
                HERE / "residuals.csv", index=False, float_format="%.10g"
            )
    for industry, rows in data.groupby("industry"):
        fit = pf.feols(
            "y1 ~ x1 + x2 | firm + year", rows, vcov={"CRV1": "firm"}, demeaner=pf.MapDemeaner(fixef_tol=1e-13)
        )
        record("firm_year_by_firm", "ols", "a", fit.coef(), fit.se(), f"industry={industry}")


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]


def f_test(y, x, added):
    narrow, wide = (np.sum(residuals(y, m) ** 2) for m in (x, np.column_stack([x, added])))
    return (narrow - wide) / (wide / (len(y) - x.shape[1] - 1))


def textbook(data):
    data, fixed = with_dummies(data)
    n, levels = len(data), ["x1", "z2", "x2", "z1"]
    xa, xb = (data[fixed + own].to_numpy() for own in (["x1", "z2"], ["x2", "z1"]))
    ea, eb = residuals(data.y1.to_numpy(), xa), residuals(data.y2.to_numpy(), xb)
    tests.append(("sur_plain", "sur", "pooled", "", "", "breusch_pagan", n * np.corrcoef(ea, eb)[0, 1] ** 2, 1))
    tests.append(("sur_plain", "ols", "pooled", "a", "", "harvey_phillips", f_test(data.y1.to_numpy(), xa, eb), 1))

    y, z, x = data.y1.to_numpy(), data[fixed + levels].to_numpy(), np.column_stack([xa, data.y2])
    wu_hausman = f_test(y, x, residuals(x[:, -1], z))
    tests.append(("iv_plain", "2sls", "pooled", "a", "", "wu_hausman", wu_hausman, 1))
    projected = x - residuals(x, z)
    beta = np.linalg.lstsq(projected, y, rcond=None)[0]
    u = y - x @ beta
    products = [data[a] * data[b] for a, b in combinations_with_replacement(levels, 2)]
    kinds = {
        ("iv_robust", "levels"): z[:, 1:],
        ("iv_plain", "squares"): np.column_stack([z[:, 1:], *products]),
        ("iv_by_year", "fitted"): np.column_stack([projected @ beta, (projected @ beta) ** 2]),
    }
    for (model, kind), psi in kinds.items():
        psi = psi - psi.mean(axis=0)
        s2, m3, m4 = (np.mean(u**power) for power in (2, 3, 4))
        d, g = psi.T @ (u**2 - s2) / n, (psi.T * u) @ x / n
        q = np.linalg.inv(projected.T @ projected / n)
        b2 = -2 * m3 * (psi.T @ projected / n) @ q @ g.T
        variance = (m4 - s2**2) * psi.T @ psi / n + b2 + b2.T + 4 * s2 * g @ q @ g.T
        tests.append(
            (model, "2sls", "pooled", "a", kind, "pagan_hall", n * d @ np.linalg.solve(variance, d), psi.shape[1])
        )

    fits = [pf.feols("y1 ~ x1 + x2", rows, vcov="hetero") for _, rows in data.groupby("industry")]
    slopes, weights = [f.coef().to_numpy()[1:] for f in fits], [np.linalg.inv(f._vcov[1:, 1:]) for f in fits]
    common = np.linalg.solve(sum(weights), sum(w @ b for w, b in zip(weights, slopes)))
    swamy = sum((b - common) @ w @ (b - common) for w, b in zip(weights, slopes))
    tests.append(("swept", "ols", "industry=*", "a", "", "equal_slopes", swamy, 8))


if __name__ == "__main__":
    panel = make_panel()
    panel.to_csv(HERE / "panel.csv", index=False)
    for compute in (systems, single_equations, absorbed, textbook):
        compute(panel)
    from_r = subprocess.run(["Rscript", "systemfit.R"], cwd=HERE, check=True, capture_output=True, text=True)
    tests.extend(line.split(",") for line in from_r.stdout.splitlines())
    for name, rows, columns in [
        ("coefficients", coefficients, ["term", "estimate", "std_error"]),
        ("tests", tests, ["term", "test", "statistic", "df1"]),
    ]:
        table = pd.DataFrame(rows, columns=["model", "estimator", "group", "equation", *columns])
        table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.12g")
