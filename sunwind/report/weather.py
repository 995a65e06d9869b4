"""The report of a year of weather."""

from typing import TYPE_CHECKING

from sunwind.files.csv_text import Table
from sunwind.files.results import SUMMARY
from sunwind.report.page import PAGE, KeyFigure, Picture, Report, Section, TextTable
from sunwind.tables.year import MONTH_NAMES

if TYPE_CHECKING:
    from sunwind.weather.weather import Weather

FILES = (PAGE, SUMMARY, "hourly.csv", "months.png", "hours.png", "wind.png")

_MONTHLY = {
    "ghi_kwh_m2": ("GHI", "kWh/m²"),
    "plane_kwh_m2": ("Tilted at latitude", "kWh/m²"),
    "mean_wind_m_s": ("Wind", "m/s"),
    "mean_temperature_c": ("Temperature", "°C"),
}


def build(weather: "Weather") -> Report:
    from sunwind.report.weather_figures import hour_figure, month_figure, wind_figure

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
            [Picture("months.png", month_figure(months, _MONTHLY), ""), TextTable(header, rows)],
        ),
        Section(
            "Hour by hour",
            [Picture("hours.png", hour_figure(weather), _daylight(weather))],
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
        sections.append(Section("Wind", [Picture("wind.png", wind_figure(weather, fit), caption)]))
    return Report(
        kind="Synthetic weather" if weather.synthetic else "Weather",
        title=weather.name,
        headline=headline(weather),
        summary=weather.summary(),
        key_figures=key_figures(weather),
        sections=sections,
        notes=weather.notes,
        tables=tables(weather),
    )


def tables(weather: "Weather") -> dict[str, Table]:
    """The hourly year, by file name."""
    return {"hourly.csv": weather.hourly}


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
