"""The pieces of a report, and their rendering as files."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2
from matplotlib.figure import Figure

from sunwind.base.units import engineering
from sunwind.figures.style import png
from sunwind.files.results import SUMMARY, Contents, summary_json, table_csv, table_parquet

if TYPE_CHECKING:
    import pandas as pd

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
    figure: Figure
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
    """A heading, an opening sentence, and blocks in order."""

    heading: str
    blocks: Sequence[Picture | TextTable | Code]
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
    tables: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)


def time_span(start: float, stop: float) -> str:
    """A window (s), with enough digits to tell its ends apart."""
    digits = max(4, 2 + math.ceil(math.log10(stop / (stop - start)))) if stop > start else 4
    return f"{engineering(start, 's', digits)} to {engineering(stop, 's', digits)}"


def render(report: Report) -> dict[str, Contents]:
    """The contents of each file of a report, by name."""
    blocks = [block for section in report.sections for block in section.blocks]
    images = {block.file: png(block.figure) for block in blocks if isinstance(block, Picture)}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sunwind.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    environment.tests["table"] = lambda block: isinstance(block, TextTable)
    page = environment.get_template("page.html").render(
        report=report,
        images={name: base64.b64encode(data).decode() for name, data in images.items()},
        files=[SUMMARY, *report.tables, *images],
        version=version("sunwind"),
    )
    return {
        **images,
        **{
            name: (table_parquet if name.endswith(".parquet") else table_csv)(table)
            for name, table in report.tables.items()
        },
        PAGE: page.encode("utf-8", "replace"),
        SUMMARY: summary_json(report.summary).encode(),
    }
