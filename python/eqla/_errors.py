"""What eqla raises, and what it warns of."""

from __future__ import annotations


class Error(Exception):
    """A failure, with the command's message. `kind` says what has to change, and `exit_code` is the command's."""

    __module__ = "eqla"
    kind = "system"
    exit_code = 1


class PipelineError(Error):
    """The formula, the pipeline or an argument is at fault."""

    __module__ = "eqla"
    kind = "pipeline"
    exit_code = 2


class DataError(Error):
    """The input is at fault."""

    __module__ = "eqla"
    kind = "data"
    exit_code = 3


class GateError(Error):
    """The run failed a quality gate. It is whole, and is kept without being published."""

    __module__ = "eqla"
    kind = "gate"
    exit_code = 4


class SystemFault(Error):
    """Memory, the disk, the network or eqla itself failed."""

    __module__ = "eqla"


class Notice(UserWarning):
    """Something to know before trusting a result. Its text starts with its `code`, if it has one."""

    __module__ = "eqla"
    code: str | None = None
    severity = "warning"


class Note(Notice):
    """A notice that only informs."""

    __module__ = "eqla"
    severity = "note"
