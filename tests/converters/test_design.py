import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.converters.boost import Boost
from sunwind.converters.buck import Buck
from sunwind.converters.buck_boost import BuckBoost
from sunwind.converters.grid_filter import GridFilter
from sunwind.converters.high_step_up import HighStepUp

GRID = (23.3e3, 208, 60, 500, 5000)


def ripples(open_loop, converter, voltage, output, power, *signals):
    duty = converter.ideal_duty(output / voltage)
    run = sunwind.steady_state(open_loop(converter, voltage, duty, output**2 / power, 0.01))
    return [(m := run.measure(signal)).peak_to_peak / m.mean for signal in signals]


@settings(max_examples=15)
@given(
    kind=st.sampled_from([Boost, Buck, BuckBoost]),
    duty=st.floats(0.15, 0.8),
    current=st.floats(0.1, 1),
    voltage=st.floats(0.002, 0.01),
)
def test_cells_achieve_their_ripples(open_loop, kind, duty, current, voltage):
    output = 48 * {Boost: 1 / (1 - duty), Buck: duty, BuckBoost: duty / (1 - duty)}[kind]
    converter = kind.design(
        48, output, 100, "50 kHz", current_ripple=current, voltage_ripple=voltage
    )
    achieved = ripples(open_loop, converter, 48, output, 100, "il", "vout")
    assert achieved == approx([current, voltage], rel=0.02)


def test_the_worst_case_may_lie_inside_the_range(open_loop):
    boost = Boost.design((20, 44), 48, 200, 100e3, current_ripple="30 %", diode_resistance=2e-3)
    assert boost.diode_resistance == 2e-3
    low, middle, high = (ripples(open_loop, boost, v, 48, 200, "il", "vout") for v in (20, 32, 44))
    assert middle[0] == approx(0.3, rel=0.01) and max(low[0], high[0]) < 0.25
    assert low[1] == approx(0.01, rel=0.01) and max(middle[1], high[1]) < 0.008


def test_high_step_up(open_loop):
    converter = HighStepUp.design(15, 200, 100, 50e3)
    assert converter.inductance == approx(21.6e-6)
    assert HighStepUp.design(15, 200, 100, 50e3, duty=0.55).turns_ratio == approx(5)
    run = sunwind.steady_state(open_loop(converter, 15, 0.6, 400, 0.01))
    assert run.measure("vout").mean == approx(200, rel=0.02)
    vc1, vc2, vout = ripples(open_loop, converter, 15, 200, 100, "vc1", "vc2", "vout")
    assert vc2 == approx(0.02, rel=0.03)
    # While the leakage empties, D1 and D3 conduct together and some charge bypasses C1.
    assert 0.018 < vc1 < 0.02
    assert (1 - 0.6) * 0.01 < vout < 0.01


def test_filter_rules():
    lcl = GridFilter.design("lcl", *GRID, resonance="1.5 kHz")
    assert lcl.inductance == approx(500 / (8 * 5000 * 9.146), rel=1e-4)
    assert 3 * (208 / math.sqrt(3)) ** 2 * math.tau * 60 * lcl.capacitance == approx(2330)
    parallel = 1 / (1 / lcl.inductance + 1 / lcl.grid_inductance)
    assert 1 / (math.tau * math.sqrt(parallel * lcl.capacitance)) == approx(1500)


@pytest.mark.parametrize("kind", ["L", "LC", "LCL"])
def test_filters_keep_their_ripple(kind):
    changes = {"inverter.filter": GridFilter.design(kind, *GRID), "measure": {}}
    run = sunwind.simulate(sunwind.load("grid-inverter", changes))
    rows = run.sample("i(inverter.La)", step=1 / 60 / 20000, start=0.4 - 1 / 60)
    spectrum = np.fft.rfft(rows.iloc[:20000, 1])
    spectrum[:40] = 0
    ripple = np.ptp(np.fft.irfft(spectrum))
    # The rule is that of a lone leg; the other two legs cancel some of its ripple.
    assert 0.7 < ripple / 9.146 < 1
    assert run.ieee_519.passed


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: Boost.design((24, 60), 48, 100, 50e3), "only steps up"),
        (lambda: Buck.design(12, 48, 100, 50e3), "only steps down"),
        (lambda: Boost.design(12, 400, 100, 50e3), "duty of 0.970"),
        (lambda: Boost.design(12, 24, -1, 50e3), "power: must be above 0"),
        (lambda: Boost.design(12, 24, 1, 50e3, current_ripple=30), "30 %"),
        (lambda: Boost.design(12, 24, 1, 50e3, inductance=1e-3), "the design sets this"),
        (lambda: HighStepUp.design(15, 30, 100, 50e3), "no secondary"),
        (lambda: HighStepUp.design((15, 40), 200, 100, 50e3), "above 0.625"),
        (lambda: HighStepUp.design(15, 900, 100, 50e3, duty=0.95), "max_duty"),
        (lambda: GridFilter.design("RC", *GRID), "kind"),
        (lambda: GridFilter.design("LCL", *GRID, resonance=3000), "between 600 and 2500 Hz"),
        (lambda: GridFilter.design("LCL", 23e3, 208, 60, 500, 1000), "raise the switching"),
        (lambda: GridFilter.design("L", 23e3, 208, 60, 330, 5000), "bus_voltage"),
    ],
)
def test_impossible_specifications(design, message):
    with pytest.raises(sunwind.InputError, match=message):
        design()
