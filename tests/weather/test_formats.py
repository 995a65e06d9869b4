"""One year, written in every format, must come back the same (pitfalls A1 and A2)."""

import json
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sunwind.base.errors import InputError
from sunwind.weather.site import Site, read_weather

SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")
HOUR = pd.Timedelta(hours=1)


def csv(table, **columns):
    table = pd.DataFrame(columns, index=table.index).join(table)
    return table.to_csv(index=False, lineterminator="\n")


def calendar(times, names):
    return dict(zip(names, (times.year, times.month, times.day, times.hour), strict=True))


def epw(year):
    t = year.index
    rows = zip(t.month, t.day, t.hour, year.itertuples(), strict=True)
    return (
        "LOCATION,Here,NC,USA,x,1,36.1,-79.95,-5.0,273\n"
        + "COMMENTS\n" * 6
        + "DATA PERIODS,1\n"
        + "".join(
            f"{2002 + m},{m},{d},{h + 1},60,?9,{r.temp_air},0,50,1e5,0,0,0,{r.ghi},{r.dni},{r.dhi},"
            f"0,0,0,0,90,{r.wind_speed}\n"
            for m, d, h, r in rows
        )
    )


def tmy3(year, midnight="24:00"):
    """February is from a leap year."""
    starts = pd.DatetimeIndex(
        [t.replace(year=1996 if t.month == 2 else 1990 - t.month) for t in year.index]
    )
    ends = starts + HOUR
    dates = (starts if midnight == "24:00" else ends).strftime("%m/%d/%Y")
    times = ends.strftime("%H:%M").str.replace("00:00", midnight)
    names = ["GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"]
    stamps = {"Date (MM/DD/YYYY)": dates, "Time (HH:MM)": times}
    return "1,Here,NC,-5.0,36.1,-79.95,273\n" + csv(year.set_axis(names, axis=1), **stamps)


def tmy3_with_zeros(year):
    return tmy3(year, "00:00")


def nsrdb(year):
    return (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,1,36.1,-79.95,0,273,-5\n"
    ) + csv(
        year.set_axis(["GHI", "DNI", "DHI", "Temperature", "Wind Speed"], axis=1),
        **calendar(year.index + 5 * HOUR, ["Year", "Month", "Day", "Hour"]),
        Minute=30,
    )


def pvgis_table(year):
    table = year.set_axis(["G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m"], axis=1)
    return table.set_index((year.index + 5 * HOUR).strftime("%Y%m%d:%H%M").rename("time(UTC)"))


def pvgis(year):
    return (
        "Latitude (decimal degrees): 36.100\nLongitude (decimal degrees): -79.950\n"
        "Irradiance Time Offset (h): 0.5\nmonth,year\n1,2022\n2,2022\n"
        + pvgis_table(year).to_csv(lineterminator="\n")
        + "\nT2m: 2-m air temperature (degree Celsius)\n"
    )


def pvgis_json(year):
    place = {"latitude": 36.1, "longitude": -79.95, "irradiance_time_offset": 0.5}
    rows = pvgis_table(year).reset_index().to_dict("records")
    return json.dumps({"inputs": {"location": place}, "outputs": {"tmy_hourly": rows}})


NASA = ["ALLSKY_SFC_SW_DWN", "ALLSKY_SFC_SW_DNI", "ALLSKY_SFC_SW_DIFF", "T2M", "WS10M"]


def nasa(year):
    table = year.set_axis(NASA, axis=1)
    table[NASA[0]] *= 0.0036
    return (
        "-BEGIN HEADER-\nDates (month/day/year): 01/01/2022 through 12/31/2022 in LST\n"
        "Location: Latitude  36.1   Longitude -79.95\n"
        f"{NASA[0]}     Shortwave Downward Irradiance (MJ/hr)\n"
        f"{NASA[1]}     Direct Normal Irradiance (Wh/m^2)\n-END HEADER-\n"
    ) + csv(table, **calendar(year.index, ["YEAR", "MO", "DY", "HR"]))


