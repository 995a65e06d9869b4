"""Efficiency curves."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sunwind.figures.style import Figure, label_axis, legend, new_figure


def efficiency_figure(
    powers: ArrayLike, voltages: Iterable[float], efficiencies: np.ndarray
) -> Figure:
    """`efficiencies` (fractions) has a row per output power (W) and a column per input voltage (V)."""
    figure, (axes,) = new_figure("Efficiency against load, by input voltage")
    axes.plot(powers, 100 * efficiencies, marker="o", markersize=4)
    legend(axes, list(axes.lines), [f"{voltage:.4g} V" for voltage in voltages])
    label_axis(axes.xaxis, "Output power", "W")
    label_axis(axes.yaxis, "Efficiency", "%")
    return figure
