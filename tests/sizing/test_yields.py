import numpy as np
import pytest

import sunwind
from sunwind.models.power_curve import PowerCurve


def year(weather, **tables):
    return sunwind.size(sunwind.System(site={"weather": weather}, grid={}, **tables))


@pytest.mark.parametrize(
    ("name", "plane", "dc", "wind"),
    [
        ("chennai.epw", 1986.3, 1797.9, 4510.0),
        ("valentine.tmy3", 1840.7, 1789.0, 15901.2),
        ("brisbane_utc.csv", 2200.9, 2011.1, None),
    ],
)
def test_against_nrels_pvwatts_and_windpower(shared, name, plane, dc, wind):
    path = shared / "weather" / name
    for module in (None, {"voc": 36.3, "isc": 7.84, "vmp": 29.0, "imp": 7.35}):
        found = year(path, pv={"kw": 1, "losses": 0, "module": module})
        assert found.energy["kwh"][0] == pytest.approx(plane, rel=0.005)
        assert found.best["pv_dc_kwh"] == pytest.approx(dc, rel=0.03)
    if wind:
        turbine = {"power_curve": shared / "turbines" / "bergey_excel_10.csv", "hub_height": 30}
        assert year(path, wind=turbine).best["wind_kwh"] == pytest.approx(wind, rel=0.001)


def test_pvgis_gives_the_same_pv_in_both_formats(shared):
    csv, epw = (
        year(shared / "weather" / f"pvgis_45n_8e.{end}", pv={"kw": 1}) for end in ("csv", "epw")
    )
    assert csv.best["pv_dc_kwh"] == pytest.approx(epw.best["pv_dc_kwh"], rel=0.01)


@pytest.mark.parametrize(
    ("header", "speed", "power"),
    [
        ("Wind Speed [m/s],Power [kW]", 1, 1),
        ("v (km/h),P (W)", 3.6, 1e3),
        ("Wind (knots),kW", 1.943844, 1),
    ],
)
def test_a8_a_curve_honours_its_units_and_gives_nothing_beyond_its_end(
    tmp_path, header, speed, power
):
    rows = [f"{v * speed:.6f},{p * power}" for v, p in ((1, -0.01), (3, 0), (11, 8), (20, 9))]
    (path := tmp_path / "curve.csv").write_text("\n".join([header, *rows]))
    curve = PowerCurve(file=path)
    assert curve.power(np.array([1.5, 7, 19.99, 30])) == pytest.approx([0, 4, 9, 0], abs=0.01)
    assert curve.rating == pytest.approx(9)


def test_a_curve_of_large_numbers_must_name_its_unit(tmp_path):
    (path := tmp_path / "curve.csv").write_text("speed,power\n3,0\n12,2400\n")
    with pytest.raises(sunwind.InputError, match="in W or in kW"):
        PowerCurve(file=path)


def test_linear_and_piecewise_curves():
    winds = np.array([2, 5, 7.5, 12, 26.0])
    assert PowerCurve(shape="linear", kw=9).power(winds) == pytest.approx([0, 2, 4.5, 9, 0])
    pieces = [{"from": 3, "to": 7, "a": 0.1}, {"from": 7, "to": 20, "b": 1, "c": -2}]
    assert PowerCurve(pieces=pieces).power(winds) == pytest.approx([0, 2.5, 5.5, 10, 0])


def test_the_rotor_at_peak_cp_at_valentine():
    system = sunwind.load("hybrid-12kw")
    bare = system.replace({"pv": [], "wind": {"rotor": system.wind[0].rotor}})
    assert sunwind.size(bare).best["wind_kwh"] == pytest.approx(10_270, rel=0.002)


def test_the_resource_can_be_scaled():
    pv, wind = (
        {"kw": 1, "power_percent_per_k": 0},
        {"rotor": {"rated_power": 1e3, "rated_wind": 24}},
    )
    system = sunwind.System(site={"weather": "Miami"}, grid={}, pv=pv, wind=wind)
    before = sunwind.size(system).best
    after = sunwind.size(system.replace({"site.sun_scale": 0.9, "site.wind_scale": 0.5})).best
    assert after["pv_dc_kwh"] == pytest.approx(0.9 * before["pv_dc_kwh"])
    assert after["wind_kwh"] == pytest.approx(before["wind_kwh"] / 8)
