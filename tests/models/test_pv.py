import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import pvsystem
from pytest import approx

import sunwind

SHEET = {"voc": 36.3, "isc": 7.84, "vmp": 29.0, "imp": 7.35}
NAME = "Canadian_Solar_Inc__CS5P_220M"


@pytest.fixture(scope="module")
def array():
    return sunwind.PvArray(module=SHEET, series=6, strings=10)


@pytest.fixture(scope="module")
def library_row():
    return pvsystem.retrieve_sam("CECMod")[NAME]


def test_the_array_meets_its_datasheet(array):
    peak = array.maximum_power_point()
    assert (peak.voltage, peak.power) == approx((174, 12_789), rel=1e-5)
    assert (array.open_circuit_voltage(), array.current(0)) == approx((217.8, 78.4), rel=1e-6)
    assert array.open_circuit_voltage(1000, 27) == approx(217.8 * (1 - 2 * 0.0033), rel=1e-5)


@settings(max_examples=40)
@given(st.floats(1, 1400), st.floats(-25, 85))
def test_datasheet_array_agrees_with_pvlib(array, irradiance, temperature):
    (light, dark, series, shunt, thermal), slope = array.fit.cell, array.fit.current_slope
    five = pvsystem.calcparams_desoto(
        irradiance, temperature, slope, thermal, light, dark, 1 / shunt, series
    )
    theirs = pvsystem.singlediode(*five, method="brentq")
    peak = array.maximum_power_point(irradiance, temperature)
    assert (peak.power, peak.voltage) == approx((60 * theirs["p_mp"], 6 * theirs["v_mp"]), rel=1e-6)
    voltages = np.linspace(0, 0.99 * theirs["v_oc"], 9)
    currents = array.current(6 * voltages, irradiance, temperature)
    assert currents == approx(10 * pvsystem.i_from_v(voltages, *five), rel=1e-6)


@pytest.mark.parametrize(("irradiance", "temperature"), [(1000, 25), (150, -5), (800, 65)])
def test_library_module_agrees_with_pvlib(library_row, irradiance, temperature):
    keys = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    five = pvsystem.calcparams_cec(irradiance, temperature, *library_row[keys])
    peak = sunwind.PvArray(module="Canadian Solar Inc. CS5P-220M").maximum_power_point(
        irradiance, temperature
    )
    assert peak.power == approx(pvsystem.singlediode(*five)["p_mp"], rel=1e-6)


def test_shaded_string_is_the_sum_of_its_modules_voltages(array):
    shaded = array.replace({"shade": [1, 1, 1, 1, 0.4, 0.4], "strings": 1})
    for current in (1.0, 3.0, 5.0, 7.5):
        voltage = 0
        for count, irradiance in ((4, 1000), (2, 400)):
            light, dark, series, shunt, thermal = array.cell(irradiance, 25)
            voltage += count * max(
                pvsystem.v_from_i(current, light, dark, series, 1 / shunt, thermal), -0.5
            )
        assert shaded.current(voltage) == approx(current, rel=5e-3)  # The bypass has 10 mΩ too.
    assert shaded.maximum_power_point().power == approx(4 * 29 * 7.35 - 7.35, rel=2e-3)


def test_blocking_diodes_keep_a_dark_string_from_drawing(array):
    uneven = array.replace({"strings": 2, "shade": [[1] * 6, [0] * 6]})
    assert uneven.current(200) == approx(array.current(200) / 10)
    assert uneven.replace({"blocking_diodes": False}).current(200) < uneven.current(200) - 0.1


@pytest.mark.parametrize("irradiance", [0, 1e-17, 1])
def test_t10_darkness_is_finite(array, irradiance):
    assert np.isfinite(array.current([-5, 0, 100, 300], irradiance)).all()
    assert 0 <= array.maximum_power_point(irradiance).power <= 12.8 * irradiance


def test_curves_are_drawn(array):
    upper, lower = array.plot_curves((1000, 500)).axes
    assert (upper.lines[1].get_ydata()[0], lower.lines[0].get_ydata().max()) == approx(
        (39.2, 12_789), rel=1e-3
    )


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"module": "Canadian Solar CS5P-220"}, "Did you mean"),
        ({"module": SHEET | {"vmp": 37}}, "vmp"),
        ({"module": SHEET | {"vmp": 35, "imp": 7.8}}, "no single-diode model"),
        ({"module": SHEET, "series": 3, "shade": [1, 0.5]}, "each of the 3"),
    ],
)
def test_bad_arrays_are_refused(values, cause):
    with pytest.raises(sunwind.InputError, match=cause):
        sunwind.PvArray(**values)
