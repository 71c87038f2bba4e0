"""The three ways to a result."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Union

from . import _eqla
from ._errors import Note, Notice, PipelineError
from ._frames import give
from ._result import Result

if TYPE_CHECKING:
    Pipeline = Union[str, os.PathLike[str], Mapping[str, Any]]

# The keywords of `fit` that are a pipeline's own sections. Any other is a key of the model.
SECTIONS = ("input", "keys", "items", "variables", "screen", "describe", "labels", "output")
# The keys whose value is a list, of which one entry may be given alone.
LISTS = ("absorb", "effects", "endogenous", "instruments", "restrictions", "estimators", "hypotheses")


def fit(
    formula: str | Sequence[str] | Mapping[str, str] | None = None,
    data: object = None,
    *,
    pipeline: Pipeline | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    **keys: Any,
) -> Result:
    """Fit a formula, or a whole pipeline, and publish nothing.

    formula: such as "roa ~ size + lag(roa)". A list of them, or a dictionary by name, is a system.
    data: a pandas or Polars frame, a pyarrow table or reader, a DuckDB relation, or a path.
    pipeline: in place of a formula, a pipeline's text, dictionary or file. Its gates and warehouses are not used.
    threads, memory_limit: as the command's flags, such as 4 and "2GB".
    keys: any key of a model, such as `absorb`, `cluster`, `by` or `preset`; and the sections `keys`, `variables`,
        `items`, `input`, `screen`, `describe` and `labels`, as in `keys={"firm": "gvkey", "year": "fyear"}`.

    Notices are given as warnings. A failure raises `eqla.Error`.
    """
    if pipeline is None:
        pipeline = _of_one_model(formula, keys)
    elif formula is not None or keys:
        raise PipelineError(
            f"`{next(iter(keys), 'formula')}` is given beside a pipeline\n  help: write it in the pipeline, or leave that out"
        )
    call = _call(pipeline, data, threads, memory_limit)
    return _warned(call.run(None), call)


def run(
    pipeline: Pipeline,
    input: object = None,
    out: str | os.PathLike[str] = "out",
    *,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    cluster: str | None = None,
    accept: bool = False,
    skip_unchanged: bool = False,
) -> Result:
    """Do what `eqla run` does, with its flags as keywords: gates, the run's folder, the report and any warehouse.

    pipeline: a file, or a pipeline's text or dictionary.
    input: in place of the pipeline's `input.path`, anything that `fit` takes as data.
    out: the folder that holds the runs, on disk or in object storage.
    cluster: a scheduler's "HOST:PORT".
    """
    if not os.fsdecode(out):
        raise PipelineError('`out` is empty\n  help: give a folder, or "." for this one')
    call = _call(pipeline, input, threads, memory_limit)
    call.publish(os.fsdecode(out), cluster, accept, skip_unchanged)
    return _warned(call.run(None))


def open(path: str | os.PathLike[str]) -> Result:
    """Open a run's folder, or the latest run in a folder of runs."""
    return _warned(_eqla.open(os.fsdecode(path)))


def _of_one_model(formula: str | Sequence[str] | Mapping[str, str] | None, keys: dict[str, Any]) -> dict[str, Any]:
    sections = {name: keys.pop(name) for name in SECTIONS if name in keys}
    if isinstance(sections.get("describe"), Mapping):
        sections["describe"] = [sections["describe"]]
    model = {key: [own] if key in LISTS and isinstance(own, str) else own for key, own in keys.items()}
    if isinstance(model.get("by"), str):
        model["by"] = [[model["by"]]]
    if formula is not None:
        model["equations"] = dict(formula) if isinstance(formula, Mapping) else _named(formula)
    if not (model.get("equations") or model.get("preset")):
        raise PipelineError('there is nothing to fit\n  help: give a formula such as "y ~ x", a preset or a pipeline')
    return {**sections, "model": [{"name": "fit", **model}]}


def _named(formulas: str | Sequence[str]) -> dict[str, str]:
    """Each equation goes by its outcome, if that is a plain name."""
    listed = [formulas] if isinstance(formulas, str) else formulas
    if not isinstance(listed, (list, tuple)) or not all(isinstance(own, str) for own in listed):
        raise PipelineError('a formula is text\n  help: write eqla.fit("y ~ x", data=frame)')
    named: dict[str, str] = {}
    for formula in listed:
        outcome = formula.partition("~")[0].strip()
        name = outcome if outcome.isidentifier() and outcome.isascii() else "y"
        while name in named:
            name += "_"
        named[name] = formula
    return named


def _call(pipeline: Pipeline, data: object, threads: int | None, memory_limit: int | str | None) -> _eqla.Call:
    if threads is not None and not 1 <= threads <= 1024:
        raise PipelineError(f"cannot work on {threads} threads\n  help: give 1 to 1024, or None for one for each core")
    if isinstance(pipeline, Mapping):
        pipeline = _eqla.pipeline_text({"version": 1, **pipeline})
    # Any pipeline's text has a key, and a path may have `=` but no line break.
    is_text = isinstance(pipeline, str) and ("\n" in pipeline or ("=" in pipeline and not os.path.exists(pipeline)))
    call = _eqla.Call(pipeline, not is_text, threads, None if memory_limit is None else str(memory_limit))
    if data is not None:
        give(call, data)
    return call


def _warned(run: _eqla.Finished, call: _eqla.Call | None = None) -> Result:
    for code, severity, text in run.notices():
        # A fit's residuals have their rows' positions.
        if call is not None and code == "residuals_without_firm" and "adjusted_residuals" not in dict(run.tables()):
            continue
        notice = (Note if severity == Note.severity else Notice)(f"{code}: {text}")
        notice.code = code
        warnings.warn(notice, stacklevel=3)
    for text in run.warnings():
        warnings.warn(Notice(text), stacklevel=3)
    return Result(run, call)
