"""Regressions and accrual models on large firm-year panels.

    fit = eqla.fit("roa ~ size + lag(roa)", data=frame, keys={"firm": "gvkey", "year": "fyear"}, cluster="firm")
    run = eqla.run("pipeline.toml", input="funda.dta", out="results")
    run = eqla.open("results")

Each gives a `Result`, which prints as the command does and has its tables as attributes.
"""

from ._calls import fit, open, run
from ._eqla import VERSION as __version__
from ._errors import DataError, Error, GateError, Note, Notice, PipelineError, SystemFault
from ._result import Result
from ._table import Table

__all__ = [
    "DataError",
    "Error",
    "GateError",
    "Note",
    "Notice",
    "PipelineError",
    "Result",
    "SystemFault",
    "Table",
    "__version__",
    "fit",
    "open",
    "run",
]
