"""The figures of a year of weather."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sunwind.figures.style import PALETTE, Figure, label_axis, legend, new_figure
from sunwind.tables.year import DAYS_BEFORE, MONTH_NAMES

if TYPE_CHECKING:
    from sunwind.weather.weather import Weather
    from sunwind.weather.weibull import Weibull


def month_figure(
    months: Mapping[str, list[float]], labels: Mapping[str, tuple[str, str]]
) -> Figure:
    """A panel for each unit. `labels` gives the name and unit of each column of `months`."""
    units = list(dict.fromkeys(labels[name][1] for name in months))
    figure, stack = new_figure("The resources of each month", len(units), 1.7)
    colours = dict(zip(labels, (PALETTE[4], PALETTE[1], PALETTE[0], PALETTE[2]), strict=True))
    for axes, unit in zip(stack, units, strict=True):
        names = [name for name in months if labels[name][1] == unit]
        lines = [axes.plot(MONTH_NAMES, months[n], "o-", color=colours[n])[0] for n in names]
        legend(axes, lines, [labels[name][0] for name in names])
        label_axis(axes.yaxis, "", unit)
        if unit != "°C":
            axes.set_ylim(0, 1.15 * max(1.0, *(max(months[name]) for name in names)))
    return figure


def hour_figure(weather: "Weather") -> Figure:
    panels = [(weather.ghi, "GHI, W/m²", "inferno")] if weather.has_sun else []
    if weather.wind_speed is not None:
        panels.append((weather.wind_speed, "Wind, m/s", "viridis"))
    figure, stack = new_figure("Every hour of the year, in local standard time", len(panels), 2.0)
    for axes, (values, label, colours) in zip(stack, panels, strict=True):
        image = axes.imshow(
            values.reshape(365, 24).T,
            cmap=colours,
            aspect="auto",
            origin="lower",
            extent=(0, 365, 0, 24),
            interpolation="nearest",
        )
        figure.colorbar(image, label=label, pad=0.015)
        axes.grid(False)
        axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
        axes.set_xticks(DAYS_BEFORE, MONTH_NAMES, ha="left")
    return figure


def wind_figure(weather: "Weather", fit: "Weibull") -> Figure:
    speeds = weather.wind_speed
    assert speeds is not None
    figure, (axes,) = new_figure(
        f"How often the wind blows at each speed, at {weather.wind_height:g} m"
    )
    # Centred on whole numbers, to which many stations round.
    edges = np.arange(-0.5, speeds.max() + 1)
    counts, _ = np.histogram(speeds, edges)
    bars = axes.bar(edges[:-1] + 0.5, counts, width=0.9, color=PALETTE[5])
    curve = np.linspace(0.1, edges[-1], 300)
    (line,) = axes.plot(curve, len(speeds) * fit.density(curve), color=PALETTE[1])
    legend(axes, [bars, line], ["Hours", f"Weibull, c = {fit.c:.2f} m/s, k = {fit.k:.2f}"])
    label_axis(axes.xaxis, "Wind speed", "m/s")
    label_axis(axes.yaxis, "Hours a year, per m/s")
    return figure
