import math

import numpy as np
import pytest

import sunwind

L, C, FS, VIN, D = 200e-6, 220e-6, 100e3, 24.0, 0.5
IDEAL = {"type": "boost", "frequency": FS, "output_capacitance": C}
IDEAL |= {"switch_resistance": 1e-5, "diode_resistance": 1e-5}


def assert_close(found, wanted, decibels, degrees):
    ratio = np.asarray(found) / wanted
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < decibels
    assert np.abs(np.degrees(np.angle(ratio))).max() < degrees


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
def test_boost_in_continuous_conduction(open_loop, fidelity):
    r, off = 10.0, 1 - D
    found = sunwind.small_signal(open_loop(IDEAL | {"inductance": L}, VIN, D, r, 1), fidelity)
    s = 1j * math.tau * np.geomspace(5, FS / 20, 60)
    poles = 1 + s * L / (off**2 * r) + s**2 * L * C / off**2
    control = VIN / off**2 * (1 - s * L / (off**2 * r)) / poles
    assert_close(found.control_to_output(s), control, 0.1, 1)
    assert_close(found.line_to_output(s), 1 / off / poles, 0.1, 1)
    assert_close(found.output_impedance(s), s * L / off**2 / poles, 0.1, 1)


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
def test_boost_in_discontinuous_conduction(open_loop, fidelity):
    r, inductance, duty = 200.0, 10e-6, 0.2
    system = open_loop(IDEAL | {"inductance": inductance}, VIN, duty, r, 1)
    found = sunwind.small_signal(system, fidelity)
    gain = (1 + math.sqrt(1 + 2 * duty**2 * r / (inductance * FS))) / 2
    s = 1j * math.tau * np.geomspace(1, FS / 200, 40)
    pole = 1 + s * (gain - 1) * r * C / (2 * gain - 1)
    control = 2 * gain * VIN / duty * (gain - 1) / (2 * gain - 1) / pole
    assert_close(found.control_to_output(s), control, 0.1, 1)
    assert_close(found.line_to_output(s), gain / pole, 0.1, 1)
    assert_close(found.output_impedance(s), r * (gain - 1) / (2 * gain - 1) / pole, 0.1, 1)


@pytest.mark.parametrize(("vin", "duty"), [(15, 0.55), (40, 0.1)])
@pytest.mark.parametrize("hertz", [50, 250, 1000, 5000, 10_000])
def test_high_step_up_against_an_injected_sine(circuits, vin, duty, hertz):
    """A comparator against a sawtooth moves the edge, as in a network analyser's test."""
    path, size = circuits / "high_step_up.cir", 2e-3
    circuit = sunwind.load(path, {"vin": vin, "duty": duty})
    linear = sunwind.small_signal(circuit, gate="Vg", output="v(out,b)").control_to_output
    lines = [line for line in path.read_text().splitlines() if not line.startswith("Vg ")]
    lines[1:1] = [
        f"Vc c0 0 SIN({duty + 0.5} {size} {hertz})",
        "Vsaw saw 0 PULSE(0 1 0 19.9999u 0.1n 0 20u)",
        "Eg g 0 c0 saw 1",
    ]
    window = f"from=0.2 to={0.2 + 1 / hertz}"
    lines[1:1] = [
        f"Vsin sin 0 SIN(0 1 {hertz})",
        f"Vcos cos 0 SIN(0 1 {hertz} 0 0 90)",
        *(f".meas tran {k} avg par('v(out,b)*v({k})') {window}" for k in ("sin", "cos")),
    ]
    injected = sunwind.parse_netlist("\n".join(lines), {"vin": vin})
    found = sunwind.simulate(injected, duration=0.2 + 1 / hertz).measurements
    measured = 2 * complex(found["sin"], found["cos"]) / size
    assert_close(linear(1j * math.tau * hertz), measured, 0.5, 3)


def test_a_comparators_level_serves_as_the_control():
    text = """Buck with a 2 V ramp
    Vin in 0 12
    Vc con 0 1
    Vramp ramp 0 PULSE(0 2 0 9.999u 1n 0 10u)
    S1 in sw con ramp ideal
    S2 sw 0 ramp con ideal
    L1 sw out 100u
    C1 out 0 100u
    R1 out 0 2
    .model ideal SW(Ron=1u Roff=1meg Vt=0)"""
    found = sunwind.small_signal(sunwind.parse_netlist(text), gate="Vc", output="v(out)")
    s = 1j * math.tau * np.geomspace(10, 2e4, 30)
    assert_close(found.control_to_output(s), 6 / (1 + s * 5e-5 + s**2 * 1e-8), 0.05, 0.5)


def test_a_wrong_gate_or_output_is_named(circuits):
    circuit = sunwind.load(circuits / "high_step_up.cir")
    for names, message in [
        ({}, "needs its gate source and output"),
        ({"gate": "Vgg", "output": "v(out)"}, "no source 'Vgg'.*Vg"),
        ({"gate": "Vg", "output": "v(ou)"}, "ou"),
        ({"gate": "Vg", "output": "v(out)*i(L1)"}, "must be a voltage"),
    ]:
        with pytest.raises(sunwind.InputError, match=message):
            sunwind.small_signal(circuit, **names)