def nasa_json(year):
    table = year.set_axis(NASA, axis=1).set_index((year.index + 5 * HOUR).strftime("%Y%m%d%H"))
    return json.dumps(
        {
            "geometry": {"coordinates": [-79.95, 36.1, 273]},
            "properties": {"parameter": table.to_dict()},
            "header": {"time_standard": "UTC"},
            "parameters": {NASA[0]: {"units": "Wh/m^2"}},
        }
    )


def open_meteo(year):
    """Fetched in summer, so that every stamp is in summer time."""
    names = ["shortwave_radiation (W/m²)", "direct_normal_irradiance (W/m²)"]
    names += ["diffuse_radiation (W/m²)", "temperature_2m (°C)", "wind_speed_10m (km/h)"]
    table = year.assign(wind_speed=year.wind_speed * 3.6).set_axis(names, axis=1)
    return (
        "latitude,longitude,elevation,utc_offset_seconds,timezone\n"
        "36.1,-79.95,273,-14400,America/New_York\n\n"
    ) + csv(table, time=(year.index + 2 * HOUR).strftime("%Y-%m-%dT%H:%M"))


def plain(year):
    return "# Latitude: 36.1 N\n# Longitude: 79.95 W\n" + year.to_csv(lineterminator="\n")


TEXTS = [epw, tmy3, tmy3_with_zeros, nsrdb, pvgis, nasa, open_meteo, plain]


def as_saved_in_germany(text):
    text = re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))
    text = re.sub(r"(?m)^(\d\d)/(\d\d)/(\d{4})", r"\2.\1.\3", text)
    text = re.sub(r"(?m)^(\d{4})-(\d\d)-(\d\d)[T ]", r"\3.\2.\1 ", text)
    return "Wetter für das Dorf;;;\n" + text.replace("\n", ";;\n")


def assert_same(weather, expected):
    for name in ("ghi", "dni", "dhi", "temperature", "wind_speed"):
        np.testing.assert_allclose(getattr(weather, name), getattr(expected, name), atol=1e-6)
    np.testing.assert_allclose(
        weather.on_plane().effective, expected.on_plane().effective, atol=0.01
    )


@pytest.mark.parametrize("form", [*TEXTS, pvgis_json, nasa_json])
def test_a1_a2_every_format_gives_the_same_year(write, greensboro, form):
    text = form(greensboro)
    weather = read_weather(write(text))
    assert_same(weather, read_weather("greensboro"))
    assert not [note for note in weather.notes if "corrected" in note or "missing" in note]
    if form in TEXTS:
        assert_same(read_weather(write(as_saved_in_germany(text), encoding="utf-16")), weather)


def test_the_bundled_years_are_as_pvlib_reads_them(greensboro):
    assert np.array_equal(read_weather("greensboro").dni, greensboro.dni)
    data, _ = pvlib.iotools.read_tmy3(Site(weather="sand-point").path)
    assert np.array_equal(read_weather("sand-point").wind_speed, data.wind_speed)


def test_tmy2_is_in_tenths_and_may_name_a_city_of_two_words(write):
    text = Site(weather="miami").path.read_text().replace("MIAMI      ", "MIAMI BEACH")
    miami = read_weather(write(text))
    assert (miami.name, miami.latitude, miami.utc_offset) == ("MIAMI BEACH", 25.8, -5)
    assert (miami.temperature[0], miami.wind_speed[0]) == (20.0, 6.7)


def test_a_workbook(tmp_path, greensboro):
    greensboro[["wind_speed"]].to_excel(tmp_path / "wind.xlsx")
    assert np.array_equal(read_weather(tmp_path / "wind.xlsx").wind_speed, greensboro.wind_speed)


