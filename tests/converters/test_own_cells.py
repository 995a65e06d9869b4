"""A user's subclass of CellConverter is averaged as its circuit is, or refused with the reason."""

from typing import ClassVar

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.circuit.elements import Capacitor, Coupling, Diode, Inductor, Resistor, Switch
from sunwind.circuit.pwm import complement
from sunwind.converters.cell import CellConverter

DUTIES = {"boost": lambda g: 1 - 1 / g, "buck": lambda g: g, "both": lambda g: g / (1 + g)}
PARTS = {"frequency": 50e3, "inductance": 200e-6, "output_capacitance": 47e-6, "diode_drop": 0.6}


class Unlisted:
    """Keeps these classes out of the types that other tests, and the reference pages, see."""

    listed: ClassVar[bool] = False

    @classmethod
    def variants(cls):
        return super().variants() if Unlisted.listed else {}


@pytest.fixture(autouse=True, scope="module")
def _listed():
    Unlisted.listed = True
    yield
    Unlisted.listed = False


class Written(Unlisted, CellConverter):
    """Its circuit is lines of a kind, two nodes and perhaps a value."""

    lines: str
    gain: str = "boost"
    inner: str = "{}."

    def ideal_duty(self, gain):
        return DUTIES[self.gain](gain)

    def circuit(self, ports, start):
        rails = {"in": ports.source.plus, "out": ports.bus.plus, "0": ports.bus.minus}
        elements = []
        for line in self.lines.split(";"):
            label, *words = line.split()
            name, value = f"{ports.name}.{label}", float(words[2]) if words[2:] else 0.0
            ends = [rails.get(node, self.inner.format(ports.name) + node) for node in words[:2]]
            switch = Switch(name, *ends, ports.gate)
            kinds = {
                "L": Inductor(name, *ends, value or self.inductance),
                "S": switch,
                "N": complement(switch, name),
                "D": Diode(name, *ends, forward_voltage=self.diode_drop),
                "R": Resistor(name, *ends, value),
                "C": Capacitor(name, *ends, value),
                "K": Coupling(name, tuple(f"{ports.name}.{each}" for each in words[:2]), value),
            }
            elements.append(kinds[label[0]])
        return elements


def written(lines, gain="boost", **more):
    return Written(lines=lines, gain=gain, **PARTS | more)


CELLS = {
    "other names": ("Lmain in x; Slow x 0; Dout x out", "boost"),
    "inductor reversed": ("L1 x in; S1 0 x; D1 x out", "boost"),
    "buck": ("S1 in x; D1 0 x; L1 x out", "buck"),
    "added resistor": ("R1 in y 1.5; L1 y x; S1 x 0; D1 x out", "boost"),
    "shunt under the switch": ("L1 in x; S1 x y; R1 y 0 2; D1 x out", "boost"),
    "half the inductance": ("L1 in x 100e-6; S1 x 0; D1 x out", "boost"),
    "two switches": ("S1 in x; D1 0 x; L1 x y; S2 y 0; D2 y out", "both"),
    "blocking diode": ("D0 in y; S1 y x; D1 0 x; L1 x out", "buck"),
    "synchronous": ("S1 in x; N2 x 0; L1 x out", "buck"),
    "body and bypass diodes": ("L1 in x; S1 x 0; Db 0 x; D1 x out; Dp in out", "boost"),
    "snubber": ("L1 in x; S1 x 0; D1 x out; R1 x y 700; C1 y 0 1e-10", "boost"),
}


@pytest.mark.parametrize("ohms", [20, 300])  # in continuous conduction, and not
@pytest.mark.parametrize("name", CELLS)
def test_any_cell_is_averaged_as_it_switches(open_loop, name, ohms):
    system = open_loop(written(*CELLS[name]), 24, 0.4, ohms, 0.002)
    system = system.replace({"simulation.start": "operating-point"})
    exact, averaged = sunwind.steady_state(system), sunwind.simulate(system, "averaged")
    for signal in ("vout", "pin", "il", "p_source_bus"):
        assert averaged.measure(signal).mean == approx(exact.measure(signal).mean, rel=0.01)
    assert sunwind.simulate(system).at("il", 0) == approx(averaged.at("il", 0), rel=1e-3)


