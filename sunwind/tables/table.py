"""Reads a table from delimited text or a workbook, detecting its layout and number format."""

import gc
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sunwind.base.errors import InputError, suggestion
from sunwind.base.text import read_text
from sunwind.base.units import read_number
from sunwind.tables.layout import Row, find_data, find_delimiter, is_comment, split_rows
from sunwind.tables.workbook import is_workbook, workbook_text

MAX_COLUMNS = 2000
MAX_LINES = 5_000_000

_UNITS = (
    r"(?i:[mµμun]?s|sec|seconds|min|minutes|h|hr|hours|[mk]?v|[km]?wh?|k?hz|[km]?ohms?|[km]?Ω|ma"
    r"|m/s|km/h|mph|knots|k?wh?/m\^?[2²]|°[cf]|%|rpm)|A"
)
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)(?<![_ ]per)(?: in |, | ?/ ?|[_ ])({_UNITS})")
_UNIT_CELL = re.compile(rf"{_UNITS}|[(\[].*[)\]]|-?")
_NOT_PLAIN = re.compile(r"[^0-9eE.+-]")
_GAPS = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")


@dataclass(frozen=True)
class Table:
    """Cells as text. A column is picked by its name or by its index from 0."""

    source: str
    header: tuple[str, ...]
    """The headings as written, or () if the file has none."""
    names: tuple[str, ...]
    """The headings without their units, or "column 1" and so on."""
    units: tuple[str, ...]
    """The unit of each column, or ""."""
    above: tuple[str, ...]
    """The lines above the header that are not blank."""
    columns: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    """The line of the file on which each row starts, from 1."""
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def index(self, column: str | int) -> int:
        """The index of a column. A name may be in any case, with or without its unit."""
        if isinstance(column, int):
            if 0 <= column < len(self.names):
                return column
            raise InputError(
                f"{self.source}: there is no column {column + 1}; it has {len(self.names)}."
            )
        for names in (self.header, self.names):
            found = [index for index, name in enumerate(names) if _fold(name) == _fold(column)]
            if len(found) > 1:
                raise InputError(f"{self.source}: several columns are '{column}'. Rename one.")
            if found:
                return found[0]
        raise InputError(
            f"{self.source}: there is no column '{column}'. {suggestion(column, self.names)}"
        )

    def cells(self, column: str | int) -> tuple[str, ...]:
        """The text of a column, without padding."""
        return self.columns[self.index(column)]

    def error(self, row: int, column: str | int, cause: str) -> InputError:
        """An error that names the line, column and text of a cell, followed by `cause`."""
        index = self.index(column)
        return InputError(
            f"{self.source}, line {self.lines[row]}, column '{self.names[index]}': "
            f"{self.columns[index][row][:60]!r} {cause}"
        )

    def numbers(self, column: str | int, *, gaps: bool = False) -> NDArray[np.float64]:
        """A column as finite numbers. With `gaps`, empty and "n/a" cells become NaN."""
        cells = self.cells(column)
        if self.delimiter in (",", " ") and (plain := _plain_numbers(cells)) is not None:
            return plain
        distinct = [cell for cell in dict.fromkeys(cells) if not (gaps and cell.lower() in _GAPS)]
        point, comma = ({cell: _finite(cell, mark) for cell in distinct} for mark in ".,")
        for cell in distinct:
            if point[cell] is None and comma[cell] is None:
                cause = "is not a number." if cell else "is empty. Fill it in."
                raise self.error(cells.index(cell), column, cause)
        not_point = next((cell for cell in distinct if point[cell] is None), None)
        not_comma = next((cell for cell in distinct if comma[cell] is None), None)
        if not_point and not_comma:
            cause = f"has a decimal comma, but {not_comma!r} has not. Use one mark throughout."
            raise self.error(cells.index(not_point), column, cause)
        reading = comma if not_point else point
        unsure = next((cell for cell in distinct if point[cell] != comma[cell]), None)
        if unsure and not (not_point or not_comma):
            if self._decimal_marks == {","}:
                reading = comma
            elif self._decimal_marks != {"."} and ("," in unsure or self.delimiter == ";"):
                cause = (
                    f"could be {point[unsure]:g} or {comma[unsure]:g}. Save the file without "
                    "thousands separators, and with other than three decimals."
                )
                raise self.error(cells.index(unsure), column, cause)
        return np.array([reading.get(cell, math.nan) for cell in cells], dtype=float)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks of those numbers, in any column, that can be read only one way."""
        marks: set[str] = set()
        for cells in self.columns:
            for cell in set(cells[:: 1 + len(cells) // 2000]):
                possible = [mark for mark in ".," if read_number(cell, mark) is not None]
                if len(possible) == 1:
                    marks.update(possible)
        return marks


def read_table(path: str | Path) -> Table:
    """The table in a file, without titles, blank rows, comments and footers."""
    return parse_table(read_table_text(path), str(path))


def read_table_text(path: str | Path) -> str:
    """The text of a file, or of the fullest sheet of an xlsx workbook."""
    return workbook_text(path) if is_workbook(path) else read_text(path)


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Rows hold no reference cycles, but making thousands would set off full collections."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_garbage_collection_paused()
def parse_table(text: str, source: str) -> Table:
    """The table in `text`, as `read_text` gives it. Errors name `source`."""
    if not text.strip():
        raise InputError(f"{source}: the file is empty.")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source}: the file is over the limit of {MAX_LINES:,} lines.")
    lines = text.split("\n")
    if declared := re.match(r'"?sep=([,;|\t ])', lines[0], re.I):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = find_delimiter(lines, source)
    rows = split_rows(lines, delimiter, source)
    start, end, value_columns = find_data(rows, source)
    headings = _headings(rows[:start], value_columns)
    repeated = [row.cells for row in headings]
    body = [row for row in rows[start:end] if row.cells not in repeated and not is_comment(row)]
    width = _width(body, headings, source)

    header = [_tidy(cell) for cell in headings[0].cells] if headings else []
    labels = [_name_and_unit(cell) for cell in _padded(header, width)]
    stated = _padded(headings[1].cells if len(headings) > 1 else [], width)
    top = (headings or rows[start:])[0].line
    return Table(
        source=source,
        header=tuple(_padded(header, width)) if header else (),
        names=tuple(name or f"column {index + 1}" for index, (name, _) in enumerate(labels)),
        units=tuple(
            below.strip("()[]-") or unit for (_, unit), below in zip(labels, stated, strict=True)
        ),
        above=tuple(line.strip() for line in lines[: top - 1] if line.strip(" \t,;")),
        columns=tuple(zip(*(_padded(row.cells, width) for row in body), strict=True)),
        lines=tuple(row.line for row in body),
        delimiter=delimiter,
    )


def _headings(rows: list[Row], value_columns: list[int]) -> list[Row]:
    """The header row and any row of units under it, from the rows above the data."""
    rows = [row for row in rows if any(cell.strip("-=") for cell in row.cells)]
    while rows and is_comment(rows[-1]) and not all(map(is_comment, rows)):
        rows.pop()
    wide = [len(row.cells) > value_columns[-1] for row in rows]
    if len(rows) > 1 and wide[-2] and len(rows[-1].cells) <= len(rows[-2].cells):
        units = all(_UNIT_CELL.fullmatch(cell) for cell in rows[-1].cells)
        if units:
            return rows[-2:]
    if len(rows) > 1 and wide[-2] and len(rows[-1].cells) == 1 and not wide[-1]:
        return rows[-2:-1]
    # A row that covers half of the columns or fewer is a title.
    return rows[-1:] if rows and 2 * len(rows[-1].cells) > value_columns[-1] + 1 else []


def _width(body: list[Row], headings: list[Row], source: str) -> int:
    if not body:
        raise InputError(f"{source}: there are no rows of numbers.")
    widths = [len(row.cells) for row in body]
    width = len(headings[0].cells) if headings else int(np.bincount(widths).argmax())
    if width > MAX_COLUMNS or width * len(body) > 20 * MAX_LINES:
        raise InputError(
            f"{source}: the table is over the limit of {MAX_COLUMNS} columns or "
            f"{20 * MAX_LINES:,} cells."
        )
    for row in body:
        if len(row.cells) > width:
            raise InputError(
                f"{source}, line {row.line}: there are {len(row.cells)} cells, but the table has "
                f"{width} columns. Give each column a heading, and quote numbers that hold commas."
            )
    return width


def _padded(cells: list[str], width: int) -> list[str]:
    return cells if len(cells) == width else cells + [""] * (width - len(cells))


def _tidy(heading: str) -> str:
    return " ".join(heading.lstrip("#").replace("（", "(").replace("）", ")").split())


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = len(heading) < 200 and (_BRACKETED.fullmatch(heading) or _SUFFIXED.fullmatch(heading))
    return (match[1], match[2].strip()) if match else (heading, "")


def _fold(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def _finite(cell: str, decimal: str) -> float | None:
    number = read_number(cell, decimal)
    return number if number is not None and math.isfinite(number) else None


def _plain_numbers(cells: tuple[str, ...]) -> NDArray[np.float64] | None:
    """The fast path for a column of plain decimal numbers. Gives None for any other column."""
    if _NOT_PLAIN.search("".join(cells)):
        return None
    try:
        numbers = np.array(cells, dtype=float)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None
