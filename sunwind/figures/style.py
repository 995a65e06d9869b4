"""The one style of figure. Nothing here touches pyplot or Matplotlib's global settings."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, Formatter, MaxNLocator

from sunwind.base.errors import InputError, suggestion
from sunwind.base.units import PREFIXED

if TYPE_CHECKING:
    import pandas as pd

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, MUTED, GRID = "#1C2733", "#566472", "#E3E8ED"
WIDTH = 8.5  # inches
DPI = 160

_TIME_SLOTS = 2000  # more than a figure has pixels across
_SIGNALS_A_PANEL = 3
_LONGEST_LABEL = 40
_LEGEND_ROW = 90  # characters that fit across a figure, where a handle takes the room of 7
_ROUNDING = 1e-7  # of a value: differences below it are a solver's noise, and not a shape


class Figure(matplotlib.figure.Figure):
    """A Matplotlib figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def png(figure: matplotlib.figure.Figure, dpi: int = DPI) -> bytes:
    """The figure as a PNG file's contents."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says it well enough.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def new_figure(title: str, panels: int = 1, panel_height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """A titled stack of empty panels, each `panel_height` inches, on a shared horizontal axis."""
    size = (WIDTH, 0.9 + panels * panel_height)
    figure = Figure(figsize=size, dpi=DPI, layout="constrained", facecolor="white")
    figure.suptitle(_shortened(title, 80), x=0.01, ha="left", weight="bold", **_literal(11.5))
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
    axis.set_label_text(_shortened(label), **_literal(10))
    if axis.get_scale() == "log" and unit in PREFIXED:
        axis.set_major_formatter(EngFormatter(unit, usetex=False, useMathText=False))
    else:
        axis.set_major_formatter(_UnitTicks(unit))


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend above the panel, where it hides no data, and in one row if that fits."""
    if not handles:
        return
    widths = [len(_shortened(label)) + 7 for label in labels]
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
        text.set(text=_shortened(label), **_literal(9.5))


def bar_figure(
    bars: Sequence[tuple[str, float, str]], quantity: str, unit: str, title: str
) -> Figure:
    """Horizontal bars from (label, value, group), top to bottom, with a colour a group."""
    figure, (axes,) = new_figure(title, panel_height=0.5 + 0.28 * len(bars))
    groups = list(dict.fromkeys(group for _, _, group in bars))
    handles = []
    for group in groups:
        rows = [row for row, bar in enumerate(bars) if bar[2] == group]
        handles.append(axes.barh(rows, [bars[row][1] for row in rows], height=0.65))
    axes.set_yticks(range(len(bars)), [_shortened(bar[0]) for bar in bars], **_literal(9.5))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=5)
    label_axis(axes.xaxis, quantity, unit)
    if len(groups) > 1:
        legend(axes, handles, groups)
    return figure


def heat_map(axes: Axes, x: Any, y: Any, values: Any, label: str, unit: str = "") -> None:
    """Fill a panel with `values`, a row for each `y`, and put their scale beside it."""
    axes.grid(False)
    mesh = axes.pcolormesh(x, y, values, cmap="viridis")
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(colors=MUTED, labelsize=9)
    label_axis(bar.ax.yaxis, label, unit)


