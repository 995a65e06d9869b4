import math

import numpy as np
import pytest

import sunwind
from sunwind import elements as el
from sunwind.base.errors import InputError
from sunwind.circuit.circuit import Measurement
from sunwind.circuit.expression import parse
from sunwind.circuit.waveforms import Driven

BASE = [el.VoltageSource("V1", "a", "0", 1.0), el.Inductor("L1", "a", "b", 1.0, resistance=1.0)]


def diode(**values):
    return el.Diode("X", "b", "0", junction=el.Junction(**values))


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (el.Switch("X", "b", "0", "gate"), r"X: control='gate'.*\('gate', '0'\)"),
        (el.Switch("X", "b", "0", ("a",)), "'X': control must be a pair of nodes"),
        (el.Switch("X", "b", "0", ("a", 0)), "'X': each item of control must be text"),
        (el.Transconductor("X", "b", "0", "a0", 1.0), "'X': control must be a pair"),
        (el.CurrentSource("X", "b", "0", Driven("u")), "X: .*no controller"),
        (el.CurrentSource("X", "b", "0", math.sin), "'X': waveform must be a number or a Pulse"),
        (el.CurrentSource("X", "b", "0", el.Sine(0, "1", 50)), "waveform.amplitude must be"),
        (el.CurrentSource("X", "b", "0", el.Pulse(0, 1, period=1, cycles=-1)), "X: .*cycles"),
        (el.CurrentSource("X", "b", "0", el.PiecewiseLinear((0, 1), (0, math.nan))), "X: .*nan"),
        (el.Resistor("X", "b", 0, 1.0), "'X': minus must be text, not 0"),
        (el.Resistor("X", "b", "0", "1k"), "'X': resistance must be a number, not '1k'"),
        (el.Resistor("X", "b", "0", 1j), "'X': resistance must be a number"),
        (el.Capacitor("X", "b", "0", None), "'X': capacitance must be a number"),
        (el.Coupling("X", "L1", 1.0), "'X': inductors must be a list"),
        (el.Coupling("X", ("L1",), 1.0), "X: .*two or more"),
        (el.Diode("X", "b", "0", junction=1e-14), "'X': junction must be a Junction or None"),
        ("R1 b 0 1", "each item of elements must be"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_elements_are_named(part, cause):
    with pytest.raises(InputError, match=cause):
        sunwind.simulate(sunwind.Circuit([*BASE, part], duration=1.0))


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (diode(emission=0.0), "N above 0"),
        (diode(potential=0.0), "VJ above 0"),
        (diode(saturation_current=-1e-9), "IS of 0 or more"),
        (diode(breakdown_voltage=-5.0), "BV above 0"),
        (diode(depletion_coefficient=1.0), "FC"),
        (diode(temperature=-300.0), "absolute zero"),
        (diode(resistance=1.0, resistance_tc1=0.1, temperature=0.0), "RS or CJO is negative"),
        (diode(emission=math.nan), "out of range"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_junctions_are_named(part, cause):
    with pytest.raises(InputError, match=f"X: .*{cause}"):
        sunwind.simulate(sunwind.Circuit([*BASE, part], duration=1.0))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"duration": "1m"}, "duration must be a number"),
        ({"initial_voltages": {"a": "1"}}, r"initial_voltages\['a'\] must be a number"),
        ({"initial_currents": {"L2": 1}}, "Did you mean 'L1'|Known: L1"),
        ({"measurements": [Measurement("m", "mean", "v(a)")]}, "'m': signal must be an Expression"),
        ({"measurements": [Measurement("m", "avg", parse("v(a)"))]}, "kind must be one of mean"),
    ],
)
def test_bad_fields_of_a_circuit(fields, cause):
    with pytest.raises(InputError, match=cause):
        sunwind.Circuit(BASE, **fields)


def test_lists_arrays_and_numpy_numbers_are_accepted():
    ramp = el.PiecewiseLinear(np.array([0.0, 1.0]), [0, np.float32(2)])
    parts = [
        el.VoltageSource("V1", "a", "0", ramp),
        el.Switch("S1", "a", "b", ["a", "0"], np.int64(1), closed=np.True_),
        el.Resistor("R1", "b", "0", 1),
    ]
    assert sunwind.simulate(sunwind.Circuit(parts, 1)).at("v(b)", 0.5) == pytest.approx(0.5)
