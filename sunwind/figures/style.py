"""The style that all figures share. Nothing here touches pyplot or Matplotlib's global settings."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import EngFormatter, Formatter

from sunwind.base.units import PREFIXED

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, MUTED, GRID = "#1C2733", "#566472", "#E3E8ED"
WIDTH = 8.5  # inches
DPI = 160

_LONGEST_LABEL = 40
_LEGEND_ROW = 90  # characters that fit across a figure, where a handle takes the room of 7
_PNG_COMPRESSION = 2  # zlib level; the default of 6 takes twice as long


class Figure(matplotlib.figure.Figure):
    """A Matplotlib figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def png(figure: matplotlib.figure.Figure, dpi: int = DPI) -> bytes:
    """The figure as a PNG file's contents."""
    buffer, own_dpi, own_canvas = io.BytesIO(), figure.dpi, figure.canvas
    try:
        figure.set_dpi(dpi)
        with warnings.catch_warnings():
            # Characters that the font lacks are drawn as boxes, so the warning adds nothing.
            warnings.filterwarnings("ignore", message="Glyph .* missing")
            # This draws once, whereas `savefig` first draws the whole figure to lay it out.
            options = {"compress_level": _PNG_COMPRESSION}
            FigureCanvasAgg(figure).print_png(buffer, pil_kwargs=options)
    finally:
        figure.set_dpi(own_dpi)
        figure.set_canvas(own_canvas)
    return buffer.getvalue()


def new_figure(title: str, panels: int = 1, panel_height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """A titled stack of empty panels, each `panel_height` inches, on a shared horizontal axis."""
    size = (WIDTH, 0.9 + panels * panel_height)
    figure = Figure(figsize=size, dpi=DPI, layout="constrained", facecolor="white")
    figure.suptitle(shortened(title, 80), x=0.01, ha="left", weight="bold", **literal(11.5))
    stack = list(figure.subplots(panels, sharex=True, squeeze=False)[:, 0])
    for axes in stack:
        axes.set_prop_cycle(color=PALETTE)
        axes.set_axisbelow(True)
        axes.grid(True, color=GRID, linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(MUTED)
        axes.tick_params(colors=MUTED, labelsize=9)
    return figure, stack


def label_axis(axis: Axis, label: str, unit: str = "") -> None:
    """Name an axis, and write its ticks with `unit` and a prefix. Set a log scale beforehand."""
    axis.set_label_text(shortened(label), **literal(10))
    if axis.get_scale() == "log" and unit in PREFIXED:
        axis.set_major_formatter(EngFormatter(unit, usetex=False, useMathText=False))
    else:
        axis.set_major_formatter(_UnitTicks(unit))


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend above the panel, where it hides no data, and in one row if that fits."""
    if not handles:
        return
    widths = [len(shortened(label)) + 7 for label in labels]
    # Labels go in afterwards, since Matplotlib drops those that begin with an underscore.
    box = axes.legend(
        handles,
        ["label"] * len(labels),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=len(labels) if sum(widths) <= _LEGEND_ROW else _LEGEND_ROW // max(widths),
        frameon=False,
        borderaxespad=0,
        handlelength=1.4,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=shortened(label), **literal(9.5))


class _UnitTicks(Formatter):
    """One prefix for the whole axis, and enough decimals to tell a ripple's ticks apart."""

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        # Ticks beyond the ends are not drawn, and must not turn 500 A into 0.5 kA.
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, 0)
        largest = max(map(abs, [x for x in values if low <= x <= high] or values), default=0.0)
        power = 0
        if self.unit in PREFIXED and largest > 0:
            power = min(max(3 * math.floor(math.log10(largest) / 3), -15), 12)
        scaled = np.asarray(values) / 10.0**power
        step = np.abs(np.diff(scaled)).min() if len(values) > 1 else largest / 10.0**power / 100
        decimals = next(
            (n for n in range(15) if np.all(np.abs(scaled.round(n) - scaled) <= step / 100)), 15
        )
        # The backslash keeps a currency's dollar sign from starting mathematics.
        unit = EngFormatter.ENG_PREFIXES[power] + self.unit.replace("$", r"\$")
        return [f"{x:z,.{decimals}f} {unit}".replace("-", "−").strip() for x in scaled]


def literal(size: float) -> dict[str, Any]:
    """Text properties, at `size` points, under which a user's `$` does not start mathtext."""
    return {"parse_math": False, "usetex": False, "color": INK, "fontsize": size}


def shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    """`text`, cut to `length` characters with an ellipsis."""
    return text if len(text) <= length else text[: length - 1] + "…"
