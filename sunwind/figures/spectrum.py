"""Harmonic spectra."""

import numpy as np

from sunwind.figures.style import Figure, label_axis, new_figure


def spectrum_figure(rms: np.ndarray, fundamental: float, max_order: int, title: str) -> Figure:
    """Bars for orders 2 to `max_order` of `fundamental` (Hz). `rms[h]` is the RMS value of order h."""
    figure, (axes,) = new_figure(title)
    shares = 100 * rms[2 : max_order + 1] / (rms[1] or 1.0)
    axes.bar(np.arange(len(shares)) + 2, shares, width=max(0.8, max_order / 400))
    label_axis(axes.xaxis, f"Order of {fundamental:g} Hz")
    label_axis(axes.yaxis, "Share of the fundamental", "%")
    return figure
