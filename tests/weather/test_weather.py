import json

import numpy as np
import pandas as pd
import pvlib
import pytest

import sunwind
from sunwind.base.errors import InputError
from sunwind.cli import main
from sunwind.tables.year import monthly_means
from sunwind.weather.site import Site, read_weather
from sunwind.weather.weibull import Weibull

PLACE = {"latitude": 36.1, "longitude": -79.95}
HOUR = pd.Timedelta(hours=1)


def clear_year(latitude, longitude, zone="UTC"):
    starts = pd.date_range("2022", periods=8760, freq="h", tz=zone, name="time")
    sun = pvlib.solarposition.get_solarposition(starts + HOUR / 2, latitude, longitude)
    return pvlib.clearsky.haurwitz(sun.apparent_zenith).set_index(starts).round(1)


def middle_of_day(hourly):
    return np.average(np.arange(8760) % 24 + 0.5, weights=hourly)


@pytest.mark.parametrize(("tilt", "azimuth"), [(None, None), (90, 90), (0, 0)])
def test_the_plane_agrees_with_pvlibs_own_chain(greensboro, tilt, azimuth):
    year = greensboro.set_index(greensboro.index.tz_localize("Etc/GMT+5") + HOUR / 2)
    sun = pvlib.solarposition.get_solarposition(year.index, *PLACE.values())
    expected = pvlib.irradiance.get_total_irradiance(
        *((36.1, 180) if tilt is None else (tilt, azimuth)),
        *(sun.apparent_zenith, sun.azimuth, year.dni, year.ghi, year.dhi),
        dni_extra=pvlib.irradiance.get_extra_radiation(year.index),
        albedo=0.3,
        model="perez",
    ).poa_global
    plane = read_weather("greensboro").on_plane(tilt, azimuth, 0.3)
    assert plane.irradiance.sum() == pytest.approx(expected.sum(), rel=0.003)
    assert 0.92 < plane.effective.sum() / plane.irradiance.sum() < 0.99


def test_ghi_alone_is_enough(write, greensboro):
    weather = read_weather(write(greensboro[["ghi"]]), **PLACE)
    expected = read_weather("greensboro").on_plane().irradiance.sum()
    assert weather.on_plane().irradiance.sum() == pytest.approx(expected, rel=0.02)
    assert weather.wind_speed is None
    assert "20 °C is assumed" in " ".join(weather.notes)


@pytest.mark.parametrize("says_utc", [True, False])
def test_a3_weather_in_utc_peaks_at_local_noon(write, says_utc):
    year = clear_year(13, 80)
    path = write(year if says_utc else year.tz_localize(None))
    weather = read_weather(path, latitude=13, longitude=80, utc_offset=5.5)
    assert middle_of_day(weather.on_plane().irradiance) == pytest.approx(12 + 2.5 / 15, abs=0.05)
    assert says_utc != ("corrected" in " ".join(weather.notes))


@pytest.mark.parametrize("columns", [["ghi"], ["ghi", "dni", "dhi"]])
@pytest.mark.parametrize("zone", [-4, -7, 0, 5])
def test_a4_a_wrong_time_zone_is_corrected(write, greensboro, zone, columns):
    path = write(greensboro[columns], f"Time zone: {zone}\n")
    weather = read_weather(path, **PLACE, utc_offset=-5)
    assert np.array_equal(weather.ghi, greensboro.ghi)
    assert "corrected" in " ".join(weather.notes)


def test_a4_cloudy_afternoons_are_not_taken_for_a_wrong_clock(write, greensboro):
    ghi = greensboro.ghi * np.where(greensboro.index.hour > 12, 0.4, 1)
    assert read_weather(write(ghi), **PLACE, utc_offset=-5).ghi == pytest.approx(ghi.to_numpy())


def test_a4_the_users_word_on_time_is_kept_but_doubted(write, greensboro):
    weather = read_weather(write(greensboro), **PLACE, stamps="end", stamps_utc_offset=-5)
    assert np.array_equal(weather.ghi, np.roll(greensboro.ghi, -1))
    assert "1 h early" in " ".join(weather.notes)


def test_a5_codes_are_never_summed(write, greensboro):
    year = greensboro.copy()
    for row, code in enumerate([9999, 999, -999, -9900, np.nan]):
        year.iloc[24 * row + 12] = code
    year = year.drop(year.index[3000:3010])
    weather = read_weather(write(year.drop(columns="dni")), **PLACE)
    assert weather.ghi.sum() == pytest.approx(greensboro.ghi.sum(), rel=0.003)
    assert weather.ghi[:120].max() < 600
    assert weather.dhi.max() <= greensboro.dhi.max()
    assert weather.wind_speed.max() == greensboro.wind_speed.max()
    assert weather.temperature.min() == greensboro.temp_air.min()
    assert sum("15 hours" in note for note in weather.notes) == 3
    with pytest.raises(InputError, match="GHI is missing for 240 hours from 01-11"):
        read_weather(write(greensboro.drop(greensboro.index[240:480])), **PLACE)


