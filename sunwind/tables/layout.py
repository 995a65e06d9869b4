"""Finds the delimiter, the header and the rows of data in delimited text."""

import csv
import functools
import re
from collections import Counter
from typing import NamedTuple

from sunwind.base.errors import InputError
from sunwind.base.units import read_number

SAMPLE_ROWS = 300
_LONGEST_PLAIN = (
    100_000  # characters; longer lines go to the csv module, which limits a cell's size
)

# A number, a date or a time of day.
_VALUE = re.compile(
    r"[-+−–]?[.,]?\d[\d.,:/'’ +−-]{0,40}"
    r"(?:[eET][-+−]?\d[\d:.+-]{0,30}|[A-Za-z]{3,9}[ ,/-]+\d[\d :]{0,20})? ?(?:%|Z|UTC|[AaPp][Mm])?"
)
_WORD = re.compile(r'"([^"]*)"|([^\s"]+(?: ?[(\[][^()\[\]]{0,40}[)\]]|(?<=\d) \d\d?:\d\d\S*)?)')
_TWO_INTEGERS = re.compile(r"[-−]?\d{1,15}(,\d+)?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?A]$)|//")
_SUMMARY = re.compile(r"(grand )?(total|sum|average|mean|avg|min|max|count|source|note)", re.I)
_MISSING = re.compile(r"|-+|\?|nan|n/?a|null|none|[-+]?inf\w*|#[a-z/0]+[!?a]", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return _VALUE.fullmatch(cell) is not None


def is_comment(row: Row) -> bool:
    """Whether a row is marked as a comment. A spreadsheet's #N/A is not."""
    return _COMMENT.match(row.cells[0]) is not None


def find_delimiter(lines: list[str], source: str) -> str:
    """The delimiter: " " for any white space, and "" for a single column."""
    filled = [line.strip(" ") for line in lines[: 10 * SAMPLE_ROWS] if line.strip()][:SAMPLE_ROWS]
    numeric = [bool(re.match(r"""["'\s]*[-+−.,]?\d""", line)) for line in filled]
    data = [line for line, keep in zip(filled, numeric, strict=True) if keep] or filled
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line.strip() for line in data) > len(data):
            return delimiter
    heading = filled[numeric.index(True) - 1] if any(numeric) and not numeric[0] else ""
    bare = [line.strip().strip('"') for line in data]
    single = sum(any(read_number(line, mark) is not None for mark in ".,") for line in bare)
    if 2 * single > len(bare):
        return _delimiter_or_decimals(bare, heading, source)
    spaced = [_words(line) for line in data if not re.search(r',\s|\s,|",|,"', line)]
    columns = [
        words
        for words in spaced
        if len(words) > 1 and all(is_value(word) and word.count(",") < 2 for word in words)
    ]
    if 2 * len(columns) > len(data) and ("," not in heading or heading.startswith("#")):
        return " "
    return "," if any("," in line for line in data) else " "


def _delimiter_or_decimals(lines: list[str], heading: str, source: str) -> str:
    """Lines such as "1,5" or "1 500" may hold one number or two."""
    if all(" " in line for line in lines) and len(_words(heading.lstrip("# "))) != 1:
        return " "
    if "," in re.sub(r'"[^"]*"|\([^()]*\)', "", heading) and any("," in line for line in lines):
        return ","
    if heading or not all("," in line for line in lines):
        return ""
    if all(_TWO_INTEGERS.fullmatch(line) for line in lines):
        firsts = [int(line.replace("−", "-").split(",")[0]) for line in lines]
        if firsts != sorted(firsts):
            raise InputError(
                f"{source}: '{lines[0]}' could be one number or two. Add a header line."
            )
    return ","


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def split_rows(lines: list[str], delimiter: str, source: str) -> list[Row]:
    """The rows that are not blank, without padding or trailing empty cells."""
    if delimiter == " ":
        rows = [
            Row(number, _words(re.sub(r"^\s*#\s+", "#", line)))
            for number, line in enumerate(lines, start=1)
        ]
    elif not delimiter:
        rows = [Row(n, [line.strip().strip('"').strip()]) for n, line in enumerate(lines, start=1)]
    elif any('"' in line or "\r" in line or len(line) > _LONGEST_PLAIN for line in lines):
        rows = _split_quoted(lines, delimiter, source)
    else:
        rows = [Row(n, _split_plain(line, delimiter)) for n, line in enumerate(lines, start=1)]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return [row for row in rows if row.cells]


def _split_plain(line: str, delimiter: str) -> list[str]:
    """Split a line that has no quotes, several times faster than the csv module does."""
    cells = line.split(delimiter)
    # The space is the only white space that counts as printable.
    return [cell.strip() for cell in cells] if " " in line or not line.isprintable() else cells


def _split_quoted(lines: list[str], delimiter: str, source: str) -> list[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count(delimiter) > 1 for cell in cells):
                raise csv.Error
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {line}: a quotation mark is not closed, or a cell is far too long."
        ) from None
    return rows


def find_data(rows: list[Row], source: str) -> tuple[int, int, list[int]]:
    """The start and end of the data in `rows`, and the columns that hold values.

    A damaged row at either end counts as data, so that it is reported rather than dropped.
    """
    has_value = functools.cache(is_value)  # Most cells of a wide table repeat.
    sample = [
        [index for index, cell in enumerate(row.cells) if has_value(cell)]
        for row in rows[:SAMPLE_ROWS]
        if not is_comment(row)
    ]
    counts = Counter(index for found in sample for index in found)
    if not counts:
        raise InputError(f"{source}: there are no rows of numbers in the first {SAMPLE_ROWS} rows.")
    most = max(counts.values())
    columns = sorted(index for index, count in counts.items() if 2 * count > most)

    def values(row: Row) -> list[bool]:
        if is_comment(row):
            return [False]
        return [index < len(row.cells) and is_value(row.cells[index]) for index in columns]

    def whole(row: Row) -> bool:
        found = values(row)
        return found[0] and sum(found) >= 0.8 * len(columns)

    def missing(row: Row) -> bool:
        return all(_MISSING.fullmatch(cell) for cell in row.cells)

    start = next((index for index, row in enumerate(rows) if whole(row)), None)
    if start is None:
        raise InputError(f"{source}: no row has a number in every column. Fill in the gaps.")
    top = start
    while top and (any(values(rows[top - 1])) or missing(rows[top - 1])):
        top -= 1
    if top and len(rows[top - 1].cells) > columns[-1]:
        start = top
    while start > top and values(rows[start - 1])[0]:
        start -= 1
    while start < len(rows) - 1 and all(set(cell) <= {"-"} for cell in rows[start].cells):
        start += 1

    end = len(rows)
    while end > start + 1:
        row = rows[end - 1]
        found = values(row)
        sparse = 2 * sum(found) < len(columns)
        prose = sparse and not missing(row) and not re.match(r"[-+]?\d\S*$", row.cells[0])
        if (found[0] and columns[0] == 0) or not (prose or _SUMMARY.match(row.cells[0])):
            break
        end -= 1
    return start, end, columns
