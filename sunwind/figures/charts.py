"""Bar charts and heat maps."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from sunwind.figures.style import MUTED, Figure, label_axis, legend, literal, new_figure, shortened


def bar_figure(
    bars: Sequence[tuple[str, float, str]], quantity: str, unit: str, title: str
) -> Figure:
    """Horizontal bars from (label, value, group), top to bottom, with one colour per group."""
    figure, (axes,) = new_figure(title, panel_height=0.5 + 0.28 * len(bars))
    groups = list(dict.fromkeys(group for _, _, group in bars))
    handles = []
    for group in groups:
        rows = [row for row, bar in enumerate(bars) if bar[2] == group]
        handles.append(axes.barh(rows, [bars[row][1] for row in rows], height=0.65))
    axes.set_yticks(range(len(bars)), [shortened(bar[0]) for bar in bars], **literal(9.5))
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
    low, high = mesh.get_clim()
    if high > 0 and high - low <= 1e-9 * high:  # Matplotlib would extend the scale beyond the data.
        mesh.set_clim(0, high)
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(colors=MUTED, labelsize=9)
    label_axis(bar.ax.yaxis, label, unit)