def test_a7_the_array_faces_north_in_the_south(write):
    path = write(clear_year(-27, 153, "Etc/GMT-10"))
    weather = read_weather(path, latitude=-27, longitude=153)
    assert (weather.on_plane().tilt, weather.on_plane().azimuth) == (27, 0)
    assert weather.on_plane().irradiance.sum() > 1.4 * weather.on_plane(27, 180).irradiance.sum()
    assert "latitude's sign" in " ".join(read_weather(path, latitude=27, longitude=153).notes)


@pytest.mark.parametrize(
    ("heading", "expected", "height"),
    [("Wind speed (km/h)", 2.5, 10), ("wind_50m_knots", 4.63, 50), ("WS [mph]", 4.02336, 10)],
)
def test_a8_units_in_a_heading_are_honoured(write, heading, expected, height):
    weather = read_weather(write(f"{heading},Temp (°F)\n" + "9,50\n" * 8760))
    assert weather.wind_speed == pytest.approx(expected)
    assert weather.temperature == pytest.approx(10)
    assert weather.wind_height == height


def test_one_of_several_winds_is_chosen_by_height(write):
    path = write("WS10M,WS50M\n" + "4,6\n" * 8760)
    assert read_weather(path).wind_speed[0] == 4
    assert read_weather(path, wind_height=50).wind_speed[0] == 6
    with pytest.raises(InputError, match="height of one of its columns"):
        read_weather(path, wind_height=40)


def test_what_is_lacking_fails_only_when_it_is_needed(write, greensboro):
    with pytest.raises(InputError, match="no sunlight"):
        read_weather(write(greensboro[["wind_speed"]])).on_plane()
    weather = read_weather(write(greensboro))
    assert weather.summary()["plane_kwh_m2"] is None
    with pytest.raises(InputError, match="`latitude`"):
        weather.on_plane()
    with pytest.raises(InputError, match="sand-point"):
        Site().year()


def test_a_site_reads_its_year_once():
    site = Site(weather="greensboro")
    assert site.year() is site.replace({"albedo": 0.5}).year()
    assert site.year().on_plane(10, 180, 0.2) is site.year().on_plane(10, 180, 0.2)


def test_the_textbook_weibull():
    wind = Weibull(c=10, k=2)
    assert [wind.mode, wind.mean, wind.root_mean_cube] == pytest.approx([7.07, 8.86, 11], abs=0.005)
    assert wind.power_density == pytest.approx(814, abs=0.5)
    fit = Weibull.fit(np.r_[10 * np.random.default_rng(0).weibull(2, 90_000), np.zeros(10_000)])
    assert [fit.c, fit.k, fit.calm] == pytest.approx([10, 2, 0.1], rel=0.01)


def test_a_synthetic_year_has_its_means_and_says_what_it_is(greensboro):
    means = greensboro.groupby(greensboro.index.month).mean()
    monthly = {"ghi_kwh_m2_day": list(means.ghi * 0.024), "wind_m_s": 6, "weibull_k": 2.5}
    year = read_weather(**PLACE, monthly=monthly)
    assert year.synthetic
    assert "synthetic" in year.notes[0]
    assert monthly_means(year.ghi) == pytest.approx(means.ghi)
    assert monthly_means(year.wind_speed) == pytest.approx(6)
    assert year.weibull.k == pytest.approx(2.5, rel=0.01)
    measured = read_weather("greensboro")
    plane = measured.on_plane().irradiance.sum()
    assert year.on_plane().irradiance.sum() == pytest.approx(plane, rel=0.03)
    spreads = [each.ghi.reshape(365, 24).sum(axis=1).std() for each in (year, measured)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.15)
    assert np.array_equal(read_weather(**PLACE, elevation=1, monthly=monthly).ghi, year.ghi)
    assert not np.allclose(read_weather(**PLACE, monthly=monthly | {"seed": 1}).ghi, year.ghi)


def test_a_synthetic_year_in_the_polar_night():
    assert read_weather(latitude=78, monthly={"clearness": 0.4}).ghi[:240].sum() == 0
    with pytest.raises(InputError, match="in Jan is more than clear skies"):
        read_weather(latitude=78, monthly={"ghi_kwh_m2_day": 3})


def test_the_command_writes_a_year_that_reads_back(write, greensboro, tmp_path, capsys):
    arguments = ["--latitude", "36.1", "--set", "longitude=-79.95", "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit) as stop:
        main(["weather", str(write(greensboro)), "--json", *arguments])
    assert stop.value.code == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["rows"], summary["step_minutes"], summary["longitude"]) == (8760, 60, -79.95)
    assert summary["ghi_kwh_m2"] == pytest.approx(greensboro.ghi.sum() / 1000)
    assert summary["mean_wind_m_s"] == pytest.approx(greensboro.wind_speed.mean())
    assert summary["mean_temperature_c"] == pytest.approx(greensboro.temp_air.mean())
    assert "Weibull" in (tmp_path / "out" / "report.html").read_text("utf-8")
    again = sunwind.read_weather(tmp_path / "out" / "hourly.csv", **PLACE)
    assert again.summary()["plane_kwh_m2"] == pytest.approx(summary["plane_kwh_m2"])