def test_a_month_by_hour_table(write, greensboro):
    times = greensboro.index
    means = greensboro.groupby([times.month.rename("month"), times.hour.rename("hour") + 1]).mean()
    weather = read_weather(write(means))
    assert weather.ghi.sum() == pytest.approx(greensboro.ghi.sum())
    assert weather.ghi[40 * 24 + 9] == pytest.approx(means.ghi[2, 10])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n3,4\n", "no heading over numbers names sun or wind"),
        ('{"hourly": 1}', "not hourly weather"),
        ("time,wind (furlongs)\n2022-01-01 00:00,1\n", "'furlongs'"),
        ("time,ghi\n2022-01-01 00:00,1\n2022-01-01 01:00,x\n2022-01-01 02:00,1\n", "line 3"),
        ("day,ghi\n" + "".join(f"{day},200\n" for day in range(365)), "24 hours apart"),
    ],
)
def test_refusals_name_the_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_weather(write(text))


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    form=st.sampled_from([*TEXTS, pvgis_json, nasa_json]),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 20), st.text('0129,;:-/.e"\n é', max_size=5)),
        max_size=3,
    ),
)
def test_a_mangled_file_gives_a_year_or_a_message(write, greensboro, form, edits):
    text = form(greensboro[:24])
    for where, length, insert in edits:
        at = int(where**2 * len(text))
        text = text[:at] + insert + text[at + length :]
    with suppress(InputError):
        json.dumps(read_weather(write(text)).summary(), allow_nan=False)


@needs_shared
@pytest.mark.parametrize(
    ("name", "ghi", "plane"),
    [
        ("chennai.epw", 1940.2, 1986.3),
        ("valentine.tmy3", 1515.8, 1840.7),
        ("brisbane_utc.csv", 1998.8, 2200.9),
    ],
)
def test_the_plane_agrees_with_pvwatts(name, ghi, plane):
    summary = read_weather(SHARED / "weather" / name).summary()
    assert summary["ghi_kwh_m2"] == pytest.approx(ghi, abs=0.05)
    assert summary["plane_kwh_m2"] == pytest.approx(plane, rel=0.005)


@needs_shared
@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("chennai.epw", pvlib.iotools.read_epw),
        ("pvgis_45n_8e.csv", pvlib.iotools.read_pvgis_tmy),
        ("nsrdb_30min.csv", pvlib.iotools.read_nsrdb_psm4),
        ("burlington_latin1.csv", partial(pvlib.iotools.read_tmy3, encoding="latin-1")),
    ],
)
def test_real_files_are_as_pvlib_reads_them(name, reader):
    path = SHARED / "weather" / name
    weather, (data, _) = read_weather(path), reader(path)
    for ours, theirs in (("ghi", "ghi"), ("temperature", "temp_air"), ("wind_speed", "wind_speed")):
        assert getattr(weather, ours).mean() == pytest.approx(data[theirs].mean())
    assert not [note for note in weather.notes if "corrected" in note]


@needs_shared
def test_open_meteo_is_cut_to_its_local_calendar_year():
    path = SHARED / "weather" / "open_meteo_utc.csv"
    rows = pd.read_csv(path, skiprows=3, index_col=0)["shortwave_radiation (W/m**2)"]
    assert np.array_equal(read_weather(path).ghi, rows["2023-01-01 07:00:00":][:8760])


@needs_shared
def test_a4_the_two_pvgis_files_agree():
    table, epw = (
        read_weather(SHARED / "weather" / f"pvgis_45n_8e.{end}") for end in ("csv", "epw")
    )
    assert epw.on_plane().irradiance == pytest.approx(table.on_plane().irradiance, abs=1)
    assert "1 h early" in epw.notes[0]


@needs_shared
def test_the_table_of_valentine():
    summary = read_weather(SHARED / "tables" / "valentine_month_by_hour.csv").summary()
    assert summary["ghi_kwh_m2"] == pytest.approx(1551, abs=0.5)
    assert (round(summary["mean_wind_m_s"], 2), summary["wind_height_m"]) == (6.26, 30)
