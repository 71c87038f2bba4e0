"""What maketables asks of a model, so that a fit stands beside pyfixest's in one table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ._errors import DataError, PipelineError
from ._table import Table

if TYPE_CHECKING:
    import pandas

FIT = ("model", "estimator", "group", "equation")
COLUMNS = {
    "b": "estimate",
    "se": "std_error",
    "t": "statistic",
    "p": "p_value",
    "ci95l": "conf_low",
    "ci95u": "conf_high",
}


def _rows(table: Table) -> list[dict[str, Any]]:
    columns = table.to_dict()
    return [dict(zip(columns, values)) for values in zip(*columns.values())]


class Equation:
    """One equation, as one estimator fitted it in one group."""

    def __init__(
        self, fits: Table, coefficients: Table, manifest: dict[str, Any], wanted: dict[str, str | None]
    ) -> None:
        chosen = [row for row in _rows(fits) if all(name in (None, row[key]) for key, name in wanted.items())]
        if len({(row["model"], row["equation"]) for row in chosen}) == 1:
            chosen = chosen[-1:]
        if len(chosen) != 1:
            among = chosen or _rows(fits)
            choices = {key: list(dict.fromkeys(row[key] for row in among)) for key in FIT}
            differing = [key for key in FIT if len(choices[key]) > 1] or FIT
            listed = "".join(f"\n  {key}: {', '.join(choices[key][:12])}" for key in differing)
            raise PipelineError(
                f"a column of a table is one fit, and {len(chosen)} match{listed}\n"
                "  help: choose one with result.column(model=..., estimator=..., equation=..., group=...)"
            )
        self._fit = fit = chosen[0]
        if fit["status"] != "ok":
            raise DataError(
                f"model {fit['model']} has no fit for {fit['group']}: {fit['status']}, {fit['note']}\n"
                "  help: choose one whose status in `fits` is ok"
            )
        self._terms = [row for row in _rows(coefficients) if all(row[key] == fit[key] for key in FIT)]
        self._facts = next(own for own in manifest["models"] if own["name"] == fit["model"])
        self._pipeline = manifest["pipeline"]

    @property
    def __maketables_coef_table__(self) -> pandas.DataFrame:
        import pandas

        terms = [row for row in self._terms if row["estimate"] is not None]
        index = pandas.Index(
            ["Intercept" if row["term"] == "intercept" else row["term"] for row in terms], name="Coefficient"
        )
        return pandas.DataFrame(
            {name: [row[own] for row in terms] for name, own in COLUMNS.items()}, index, dtype=float
        )

    @property
    def __maketables_depvar__(self) -> str:
        written = next(own for own in self._pipeline["model"] if own["name"] == self._fit["model"])
        return str(written["equations"][self._fit["equation"]].partition("~")[0].strip())

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._facts["absorbed"] or []).replace("#", "^") or None

    @property
    def __maketables_var_labels__(self) -> dict[str, str] | None:
        return self._pipeline.get("labels") or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return {"vcov_type": self._fit["errors"], "clustervar": self._facts["cluster"] or None}

    def __maketables_stat__(self, key: str) -> Any:
        """As in pyfixest, `r2` counts the absorbed effects as fitted, and `r2_within` does not."""
        fit, keys = self._fit, self._facts["cluster"]
        is_within = bool(self._facts["absorbed"])
        return {
            "N": fit["n"],
            "estimator": fit["estimator"],
            "r2": fit.get("overall_r2") if is_within else fit["r2"],
            "adj_r2": None if is_within else fit["adjusted_r2"],
            "r2_within": fit["r2"] if is_within else None,
            "se_type": f"by: {'+'.join(keys)}" if keys else fit["errors"],
        }.get(key)
