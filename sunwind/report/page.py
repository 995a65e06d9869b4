"""The pieces of a report, and their rendering as files.

Matplotlib and Jinja are imported only when a page is rendered, so that saving data alone is quick.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sunwind.base.units import engineering
from sunwind.files.csv_text import Table, table_csv
from sunwind.files.results import SUMMARY, Contents, summary_json, table_parquet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "report.html"


@dataclass(frozen=True)
class KeyFigure:
    """One number of the answer, already written with its unit, and the `window` it is taken over."""

    label: str
    value: str
    window: str = ""


@dataclass(frozen=True)
class Picture:
    """A figure, shown in the page and saved as `file`."""

    file: str
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class TextTable:
    """Rows of text. The first `text_columns` are aligned left, and the numbers after them right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Code:
    """Text to copy, such as Python or part of a system file."""

    text: str


@dataclass(frozen=True)
class Section:
    """A heading, an opening sentence, and the items that follow it."""

    heading: str
    items: Sequence[Picture | TextTable | Code]
    text: str = ""


@dataclass(frozen=True)
class Report:
    """All that is saved of a result. `tables` are by file name, such as "waveforms.csv".

    The page opens with the `findings`, and ends with the other `notes`.
    """

    kind: str
    title: str
    headline: str
    summary: Mapping[str, Any]
    description: str = ""
    key_figures: Sequence[KeyFigure] = ()
    sections: Sequence[Section] = ()
    findings: Sequence[str] = ()
    notes: Sequence[str] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)


def time_span(start: float, stop: float) -> str:
    """A window (s), with enough digits to tell its ends apart."""
    digits = max(4, 2 + math.ceil(math.log10(stop / (stop - start)))) if stop > start else 4
    return f"{engineering(start, 's', digits)} to {engineering(stop, 's', digits)}"


def data_files(summary: Mapping[str, Any], tables: Mapping[str, Table]) -> dict[str, Contents]:
    """The contents of each table's file and of summary.json, by file name."""
    files: dict[str, Contents] = {
        name: (table_parquet if name.endswith(".parquet") else table_csv)(table)
        for name, table in tables.items()
    }
    return files | {SUMMARY: summary_json(summary).encode()}


def render(report: Report) -> dict[str, Contents]:
    """The contents of each file of a report, by name."""
    from importlib.metadata import version

    import jinja2

    from sunwind.figures.style import png

    items = [item for section in report.sections for item in section.items]
    images = {item.file: png(item.figure) for item in items if isinstance(item, Picture)}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sunwind.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["picture"] = lambda item: isinstance(item, Picture)
    environment.tests["table"] = lambda item: isinstance(item, TextTable)
    page = environment.get_template("page.html").render(
        report=report,
        images={name: base64.b64encode(data).decode() for name, data in images.items()},
        files=[SUMMARY, *report.tables, *images],
        version=version("sunwind"),
    )
    data = data_files(report.summary, report.tables)
    return {**images, PAGE: page.encode("utf-8", "replace"), **data}
