"""One table of a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _eqla

if TYPE_CHECKING:
    import pandas
    import polars

SHOWN_ROWS = 20


class Table:
    """A table of a run, with the columns that its Parquet file has. Any library that takes Arrow takes it as it is."""

    __module__ = "eqla"

    def __init__(self, run: _eqla.Finished, name: str, rows: int) -> None:
        self._run, self._name, self._rows = run, name, rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A new stream of its rows, in their own types."""
        return self._run.stream(self._name)

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, column: str) -> list[Any]:
        """One column's values."""
        return self.to_dict()[column]

    @property
    def columns(self) -> list[str]:
        """Its columns' names."""
        return list(self._run.values(self._name, 0))

    def to_dict(self) -> dict[str, list[Any]]:
        """Each column as a list, with None for a missing value and dates as text. It needs no other package."""
        return self._run.values(self._name, None)

    def to_pandas(self) -> pandas.DataFrame:
        """It as a pandas frame. That goes through pyarrow if it is installed, which is quicker."""
        import pandas

        try:
            import pyarrow
        except ImportError:
            return pandas.DataFrame(self.to_dict())
        return pyarrow.table(self).to_pandas(date_as_object=False)

    def to_polars(self) -> polars.DataFrame:
        """It as a Polars frame."""
        import polars

        return polars.DataFrame(self)

    def _shown(self) -> tuple[list[list[str]], str]:
        def cell(value: object) -> str:
            text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
            return "".join(letter if letter.isprintable() else " " for letter in text)

        columns = self._run.values(self._name, SHOWN_ROWS)
        lines = [list(map(cell, line)) for line in [columns, *zip(*columns.values())]]
        return lines, f"{self._name}: {self._rows:,} {'row' if self._rows == 1 else 'rows'}"

    def __repr__(self) -> str:
        lines, size = self._shown()
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join([*("  ".join(map(str.rjust, line, widths)) for line in lines), f"[{size}]"])

    def _repr_html_(self) -> str:
        from html import escape

        (head, *lines), size = self._shown()

        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row(line, "td") for line in lines)
        return f"<table><thead>{row(head, 'th')}</thead><tbody>{body}</tbody></table><p>{escape(size)}</p>"
