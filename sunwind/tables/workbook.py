"""Converts an xlsx workbook to text for the table reader."""

import csv
import datetime
import io
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from sunwind.base.errors import InputError
from sunwind.base.text import MAX_BYTES

_MAX_ROWS, _MAX_CELLS = 1_048_576, 20_000_000


def is_workbook(path: str | Path) -> bool:
    """Whether a file is an xlsx workbook, whatever its name."""
    try:
        if not Path(path).is_file():
            return False
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def workbook_text(path: str | Path) -> str:
    """The sheet with the most numbers, as tab-separated text. Formulas give their saved values."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacked, it is over the limit of {MAX_BYTES / 1e6:g} MB.")
    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            rows = max((_rows(sheet) for sheet in book.worksheets), key=_count_numbers)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path}: the workbook cannot be read ({str(error)[:100]}). Save it again, or as CSV."
        ) from None
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([_text(cell) for cell in row] for row in rows)
    return text.getvalue()


def _rows(sheet: Any) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs save wrong ones
    rows, cells = [], 0
    for row in islice(sheet.iter_rows(values_only=True), _MAX_ROWS):
        rows.append(row)
        if (cells := cells + len(row)) > _MAX_CELLS:
            raise ValueError(f"it is over the limit of {_MAX_CELLS:,} cells")
    return rows


def _count_numbers(rows: list[tuple[Any, ...]]) -> tuple[int, int]:
    return sum(isinstance(cell, int | float) for row in rows for cell in row), len(rows)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        # Times filled down a column drift by fractions of a second.
        cell = (cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        if cell.date() <= datetime.date(1900, 1, 1):
            return "24:00"
    if isinstance(cell, datetime.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None else " ".join(str(cell).split())
