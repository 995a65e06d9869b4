import math
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from sunwind.base.errors import InputError
from sunwind.circuit import elements as el
from sunwind.circuit.circuit import Circuit, Measurement
from sunwind.circuit.expression import parse
from sunwind.circuit.waveforms import Driven, PiecewiseLinear, Pulse
from sunwind.spice import parse_netlist, read_netlist, to_netlist

SAMPLES = sorted((Path(__file__).parents[1] / "data" / "circuits").glob("*.cir"))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_round_trip(path):
    circuit = read_netlist(path)
    back = parse_netlist(to_netlist(circuit))
    assert replace(back, elements=()) == replace(circuit, elements=())
    for ours, theirs in zip(circuit.elements, back.elements, strict=True):
        assert theirs.name.endswith(ours.name.replace(".", "_"))
        assert replace(theirs, name=ours.name) == ours


def test_names_stay_distinct_and_cannot_add_lines():
    names = ["a b", "a_b", "A_B", "gnd", "x\n.control\nshell"]
    resistors = [el.Resistor(name, name, "0", 1.0) for name in names]
    text = to_netlist(Circuit(resistors, name="title\n.include secret"))
    assert [line for line in text.splitlines() if line.startswith(".")] == [".end"]
    assert len({part.plus for part in parse_netlist(text).elements} - {"0"}) == len(names)


@pytest.mark.parametrize(
    "part", [el.VoltageSource("V1", "a", "0", Driven("u")), el.Switch("S1", "a", "0", "gate")]
)
def test_controllers_are_refused(part):
    with pytest.raises(InputError, match=f"{part.name}.*controller"):
        to_netlist(Circuit([part]))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_gives_the_closed_forms(tmp_path):
    elements = [
        el.VoltageSource("supply", "in", "0", 10.0),
        el.VoltageSource("gate", "g", "0", Pulse(0, 1, width=0.25e-3, period=1e-3)),
        el.Switch("high", "in", "a", ("g", "0"), 1.0, 1e9),
        el.Diode("diode", "a", "b", 1.0, 1e9, 1.0),
        el.Resistor("load", "b", "0", 7.0),
        el.Inductor("coil", "in", "0", 0.02, 0.0, 2.0),
        el.Inductor("choke", "in", "0", 0.1, 1.0),
        el.Capacitor("store", "c", "0", 1e-3),
        el.Resistor("bleed", "c", "0", 10.0),
        el.CurrentSource("saw", "0", "d", PiecewiseLinear((0, 1e-3, 2e-3), (0, 1, 0), 0.0)),
        el.Diode("junction", "d", "0", junction=el.Junction()),
        *(el.Inductor(f"w{n}", f"w{n}", "0", n * n * 1.0) for n in (1, 2, 3)),
        el.VoltageAmplifier("drive", "w1", "0", ("in", "0"), 0.5),
        el.Transconductor("sink", "w2", "0", ("in", "0"), 0.0),
        el.Resistor("open", "w3", "0", 1e4),
        el.Coupling("core", ("w1", "w2", "w3"), 0.9),
    ]
    expected = {
        Measurement("mean", "mean", parse("i(load)")): 0.25,
        Measurement("power", "mean", parse("v(a,b)*i(diode)")): 0.5,
        Measurement("rise", "at", parse("i(coil)"), 0.01): 5 * (1 - math.exp(-1)),
        Measurement("ramp", "at", parse("2*i(choke)"), 0.01): 4.0,
        Measurement("decay", "at", parse("v(c)"), 0.01): 3 * math.exp(-1),
        Measurement("charge", "integral", parse("i(saw)")): 0.01,
        Measurement("third", "at", parse("v(w3)"), 0.01): 13.5,
        Measurement("twice", "formula", parse("2*mean")): 0.5,
    }
    text = to_netlist(Circuit(elements, 0.02, list(expected), initial_voltages={"c": 3.0}))
    (tmp_path / "out.cir").write_text(text)
    run = subprocess.run(
        ["ngspice", "-b", "out.cir"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    found = dict(re.findall(r"^(\w+)\s+=\s+(\S+)", run.stdout, re.MULTILINE))
    for measurement, value in expected.items():
        assert float(found.get(measurement.name, "nan")) == pytest.approx(value, 2e-3), run.stderr
    assert len(parse_netlist(text).measurements) == len(expected)
