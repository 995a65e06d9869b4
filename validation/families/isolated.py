"""DC-DC converters with a transformer. Turns ratios are secondary over primary."""

import math

from validation.builder import Builder

INPUTS, OUTPUTS = (24, 48, 100, 400), (5, 12, 24, 48)


def _clamp(b: Builder, name: str, drain: str, voltage: float, power: float) -> None:
    """An RCD clamp, a zener clamp or none, at about `voltage` above the supply."""
    kind = b.choice(["none", "rcd", "rcd", "zener"])
    if kind == "none":
        return
    node = f"c{name}"
    b.diode(node, drain, node)
    if kind == "zener":
        b.zener(f"z{name}", "in", node, voltage)
    else:
        resistance = voltage**2 / (power * b.log_uniform(0.01, 0.1))
        b.part(f"Rc{name}", node, "in", resistance)
        b.part(f"Cc{name}", node, "in", b.log_uniform(3, 20) * b.period / resistance)


def _magnetizing_inductance(b: Builder, reflected_load: float) -> float:
    return b.log_uniform(2, 50) * reflected_load * b.period


def _output_filter(b: Builder, load: float, off_time: float) -> None:
    """The LC filter after node k, which freewheels for `off_time` at a stretch."""
    b.inductor("1", "k", "out", b.filter_inductance(load * off_time / 2))
    b.output(load)
    b.measure("il", "rms", "i(L1)")


def _full_wave_secondary(b: Builder, inductance: float, plus: str, *primaries: str) -> None:
    """A centre-tapped winding with two diodes, or a single one with a bridge."""
    if b.chance(0.5):
        b.inductor("s1", "sa", "0", inductance)
        b.inductor("s2", "0", "sb", inductance)
        b.couple(*primaries, "s1", "s2", most_leakage=5e-3)
        b.diode("1", "sa", plus)
        b.diode("2", "sb", plus)
    else:
        b.inductor("s", "sa", "sb", inductance)
        b.couple(*primaries, "s", most_leakage=5e-3)
        b.diode_bridge("sa", "sb", plus, "0")
        b.add("Rfl sb 0 1Meg")
    b.snubber("s", "sa", "sb")


def flyback(b: Builder) -> None:
    vin, vout, duty = b.dc_supply((12, *INPUTS)), b.choice(OUTPUTS), b.uniform(0.2, 0.6)
    ratio, load = vout * (1 - duty) / (vin * duty), b.load_resistance(vout)
    secondary = b.filter_inductance((1 - duty) ** 2 * load * b.period / 2)
    b.gate("g", duty)
    b.inductor("p", "in", "x", secondary / ratio**2)
    b.inductor("s", "0", "y", secondary)
    b.couple("p", "s")
    b.switch("1", "x", "0", "g")
    _clamp(b, "1", "x", b.uniform(1.5, 2.5) * vout / ratio, vout**2 / load)
    b.diode("1", "y", "out")
    b.output(load)
    b.measure("il", "rms", "i(Lp)")


def _forward_secondary(b: Builder) -> tuple[float, float, float]:
    """Add all but the primary side; give the input voltage, power and magnetizing inductance."""
    vin, vout, duty = b.dc_supply(INPUTS), b.choice(OUTPUTS), b.uniform(0.2, 0.47)
    ratio, load = vout / (vin * duty), b.load_resistance(vout)
    magnetizing = _magnetizing_inductance(b, load / ratio**2)
    b.gate("g", duty)
    b.inductor("s", "sa", "0", magnetizing * ratio**2)
    b.diode("1", "sa", "k")
    b.diode("2", "0", "k")
    _output_filter(b, load, (1 - duty) * b.period)
    return vin, vout**2 / load, magnetizing


def forward(b: Builder) -> None:
    vin, power, magnetizing = _forward_secondary(b)
    b.inductor("p", "in", "x", magnetizing)
    b.inductor("r", "0", "r", magnetizing)
    b.couple("p", "r", "s", most_leakage=5e-3)
    b.diode("r", "r", "in")
    b.switch("1", "x", "0", "g")
    _clamp(b, "1", "x", b.uniform(1.3, 2) * vin, power)


def two_switch_forward(b: Builder) -> None:
    _, _, magnetizing = _forward_secondary(b)
    b.inductor("p", "x", "y", magnetizing)
    b.couple("p", "s", most_leakage=5e-3)
    b.switch("1", "in", "x", "g")
    b.switch("2", "y", "0", "g")
    b.diode("r1", "0", "x")
    b.diode("r2", "y", "in")


def _double_ended(
    b: Builder, voltage: float, duty: float, *primaries: tuple[str, str, str]
) -> tuple[float, float]:
    """The transformer and output, for `voltage` applied twice a period for `duty` of it.

    Returns the output power and the load as the primary sees it.
    """
    vout = b.choice(OUTPUTS)
    ratio, load = vout / (2 * duty * voltage), b.load_resistance(vout)
    magnetizing = _magnetizing_inductance(b, load / ratio**2)
    for name, dot, other in primaries:
        b.inductor(name, dot, other, magnetizing)
    _full_wave_secondary(b, magnetizing * ratio**2, "k", *(name for name, _, _ in primaries))
    _output_filter(b, load, (0.5 - duty) * b.period)
    return vout**2 / load, load / ratio**2


