"""Brings a user's table to Arrow's C stream. A library is touched only if the table is its own."""

from __future__ import annotations

import os
import sys
from typing import Any

from . import _eqla
from ._errors import DataError, PipelineError


def give(call: _eqla.Call, data: object) -> None:
    """Make `data` the call's input."""
    if isinstance(data, (str, os.PathLike)):
        return call.read_path(os.fsdecode(data))
    is_in_memory = True
    if _is(data, "pandas", "DataFrame"):
        data = _from_pandas(data)
    elif _is(data, "polars", "DataFrame", "LazyFrame"):
        data = _from_polars(data)
    elif not _is(data, "pyarrow", "Table", "RecordBatch"):
        is_in_memory = False
    if not hasattr(data, "__arrow_c_stream__") or _is(data, "pandas", "Series") or _is(data, "polars", "Series"):
        raise PipelineError(
            f"the data are a {type(data).__name__}, which is no table\n"
            "  help: give a pandas or Polars frame, a pyarrow table or reader, a DuckDB relation, or a path"
        )
    try:
        call.read_stream(data, is_in_memory)
    except (ValueError, TypeError, OSError) as cause:
        raise DataError(
            f"cannot read the frame: {cause}\n  help: give a table of numbers, text and dates that has not been read yet"
        ) from cause


def _is(data: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, name) for name in classes))


def _from_polars(frame: Any) -> Any:
    pl = sys.modules["polars"]
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    changes = []
    for column in frame.iter_columns():
        # Arrow has no such types, and an object would pass as its address.
        if str(column.dtype) in ("Int128", "UInt128"):
            changes.append(column.cast(pl.Decimal(38, 0)))
        elif column.dtype == pl.Object:
            changes.append(pl.Series(column.name, [None if own is None else str(own) for own in column], pl.String))
        elif column.dtype == pl.Null:
            changes.append(column.cast(pl.Float64))
    return frame.with_columns(changes) if changes else frame


def _from_pandas(frame: Any) -> Any:
    try:
        import pyarrow as pa
    except ImportError:
        raise PipelineError("pandas hands over a frame through pyarrow\n  help: pip install pyarrow") from None
    names = ["_".join(filter(None, map(str, own))) if isinstance(own, tuple) else str(own) for own in frame.columns]
    columns = [column for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in names:
            names.append(str(name))
            columns.append(frame.index.get_level_values(level).to_series())
    return pa.Table.from_arrays([_array(column) for column in columns], names)


def _array(column: Any) -> Any:
    pd, pa = sys.modules["pandas"], sys.modules["pyarrow"]
    # NaN is missing to eqla anyway, so plain numbers need no pass to mark it.
    if isinstance(column.dtype, sys.modules["numpy"].dtype) and column.dtype.kind in "fiub" and column.dtype.isnative:
        return pa.array(column.to_numpy() if column.dtype.itemsize <= 8 else column.to_numpy(float))
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        values = pa.chunked_array([_array(column.cat.categories.to_series())]).combine_chunks()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), values)
    # Arrow would store a period as its count from 1970.
    if isinstance(column.dtype, pd.PeriodDtype):
        is_yearly = isinstance(column.dtype.freq, pd.offsets.YearEnd)
        column = column.dt.year.where(column.notna()) if is_yearly else column.dt.end_time.dt.normalize()
    elif isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if not isinstance(column.dtype, pd.IntervalDtype):
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            pass
    # Such as numbers mixed with words, which are then read as a file's cells are.
    return pa.array([None if gap else str(own) for own, gap in zip(column, column.isna())], pa.large_string())
