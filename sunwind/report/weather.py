"""The report of a year of weather."""

from typing import TYPE_CHECKING

import numpy as np

from sunwind.figures.style import PALETTE, Figure, label_axis, legend, new_figure
from sunwind.files.results import SUMMARY
from sunwind.report.page import PAGE, KeyFigure, Picture, Report, Section, TextTable
from sunwind.tables.year import DAYS_BEFORE, MONTH_NAMES

if TYPE_CHECKING:
    from sunwind.weather.weather import Weather
    from sunwind.weather.weibull import Weibull

FILES = (PAGE, SUMMARY, "hourly.csv", "months.png", "hours.png", "wind.png")

_MONTHLY = {
    "ghi_kwh_m2": ("GHI", "kWh/m²"),
    "plane_kwh_m2": ("Tilted at latitude", "kWh/m²"),
    "mean_wind_m_s": ("Wind", "m/s"),
    "mean_temperature_c": ("Temperature", "°C"),
}


def build(weather: "Weather") -> Report:
    months = weather.monthly.to_dict("list")
    header = ["Month", *(", ".join(_MONTHLY[name]) for name in months)]
    rows = [
        (month, *(f"{value:z.1f}" for value in values))
        for month, *values in zip(MONTH_NAMES, *months.values(), strict=True)
    ]
    sections = [
        Section(
            "What was understood",
            [TextTable(("Subject", "Reading"), weather.understood, text_columns=2)],
            "hourly.csv holds the year as it is used: each row is the mean of the hour that it "
            "starts, in local standard time.",
        ),
        Section(
            "Month by month",
            [Picture("months.png", _month_figure(months), ""), TextTable(header, rows)],
        ),
        Section(
            "Hour by hour",
            [Picture("hours.png", _hour_figure(weather), _daylight(weather))],
        ),
    ]
    if fit := weather.weibull:
        calm = f", without the {100 * fit.calm:.2g} % of hours that are calm" if fit.calm else ""
        caption = (
            f"Fitted by maximum likelihood{calm}. "
            f"The fit has a mode of {fit.mode:.2f} m/s, a mean of {fit.mean:.2f} m/s and "
            f"{fit.power_density:.0f} W/m²; the hours themselves carry "
            f"{weather.summary()['wind_power_w_m2']:.0f} W/m²."
        )
        sections.append(Section("Wind", [Picture("wind.png", _wind_figure(weather, fit), caption)]))
    return Report(
        kind="Synthetic weather" if weather.synthetic else "Weather",
        title=weather.name,
        headline=headline(weather),
        summary=weather.summary(),
        key_figures=key_figures(weather),
        sections=sections,
        notes=weather.notes,
        tables={"hourly.csv": weather.hourly},
    )


def headline(weather: "Weather") -> str:
    sun, wind = "no sunlight", "no wind"
    if weather.has_sun:
        sun = f"{weather.ghi.sum() / 1000:,.0f} kWh/m² of sunlight on the horizontal"
    if weather.wind_speed is not None:
        wind = f"a mean wind of {weather.wind_speed.mean():.2f} m/s at {weather.wind_height:g} m"
    return f"This {'synthetic ' * weather.synthetic}year has {sun} and {wind}."


def key_figures(weather: "Weather") -> list[KeyFigure]:
    summary = weather.summary()
    figures = {
        "Format": weather.format,
        "Rows": f"{weather.rows:,} of {summary['step_minutes']:g} min",
    }
    angles = ((weather.latitude, "NS"), (weather.longitude, "EW"))
    if place := [f"{abs(x):.2f}° {sides[x < 0]}" for x, sides in angles if x is not None]:
        figures["Place"] = ", ".join(place)
    if weather.utc_offset is not None:
        figures["Standard time"] = f"UTC{weather.utc_offset:+g}"
    if summary["plane_kwh_m2"] is not None:
        figures["Sunlight, tilted at latitude"] = f"{summary['plane_kwh_m2']:,.0f} kWh/m²"
    figures["Mean temperature"] = f"{summary['mean_temperature_c']:.1f} °C"
    if fit := weather.weibull:
        figures["Weibull c, k"] = f"{fit.c:.2f} m/s, {fit.k:.2f}"
        figures["Power in the wind"] = f"{summary['wind_power_w_m2']:.0f} W/m²"
    return [KeyFigure(label, value) for label, value in figures.items()]


def _daylight(weather: "Weather") -> str:
    if not weather.has_sun:
        return ""
    noon = "noon"
    if weather.longitude is not None and weather.utc_offset is not None:
        # A wide time zone puts the sun's noon hours from the clock's.
        minutes = round(720 + 60 * weather.utc_offset - 4 * weather.longitude) % 1440
        noon = f"{minutes // 60:02}:{minutes % 60:02}, the sun's noon here"
    return f"Daylight should be centred near {noon}, with no steps through the year."


def _month_figure(months: dict[str, list[float]]) -> Figure:
    units = list(dict.fromkeys(_MONTHLY[name][1] for name in months))
    figure, stack = new_figure("The resources of each month", len(units), 1.7)
    colours = dict(zip(_MONTHLY, (PALETTE[4], PALETTE[1], PALETTE[0], PALETTE[2]), strict=True))
    for axes, unit in zip(stack, units, strict=True):
        names = [name for name in months if _MONTHLY[name][1] == unit]
        lines = [axes.plot(MONTH_NAMES, months[n], "o-", color=colours[n])[0] for n in names]
        legend(axes, lines, [_MONTHLY[name][0] for name in names])
        label_axis(axes.yaxis, "", unit)
        if unit != "°C":
            axes.set_ylim(0, 1.15 * max(1.0, *(max(months[name]) for name in names)))
    return figure


def _hour_figure(weather: "Weather") -> Figure:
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


def _wind_figure(weather: "Weather", fit: "Weibull") -> Figure:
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