@settings(max_examples=15)
@given(st.permutations(["L1", "R1", "D0"]), st.booleans(), st.floats(0.1, 2), st.floats(0.2, 0.7))
def test_parts_in_series_count_in_any_order(open_loop, order, reverse, ohms, duty):
    ends = dict(zip(order, [("in", "a"), ("a", "b"), ("b", "x")], strict=True))
    ends["L1"] = ends["L1"][:: -1 if reverse else 1]
    lines = [f"{part} {' '.join(ends[part])} {ohms if part == 'R1' else ''}" for part in order]
    converter = written(";".join([*lines, "S1 x 0", "D1 x out"]), inductance=5e-3)
    system = open_loop(converter, 24, duty, 40, 0.001)
    run = sunwind.simulate(system.replace({"simulation.start": "operating-point"}), "averaged")
    off = 1 - duty
    textbook = (24 - 0.6 - off * 0.6) / off / (1 + (ohms + 2e-3) / (off**2 * 40))
    assert run.measurements["vout_mean"] == approx(textbook, rel=1e-3)


SEPIC = "L1 in x; S1 x 0; C1 x y 1e-5; L2 0 y; D1 y out"


@pytest.mark.parametrize(
    ("lines", "gain", "reason"),
    [
        (SEPIC, "both", "2 inductors"),
        ("L1 in x; L2 x y; K1 L1 L2 0.99; S1 x 0; D1 y out", "boost", "coupled inductors"),
        ("L1 in x; S1 x 0; D1 x out; C1 out 0 1e-4", "boost", "output_capacitance"),
        ("L1 in x; S1 x 0; D1 x out; R1 out 0 50", "boost", "past its inductor"),
        ("L1 in x; S1 x 0; D1 out x", "boost", "no path|past its inductor"),
        ("S1 in x; L1 x 0; D1 out x", "both", "input_return"),
        ("L1 in x; N1 x 0; D1 x out", "boost", "Vin − Vout while the gate is on"),
        ("L1 in x; S1 x 0; D1 x out", "both", "gain of 2 it gives 0.667.*needs 0.5"),
    ],
)
def test_what_is_no_cell_is_refused_with_the_reason(open_loop, lines, gain, reason):
    with pytest.raises(sunwind.InputError, match=f"Written.*({reason})"):
        sunwind.simulate(open_loop(written(lines, gain), 24, 0.4, 20, 0.002), "averaged")


def test_what_is_no_cell_still_runs_switched_at_a_fixed_duty(open_loop):
    system = open_loop(written(SEPIC, "both"), 24, 0.4, 20, 0.05)
    for run in (sunwind.simulate(system), sunwind.steady_state(system)):
        assert run.measurements["vout_mean"] == approx(24 * 0.4 / 0.6 - 0.6, rel=0.01)


def test_two_converters_cannot_share_an_inner_node():
    stage = {"voltage": 24, "control": {"type": "fixed-duty", "duty": 0.4}}
    stage["converter"] = written(*CELLS["buck"], inner="")
    system = sunwind.System(source=[stage, stage], load={"resistance": 20})
    with pytest.raises(sunwind.InputError, match="node 'x'"):
        sunwind.simulate(system, duration=1e-3)


def test_a_subclass_without_a_type_survives_a_change_of_keys(open_loop):
    class Lossy(Unlisted, sunwind.Boost):
        def inductor(self, ports, plus, minus, start):
            return Inductor(f"{ports.name}.L1", plus, minus, self.inductance, resistance=7.2)

    system = open_loop(Lossy(frequency=1e5, inductance=1e-3), 24, 0.4, 20, 0.01)
    changed = system.replace({"source.converter.output_capacitance": 1e-5})
    assert sunwind.simulate(changed, "averaged").measurements["vout_mean"] == approx(20, rel=1e-3)


def test_a_buck_is_designed_as_one():
    class Lower(Written):
        lines: str = CELLS["buck"][0]
        gain: str = "buck"

    own, known = (kind.design(48, 12, 100, 1e5) for kind in (Lower, sunwind.Buck))
    assert (own.inductance, own.output_capacitance) == (known.inductance, known.output_capacitance)
