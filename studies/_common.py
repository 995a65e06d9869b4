"""What the studies share: their data, the table of published beside computed, and figures."""

import textwrap
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

DATA = Path(__file__).parent / "data"
# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

Cell = float | str | None


def compare(*rows: tuple[str, Cell, Cell], why: str, against: str = "Published") -> None:
    """Print rows of (what, published, computed), and then why they differ or agree."""
    width = max(len(what) for what, _, _ in rows)
    print(f"{'':{width}}{against:>14}{'Computed':>12}")
    for what, published, computed in rows:
        print(f"{what:{width}}{_text(published):>14}{_text(computed):>12}")
    print(textwrap.fill(why, 90, initial_indent="  ", subsequent_indent="  "), end="\n\n")


def _text(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or "-"
    return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"


def panels(title: str, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A titled figure and its axes. The options are those of Matplotlib's `subplots`."""
    size = (6.5 + 2.5 * columns, 2.6 + 1.9 * rows)
    figure = Figure(figsize=size, dpi=120, layout="constrained")
    figure.suptitle(title, weight="bold")
    grid = figure.subplots(rows, columns, **options)
    for axes in figure.axes:
        axes.set_prop_cycle(color=COLOURS)
        axes.set_axisbelow(True)
        axes.grid(alpha=0.3)
    return figure, grid


def save(figure: Figure, name: str) -> None:
    """Write NAME.png in the working folder, with a legend wherever lines have labels."""
    for axes in figure.axes:
        if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=9)
    figure.savefig(f"{name}.png")
    print(f"Drew {name}.png")
