"""Rectifiers, supplies fed by a sine wave, and inverters."""

from validation.builder import CARRIER_PEAK, Builder


def _mains(b: Builder) -> float:
    """Set the period to that of 50, 60 or 400 Hz, and give that frequency."""
    frequency = b.choice([50, 60, 400])
    b.period, b.periods = 1 / frequency, 40
    b.measure("iin", "rms", "i(Vin)")
    return frequency


def _line_impedance(b: Builder, name: str, source: str, node: str, inductance: float) -> None:
    b.part(f"Rs{name}", source, f"s{name}", b.log_uniform(4e-3, 0.5))
    b.part(f"Ls{name}", f"s{name}", node, inductance)


def _dc_side(b: Builder, load: float, minus: str) -> None:
    """A capacitor-input or choke-input filter after node k."""
    if b.chance(0.35):
        b.inductor("1", "k", "out", b.log_uniform(3e-3, 0.5) * load * b.period)
        b.measure("il", "rms", "i(L1)")
    else:
        b.add("Vdc k out 0")
        b.measure("idc", "rms", "i(Vdc)")
    b.output(load, minus)
    if minus != "0":
        b.add(f"Rfl {minus} 0 1Meg")


def single_phase_rectifier(b: Builder) -> None:
    frequency, peak = _mains(b), b.choice([9, 17, 34, 170, 325])
    load = b.load_resistance(peak)
    b.add(f"Vin p 0 SIN(0 {peak} {frequency})")
    _line_impedance(b, "a", "p", "a", b.log_uniform(1e-5, 1e-2) * load * b.period)
    b.snubber("a", "a", "0")
    if b.chance(0.25):
        b.diode("1", "a", "k")
        b.diode("2", "0", "k")
        _dc_side(b, load, "0")
    else:
        b.diode_bridge("a", "0", "k", "neg")
        _dc_side(b, load, "neg")


def three_phase_rectifier(b: Builder) -> None:
    frequency, peak = _mains(b), b.choice([17, 34, 170, 325])
    load = b.load_resistance(1.7 * peak)
    inductance = b.log_uniform(1e-5, 1e-2) * load * b.period
    for source, node, phase in (("Vin", "a", 0), ("Vb", "b", -120), ("Vc", "c", -240)):
        b.add(f"{source} p{node} 0 SIN(0 {peak} {frequency} 0 0 {phase})")
        _line_impedance(b, node, f"p{node}", node, inductance)
        b.diode(f"u{node}", node, "k")
        b.diode(f"d{node}", "neg", node)
        b.snubber(node, node, "k")
    _dc_side(b, load, "neg")


def multiplier(b: Builder) -> None:
    """A Cockcroft-Walton ladder of one to four stages."""
    period, peak, stages = b.draw_period(1e3, 2e5), b.choice([12, 48, 325]), b.choice([1, 2, 3, 4])
    load = 2 * stages * peak / b.log_uniform(1e-4, 2e-2)
    capacitance = b.log_uniform(10, 100) * stages**2 * period / load
    b.add(f"Vin in 0 SIN(0 {peak} {1 / period:.9g})")
    b.part("Rs", "in", "a0", b.log_uniform(2e-3, 5e-2) * period / capacitance / stages)
    smoothed = "0"
    for stage in range(1, stages + 1):
        pumped, following = f"a{stage}", "out" if stage == stages else f"b{stage}"
        b.capacitor(pumped, f"a{stage - 1}", pumped, capacitance)
        b.capacitor(f"b{stage}", smoothed, following, capacitance)
        b.diode(pumped, smoothed, pumped)
        b.diode(f"b{stage}", pumped, following)
        smoothed = following
    b.part("Rload", "out", "0", load)
    b.measure("vout", "avg", "v(out)")
    b.measure("iin", "rms", "i(Vin)")


def zener_supply(b: Builder) -> None:
    """A shunt regulator after a transformer, a capacitive dropper or a half-wave rectifier."""
    frequency, vout = _mains(b), b.choice([3.3, 5.1, 9.1, 12, 24])
    current, peak = b.log_uniform(2e-3, 0.1), vout * b.uniform(1.6, 3) + 2
    resistance = (peak - vout) / (8 * current)
    kind = b.choice(["transformer", "dropper", "half wave"])
    b.add(f"Vin p 0 SIN(0 {peak if kind == 'half wave' else 325:.3g} {frequency})")
    minus = "0" if kind == "half wave" else "neg"
    if kind == "half wave":
        b.part("Rs", "p", "a", resistance / 2)
        b.diode("1", "a", "k")
    else:
        if kind == "dropper":
            b.part("Rs", "p", "d", b.log_uniform(47, 470))
            b.capacitor("d", "d", "a", b.uniform(1.3, 3) * current * b.period / (4 * 325))
            b.add("Rbleed d a 1Meg")
        else:
            secondary, ratio = b.log_uniform(1, 10) * resistance * b.period, peak / 325
            b.part("Rp", "p", "t", resistance / 2 / ratio**2)
            b.part("Lp", "t", "0", secondary / ratio**2)
            b.part("Ls", "s", "0", secondary)
            b.couple("p", "s")
            b.part("Rs", "s", "a", resistance / 2)
        b.diode_bridge("a", "0", "k", minus)
        b.add("Rfl neg 0 10Meg")
    b.add("Vdc k out 0")
    b.zener("z", minus, "out", vout)
    b.capacitor("o", "out", minus, b.log_uniform(2, 15) * b.period * current / vout)
    b.part("Rload", "out", minus, vout / current)
    b.measure("vout", "avg", b.voltage("out", minus))
    b.measure("idc", "rms", "i(Vdc)")


def spwm_inverter(b: Builder) -> None:
    """Sine-triangle PWM of a full or three-phase bridge, measured over its last output cycle."""
    vin = b.dc_supply((48, 100, 400))
    period, pulses = b.draw_period(1e3, 2e4), b.choice([15, 21, 33])
    b.periods, b.measured_periods = 3 * pulses, pulses
    top = period / 1000
    slope = (period - top) / 2
    timing = f"0 {slope:.9g} {slope:.9g} {top:.9g} {period:g}"
    b.add(f"Vtri tri 0 PULSE({-CARRIER_PEAK:g} {CARRIER_PEAK:g} {timing})")
    sine = f"0 {CARRIER_PEAK * b.uniform(0.4, 1.1):.3g} {1 / (pulses * period):.9g} 0 0"
    load = b.load_resistance(vin / 2)
    inductance = b.log_uniform(0.3, 5) * load * period
    capacitance = b.log_uniform(0.2, 2) * period / load if b.chance(0.5) else 0
    legs = b.choice(["ab", "abc"])
    for index, leg in enumerate(legs):
        b.add(f"Vr{leg} r{leg} 0 SIN({sine} {-360 * index // len(legs)})")
        b.switch(f"{leg}h", "in", leg, f"r{leg}", "tri")
        b.switch(f"{leg}l", leg, "0", "tri", f"r{leg}")
        b.inductor(leg, leg, f"o{leg}", inductance)
        b.part(f"Rload{leg}", f"o{leg}", "star", load)
        if capacitance:
            b.capacitor(leg, f"o{leg}", "star", capacitance)
    b.measure("vout", "rms", b.voltage("oa", "ob"))
    b.measure("il", "rms", "i(La)")