def waveform_figure(
    frame: "pd.DataFrame",
    signals: Sequence[str],
    units: Mapping[str, str],
    title: str,
    *,
    detail_from: float = -math.inf,
) -> Figure:
    """Columns of `frame` against its `time` column (s), in stacked panels.

    Rows before `detail_from` (s) are an envelope's minima and maxima, and are drawn as a band.
    """
    known = [name for name in frame.columns if name != "time"]
    for name in signals:
        if name not in known:
            raise InputError(f"There is no signal '{name}' to plot. {suggestion(name, known)}")
    if not len(signals) or frame.empty:
        raise InputError("There is nothing to plot. Name a signal and a time within the run.")
    seconds, time_unit = (3600, "h") if frame["time"].iloc[-1] > 7200 else (1, "s")
    time, detail_from = frame["time"].to_numpy(float) / seconds, detail_from / seconds
    columns = {name: frame[name].to_numpy(float) for name in signals}
    panels = _panels(columns, units)
    figure, stack = new_figure(title, len(panels), 2.8 if len(panels) == 1 else 1.5)
    for axes, names in zip(stack, panels, strict=True):
        lines = [
            _trace(axes, time, columns[name], detail_from, colour)
            for name, colour in zip(names, PALETTE, strict=False)
        ]
        legend(axes, lines, names)
        axes.margins(x=0, y=0.08)
        low, high = axes.get_ylim()
        if high - low < _ROUNDING * abs(high):  # a constant, whose last digits are only noise
            axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        label_axis(axes.yaxis, "", units.get(names[0], ""))
    stack[-1].xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    label_axis(stack[-1].xaxis, "Time", time_unit)
    return figure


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


def _literal(size: float) -> dict[str, Any]:
    return {"parse_math": False, "usetex": False, "color": INK, "fontsize": size}


def _shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def _panels(columns: Mapping[str, np.ndarray], units: Mapping[str, str]) -> list[list[str]]:
    """Signals share a panel if they have one unit and each still fills a quarter of it.

    One that swings too fast to be a line is a solid band, which would hide the others.
    """
    ranges = {name: (np.fmin.reduce(y), np.fmax.reduce(y)) for name, y in columns.items()}
    solid = {
        name
        for name, (low, high) in ranges.items()
        if np.sum(np.abs(np.diff(columns[name])) > (high - low) / 3 + _ROUNDING * abs(high)) > 100
    }

    def suit(names: list[str]) -> bool:
        if len(names) > _SIGNALS_A_PANEL or not units.get(names[0]) or solid.intersection(names):
            return False
        lows, highs = np.array([ranges[name] for name in names]).T
        spans = highs - lows
        # A constant, such as a set point, has no shape to lose.
        smallest = min(spans[spans > _ROUNDING * np.abs(highs)], default=math.inf)
        one_unit = len({units.get(name) for name in names}) == 1
        return one_unit and bool(highs.max() - lows.min() <= 4 * smallest)

    panels: list[list[str]] = []
    for name in columns:
        home = next((panel for panel in panels if suit([*panel, name])), None)
        if home is None:
            panels.append([name])
        else:
            home.append(name)
    return panels


def _trace(axes: Axes, time: np.ndarray, y: np.ndarray, detail_from: float, colour: str) -> Any:
    split = int(np.searchsorted(time, detail_from))
    if split > 1:
        # Of two neighbouring rows of an envelope, one is a minimum and the other a maximum.
        low, high = np.fmin(y[: split - 1], y[1:split]), np.fmax(y[: split - 1], y[1:split])
        first, _ = _slots(time[: split - 1])
        low, high = np.fmin.reduceat(low, first), np.fmax.reduceat(high, first)
        edges = np.append(time[first], time[split - 1])
        low, high = np.append(low, low[-1]), np.append(high, high[-1])
        axes.fill_between(edges, low, high, color=colour, alpha=0.8, linewidth=1.1)
    start = max(split - 1, 0)
    return axes.plot(*_thinned(time[start:], y[start:]), color=colour, alpha=0.8, linewidth=1.2)[0]


def _slots(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last row of each of the equal slots of time that hold any."""
    first = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _TIME_SLOTS)))
    return first, np.append(first[1:], len(time)) - 1


def _thinned(time: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first, lowest, highest and last value of each slot: the same picture, drawn faster."""
    if len(time) <= 4 * _TIME_SLOTS:
        return time, y
    first, last = _slots(time)
    times = np.column_stack([time[first], time[first], time[last], time[last]])
    low, high = np.fmin.reduceat(y, first), np.fmax.reduceat(y, first)
    return times.ravel(), np.column_stack([y[first], low, high, y[last]]).ravel()