def _alternating_gates(b: Builder) -> float:
    duty = b.uniform(0.15, 0.45)
    b.gate("g1", duty)
    b.gate("g2", duty, 0.5)
    return duty


def push_pull(b: Builder) -> None:
    vin, duty = b.dc_supply((12, 24, 48, 100)), _alternating_gates(b)
    power, _ = _double_ended(b, vin, duty, ("p1", "in", "x"), ("p2", "y", "in"))
    for name, drain in (("1", "x"), ("2", "y")):
        b.switch(name, drain, "0", f"g{name}")
        _clamp(b, name, drain, b.uniform(1.3, 2) * vin, power)


def half_bridge(b: Builder) -> None:
    vin, duty = b.dc_supply(INPUTS), _alternating_gates(b)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    _, reflected = _double_ended(b, vin / 2, duty, ("p", "x", "y"))
    capacitance = b.log_uniform(1, 20) * b.period / reflected
    for name, plus, minus in (("a", "in", "y"), ("b", "y", "0")):
        b.capacitor(name, plus, minus, capacitance)
        b.add(f"R{name} {plus} {minus} 100k")


def full_bridge(b: Builder) -> None:
    vin, duty = b.dc_supply(INPUTS), _alternating_gates(b)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    b.leg("b", "in", "y", "0", ("g2", "g1"))
    _double_ended(b, vin, duty, ("p", "x", "y"))


def phase_shifted_bridge(b: Builder) -> None:
    vin, shift = b.dc_supply(INPUTS), b.uniform(0.2, 0.45)
    b.complementary_gates("g1", "g2", 0.5)
    b.complementary_gates("g3", "g4", 0.5, shift)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    b.leg("b", "in", "y", "0", ("g3", "g4"))
    _, reflected = _double_ended(b, vin, shift, ("p", "t", "y"))
    b.inductor("k", "x", "t", b.log_uniform(3e-3, 5e-2) * reflected * b.period)


def _resonant(b: Builder, inductance_ratio: float, detuning: float, quality: float) -> None:
    """A series tank on a half or full bridge, at `detuning` times its resonant frequency."""
    vin, vout, full = b.dc_supply(INPUTS), b.choice(OUTPUTS), b.chance(0.4)
    ratio, load = vout / (vin if full else vin / 2), b.load_resistance(vout)
    impedance = quality * 8 / math.pi**2 * load / ratio**2  # by the first-harmonic approximation
    omega = 2 * math.pi / (b.period * detuning)
    b.complementary_gates("g1", "g2", 0.5)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    if full:
        b.leg("b", "in", "y", "0", ("g2", "g1"))
    b.capacitor("r", "x", "r", 1 / (omega * impedance))
    b.inductor("1", "r", "t", impedance / omega)
    magnetizing = inductance_ratio * impedance / omega
    b.inductor("p", "t", "y" if full else "0", magnetizing)
    _full_wave_secondary(b, magnetizing * ratio**2, "out", "p")
    b.output(load)
    b.measure("il", "rms", "i(L1)")


def llc(b: Builder) -> None:
    _resonant(b, b.uniform(3, 8), b.uniform(0.65, 1.4), b.log_uniform(0.1, 0.8))


def series_resonant(b: Builder) -> None:
    _resonant(b, b.log_uniform(30, 200), b.log_uniform(0.4, 1.6), b.log_uniform(0.7, 4))


def dual_active_bridge(b: Builder) -> None:
    vin, vout, shift = b.dc_supply(INPUTS), b.choice((24, 48, 400)), b.uniform(0.05, 0.22)
    ratio, load = vout / vin * b.uniform(0.8, 1.25), b.load_resistance(vout)
    # P = V1·V2·d·(1 − 2d)·T/L, with the shift d as a share of the period.
    inductance = vin * load / (ratio * vout) * shift * (1 - 2 * shift) * b.period
    magnetizing = inductance * b.log_uniform(20, 200)
    b.complementary_gates("g1", "g2", 0.5)
    b.complementary_gates("g3", "g4", 0.5, shift)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    b.leg("b", "in", "y", "0", ("g2", "g1"))
    b.inductor("1", "x", "t", inductance)
    b.inductor("p", "t", "y", magnetizing)
    b.inductor("s", "sa", "sb", magnetizing * ratio**2)
    b.couple("p", "s", most_leakage=2e-3)
    b.leg("c", "out", "sa", "0", ("g3", "g4"))
    b.leg("d", "out", "sb", "0", ("g4", "g3"))
    b.output(load)
    b.measure("il", "rms", "i(L1)")
