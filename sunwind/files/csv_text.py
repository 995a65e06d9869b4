"""Tables as CSV whose numbers read back exactly and whose text no spreadsheet runs as a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# A DataFrame, or NumPy arrays of equal length by column name.
Table: TypeAlias = "pd.DataFrame | Mapping[str, np.ndarray]"

_ROWS_PER_PIECE = 20_000
_LINE_END = "\r\n"  # The csv module then quotes any cell that holds either character.
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
# The apostrophe is itself in the list, so that reading can undo the guard unambiguously.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def table_csv(table: Table) -> Iterator[bytes]:
    r"""The table as UTF-8 CSV, in pieces. A missing value is an empty cell.

    >>> b"".join(table_csv({"time": np.array([0.1, 0.2]), "=v": np.array([np.nan, 1e-7])}))
    b"time,'=v\r\n0.1,\r\n0.2,1e-07\r\n"
    """
    columns = [column for _, column in table.items()]
    yield _quoted([[_guard(name) for name in table]])
    # Numbers need no quoting, except that a lone empty cell must not become an empty line.
    plain = len(columns) > 1 and all(column.dtype.kind in "biuf" for column in columns)
    for start in range(0, len(columns[0]) if columns else 0, _ROWS_PER_PIECE):
        rows = slice(start, start + _ROWS_PER_PIECE)
        cells = zip(*(_cells(getattr(each, "iloc", each)[rows]) for each in columns), strict=True)
        if plain:
            yield (_LINE_END.join(map(",".join, cells)) + _LINE_END).encode()
        else:
            yield _quoted(cells)


def unguard(cell: Any) -> Any:
    """A cell as it was before `table_csv` protected it from spreadsheets."""
    return cell.removeprefix("'") if isinstance(cell, str) else cell


def _guard(cell: Any) -> Any:
    risky = isinstance(cell, str) and (cell.startswith(_GUARDED) or cell.lstrip()[:1] in _GUARDED)
    return "'" + cell if risky else cell


def _quoted(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator=_LINE_END).writerows(rows)
    return text.getvalue().encode("utf-8", "replace")


def _cells(column: Any) -> list[str]:
    """The text of each value of an array or a Series."""
    if column.dtype == np.float64:
        # Formatting takes most of the time, so each distinct bit pattern is formatted once.
        bits, places = np.unique(np.asarray(column).view(np.int64), return_inverse=True)
        values = bits.view(np.float64)
        texts = np.array(list(map(repr, values.tolist())), object)
        texts[np.isnan(values)] = ""
        return texts[places].tolist()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu":
        return list(map(str, column.tolist()))
    import pandas as pd

    column = pd.Series(column)
    if column.dtype.kind not in "biufmM":
        column = column.map(_guard)
    shown = column.astype(str) if column.dtype.kind in "fmM" else column
    return ["" if missing else str(x) for x, missing in zip(shown, column.isna(), strict=True)]
