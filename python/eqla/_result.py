"""What `fit`, `run` and `open` give."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _eqla
from ._errors import DataError, Error, Notice
from ._maketables import Equation
from ._table import Table

if TYPE_CHECKING:
    import pandas

# What a run needs for each table that not every run has.
ASKED_BY = {
    "residuals": "set  residuals = true  in a model",
    "panel": "set  panel = true  under [output]",
    "adjusted_residuals": "set `match_on` or `winsorise.after` in a model",
    "descriptives": "add a [[describe]]",
    "correlations": "add a [[describe]] with  correlations = true",
    "notices": "it is from before notices, so run its pipeline again",
}


class Result:
    """A run. It prints as the command does, and each of its `tables` is an attribute.

    A result of `fit` works out `residuals` and `panel` when they are first asked for, and keeps its data for that.
    """

    __module__ = "eqla"
    coefficients: Table
    fits: Table
    tests: Table
    notices: Table
    samples: Table
    funnel: Table
    summary: Table
    sweep_summary: Table
    residuals: Table
    panel: Table

    def __init__(self, run: _eqla.Finished, call: _eqla.Call | None = None) -> None:
        self._run, self._call = run, call
        self._tables = {name: Table(run, name, rows) for name, rows in run.tables()}
        # A file's rows are numbered only when such a table is worked out again.
        for name in ("residuals", "panel") if call is not None else ():
            if name in self._tables and not self._is_panel() and "row" not in self._tables[name].columns:
                del self._tables[name]

    def _is_panel(self) -> bool:
        keys = self.manifest["pipeline"].get("keys", {})
        return "firm" in keys and ("year" in keys or "period_end" in keys)

    def __getattr__(self, name: str) -> Table:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._tables and name in ("residuals", "panel") and self._call is not None:
            self._tables[name] = self._further(self._call, name)
        if name not in self._tables:
            way_out = ASKED_BY.get(name, f"it has {', '.join(self._tables)}")
            raise AttributeError(f"the run has no table `{name}`; {way_out}")
        return self._tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def _further(self, call: _eqla.Call, name: str) -> Table:
        again = Result(call.run(name))
        before, now = self.coefficients.to_dict(), again.coefficients["estimate"]
        # The second run may add up in another order.
        if len(before["estimate"]) != len(now) or not all(
            old == new or (None not in (old, new) and math.isclose(old, new, abs_tol=1e-7 * (error or 0) + 1e-12))
            for old, error, new in zip(before["estimate"], before["std_error"], now)
        ):
            raise DataError(
                f"the data have changed since the fit, so `{name}` would not be its own\n"
                f"  help: fit again, and take `{name}` before changing them"
            )
        if name not in again._tables:
            raise DataError(f"the fit has no rows for `{name}`\n  help: look at its `fits` and `samples`")
        return again._tables[name]

    @property
    def tables(self) -> list[str]:
        """The names of the tables that it has."""
        return list(self._tables)

    @property
    def path(self) -> str | None:
        """Its folder. A result of `fit` has none."""
        return self._run.path()

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """What was run, on what, and what became of the rows."""
        import json

        return dict(json.loads(self._run.manifest()))

    def table(
        self,
        format: str = "markdown",
        kind: str = "coefficients",
        *,
        out: str | os.PathLike[str] | None = None,
        **options: bool | float | str | Sequence[float | str] | Mapping[str, str] | None,
    ) -> Any:
        """What `eqla table` prints: text, or bytes for "xlsx" and "docx". With `out` it is written there too.

        Each other flag is a keyword, such as `model=["a", "b"]`, `side_by_side=True`, `digits=2`,
        `stars=[0.05, 0.01]` or `label={"roa": "Return on assets"}`.
        """
        flags = [f"--format={format}", f"--kind={kind}"]
        for name, value in options.items():
            flag = "--" + name.replace("_", "-")
            if name == "stars" and (value is False or isinstance(value, (list, tuple))):
                value = ",".join(map(str, value or ["none"]))
            if isinstance(value, Mapping):
                flags += [word for pair in value.items() for word in (flag, *pair)]
            elif isinstance(value, (list, tuple)):
                flags += [f"{flag}={each}" for each in value]
            elif value is True:
                flags.append(flag)
            elif value is not None and value is not False:
                flags.append(f"{flag}={value}")
        written = self._run.table(flags)
        if out is not None:
            with open(out, "wb") as file:
                file.write(written)
        return written if format in ("xlsx", "docx") else written.decode()

    def column(
        self, model: str | None = None, estimator: str | None = None, equation: str | None = None, group: str = "pooled"
    ) -> Equation:
        """One of its fits, for maketables, by default of the last estimator. A result of one equation needs none."""
        wanted = {"model": model, "estimator": estimator, "equation": equation, "group": group}
        return Equation(self.fits, self.coefficients, self.manifest, wanted)

    @cached_property
    def _only(self) -> Equation:
        try:
            return self.column()
        except Error as error:
            # maketables hides the error behind its own.
            warnings.warn(Notice(str(error)), stacklevel=2)
            raise

    def __repr__(self) -> str:
        return self._run.text() + (f"\nResults: {self.path}\n" if self.path else "")

    def _repr_html_(self) -> str:
        from html import escape

        estimates, everything = self._run.html(), f"<pre>{escape(repr(self))}</pre>"
        if estimates is None:
            return everything
        notices = "".join(
            f"<li>{escape(f'{severity} {code}: {text}')}</li>" for code, severity, text in self._run.notices()
        )
        return f"{estimates}<ul>{notices}</ul><details><summary>Rows and tests</summary>{everything}</details>"

    @property
    def __maketables_coef_table__(self) -> pandas.DataFrame:
        return self._only.__maketables_coef_table__

    @property
    def __maketables_depvar__(self) -> str:
        return self._only.__maketables_depvar__

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return self._only.__maketables_fixef_string__

    @property
    def __maketables_var_labels__(self) -> dict[str, str] | None:
        return self._only.__maketables_var_labels__

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return self._only.__maketables_vcov_info__

    def __maketables_stat__(self, key: str) -> Any:
        return self._only.__maketables_stat__(key)
