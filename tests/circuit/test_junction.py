import math
import random
import re

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from sunwind.base.errors import InputError
from sunwind.circuit.circuit import Circuit
from sunwind.circuit.elements import Diode, Junction
from sunwind.circuit.junction import JunctionLaw
from sunwind.spice import parse_netlist, to_netlist


def random_diode(seed):
    """A netlist that drives one diode with a current, with a random choice of parameters."""
    generator = random.Random(seed)
    between = generator.uniform

    def decades(low, high):
        return 10 ** between(low, high)

    def some(**values):
        return " ".join(f"{k}={v:.6g}" for k, v in values.items() if generator.random() < 0.6)

    model = [
        some(IS=decades(-15, -6), N=between(0.9, 2.2), RS=decades(-2, 1), ISR=decades(-12, -7)),
        some(NR=between(1.5, 3), IKF=decades(-2, 1), IKR=decades(-2, 1), TNOM=between(0, 80)),
        some(BV=decades(0.5, 2.8), IBV=decades(-7, -2), NBV=between(1, 3), TCV=between(0, 2e-3)),
        some(VJ=between(0.6, 2.2), M=between(0.2, 1), FC=between(0.2, 0.8), TM1=between(0, 1e-3)),
        some(EG=between(0.69, 1.3), XTI=between(2, 4), TRS=between(0, 5e-3), TRS2=between(0, 1e-5)),
        some(TLEV=1, CJO=decades(-12, -9)),
    ]
    instance = some(area=between(0.5, 4), m=generator.randint(1, 4), dtemp=between(-10, 30))
    return f"""diode
        I1 0 a 0
        D1 a 0 d {instance}
        .model d D({" ".join(model)})
        .options reltol=1e-9 vntol=1e-8 {some(gmin=decades(-13, -9), tnom=20)}
        .temp {generator.choice([-40, 27, 85, 125])}
        """


def junction_of(text):
    return next(e.junction for e in parse_netlist(text).elements if isinstance(e, Diode))


@pytest.mark.parametrize("seed", range(20))
def test_the_law_is_that_of_ngspice(ngspice, seed):
    """Forward, reverse and breakdown, at the inner voltages that ngspice's sweeps reach."""
    text = random_diode(seed)
    law = JunctionLaw(junction_of(text))
    deepest = min(law.breakdown_voltage + 1.5, 700)
    sweeps = [(-0.5, 1.5, 0.0503), (-1, -deepest, -deepest / 20), (2 - deepest, -deepest, -0.1)]
    saved = "save all @d1[id] @d1[vd] @d1[cd]"
    report = "print col v(a) @d1[id] @d1[vd] @d1[cd]"
    # Without a reset, ngspice applies m= again at each analysis.
    script = [
        f"reset\n{saved}\ndc V1 {start} {stop} {step}\n{report}" for start, stop, step in sweeps
    ]
    setup = "set numdgt=15 width=200 nobreak"
    text = text.replace("I1 0 a 0", "V1 in 0 0\nR1 in a 1")
    output = ngspice("\n".join([text, ".control", setup, *script, ".endc", ".end"]))
    rows = np.array([line.split()[-4:] for line in re.findall(r"(?m)^\d+\t.*", output)], float)
    assert len(rows) > 70, output
    outer, current, inner, capacitance = rows.T
    assert law.current(inner) == pytest.approx(current, rel=1e-6, abs=1e-22)
    assert inner + current * law.resistance == pytest.approx(outer, abs=1e-6)
    assert law.capacitance(inner) == pytest.approx(capacitance, rel=1e-6, abs=1e-24)


@pytest.mark.parametrize("seed", range(8))
def test_charge_is_the_integral_of_capacitance(seed):
    law = JunctionLaw(junction_of(random_diode(seed).replace("D(", "D(CJ0=1n ")))
    for end in (2.0, -30.0):
        v = np.linspace(0, end, 20001)
        integral = cumulative_trapezoid(law.capacitance(v), v, initial=0)
        assert law.charge(v) == pytest.approx(integral, rel=1e-5, abs=1e-24)


@pytest.mark.parametrize("seed", range(8))
def test_a_junction_survives_writing(seed):
    text = random_diode(seed)
    assert junction_of(to_netlist(parse_netlist(text))) == junction_of(text)


def test_ibv_flows_at_bv():
    law = JunctionLaw(Junction(1e-12, 1.8, breakdown_voltage=5.1, breakdown_current=0.02))
    assert law.current(-5.1) == pytest.approx(-0.02, rel=1e-6)
    assert law.current(-law.breakdown_voltage) == pytest.approx(-1e-12 * (1 + 4.0), rel=0.02)
    assert JunctionLaw(Junction()).breakdown_voltage == math.inf
    assert np.isfinite(law.current([-1e6, 0, 1e6])).all()


@pytest.mark.parametrize(
    ("instance", "lines", "temperature"),
    [
        ("", ".temp 125", 125),
        ("", ".temp=125", 125),
        ("", ".temp 75 125", 75),
        ("", ".param t=60\n.options temp={t}", 60),
        ("", ".temp 125\n.options temp=75", 125),
        ("", ".control\nset temp = 125\ntran 1u 1m\n.endc\n.temp 75", 125),
        ("", ".control\noption temp=125\nrun\noption temp=0\n.endc", 125),
        ("dtemp=10", ".temp 50", 60),
        ("temp=90 dtemp=10", ".temp 50", 90),
    ],
)
def test_where_the_temperature_comes_from(instance, lines, temperature):
    assert junction_of(f"t\nD1 a 0 d {instance}\n.model d D\n{lines}").temperature == temperature


def test_tbv_raises_the_breakdown_voltage():
    text = "t\nD1 a 0 d temp=127\n.model d D(BV=10 TBV1=1m TBV2=1u)"
    assert JunctionLaw(junction_of(text)).current(-11.1) == pytest.approx(-1e-3, rel=1e-3)


def test_a_netlist_has_one_gmin():
    diodes = [Diode(f"D{n}", "a", "0", junction=Junction(gmin=n * 1e-9)) for n in (1, 2)]
    with pytest.raises(InputError, match=r"D2.*one gmin"):
        to_netlist(Circuit(diodes))
