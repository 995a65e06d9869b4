"""DC-DC converters without a transformer.

Critical inductances, at the boundary of CCM and DCM, are those of the ideal converters.
"""

from validation.builder import Builder

LOW_VOLTAGES = (5, 12, 24, 48, 100)


def _buck_filter(b: Builder, vin: float, duty: float) -> None:
    load = b.load_resistance(vin * duty)
    b.inductor("1", "x", "out", b.filter_inductance((1 - duty) * load * b.period / 2))
    b.output(load)
    b.measure("il", "rms", "i(L1)")


def buck(b: Builder) -> None:
    vin, duty = b.dc_supply(), b.uniform(0.15, 0.85)
    b.gate("g", duty)
    b.switch("1", "in", "x", "g")
    b.diode("1", "0", "x")
    _buck_filter(b, vin, duty)


def synchronous_buck(b: Builder) -> None:
    vin, duty = b.dc_supply(), b.uniform(0.15, 0.85)
    b.complementary_gates("g1", "g2", duty)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    _buck_filter(b, vin, duty)


def _boost(b: Builder, phases: int) -> None:
    vin, duty = b.dc_supply(LOW_VOLTAGES), b.uniform(0.15, 0.8)
    load = b.load_resistance(vin / (1 - duty))
    inductance = b.filter_inductance(phases * duty * (1 - duty) ** 2 * load * b.period / 2)
    for phase in range(phases):
        name = str(phase + 1)
        b.gate(f"g{name}", duty, phase / phases)
        b.inductor(name, "in", f"x{name}", inductance * b.uniform(0.9, 1.1))
        b.switch(name, f"x{name}", "0", f"g{name}")
        b.diode(name, f"x{name}", "out")
    if phases == 2 and b.chance(0.5):
        b.add(f"K12 L1 L2 {b.uniform(-0.8, 0.5):.2f}")
    b.output(load)
    b.measure("il", "rms", "i(L1)")


def boost(b: Builder) -> None:
    _boost(b, 1)


def interleaved_boost(b: Builder) -> None:
    _boost(b, b.choice([2, 2, 3, 4]))


def _buck_boost_point(b: Builder) -> tuple[float, float]:
    """Add the supply and gate of a converter with a gain of D/(1 − D); give its load and L."""
    vin, duty = b.dc_supply(LOW_VOLTAGES), b.uniform(0.2, 0.75)
    b.gate("g", duty)
    load = b.load_resistance(vin * duty / (1 - duty))
    b.measure("il", "rms", "i(L1)")
    return load, b.filter_inductance((1 - duty) ** 2 * load * b.period / 2)


def buck_boost(b: Builder) -> None:
    load, inductance = _buck_boost_point(b)
    b.switch("1", "in", "x", "g")
    b.inductor("1", "x", "0", inductance)
    b.diode("1", "out", "x")
    b.output(load)


def _fourth_order(b: Builder, first: tuple[str, str], second: tuple[str, str]) -> None:
    """Two inductors, coupled or not, the capacitor between nodes x and y, and the output."""
    load, inductance = _buck_boost_point(b)
    b.inductor("1", *first, 2 * inductance)
    b.inductor("2", *second, 2 * inductance)
    if b.chance(0.4):
        b.couple("1", "2", most_leakage=0.3)
    b.capacitor("s", "x", "y", b.log_uniform(2, 30) * b.period / load)
    b.output(load)


def sepic(b: Builder) -> None:
    _fourth_order(b, ("in", "x"), ("0", "y"))
    b.switch("1", "x", "0", "g")
    b.diode("1", "y", "out")


def cuk(b: Builder) -> None:
    _fourth_order(b, ("in", "x"), ("out", "y"))
    b.switch("1", "x", "0", "g")
    b.diode("1", "y", "0")


def zeta(b: Builder) -> None:
    _fourth_order(b, ("x", "0"), ("y", "out"))
    b.switch("1", "in", "x", "g")
    b.diode("1", "0", "y")


def z_source(b: Builder) -> None:
    vin, duty = b.dc_supply(LOW_VOLTAGES), b.uniform(0.08, 0.35)
    load = b.load_resistance(vin / (1 - 2 * duty))
    critical = duty * (1 - duty) * (1 - 2 * duty) * load * b.period
    inductance, capacitance = b.filter_inductance(critical), b.log_uniform(5, 100) * b.period / load
    b.gate("g", duty)
    b.diode("1", "in", "a")
    b.inductor("1", "a", "p", inductance)
    b.inductor("2", "n", "0", inductance)
    b.capacitor("a", "a", "n", capacitance)
    b.capacitor("b", "p", "0", capacitance)
    b.switch("1", "p", "n", "g")
    b.diode("2", "p", "out")
    b.output(load, "n")
    b.measure("il", "rms", "i(L1)")


def charge_pump(b: Builder) -> None:
    """A Dickson pump of one to three stages, clocked by one or two legs."""
    vin, stages = b.dc_supply((5, 12, 24)), b.choice([1, 2, 3])
    load = vin * (stages + 1) / b.log_uniform(5e-3, 0.5)
    capacitance = b.log_uniform(3, 40) * stages * b.period / load
    b.complementary_gates("g1", "g2", 0.5)
    b.leg("a", "in", "x", "0", ("g1", "g2"))
    if stages > 1:
        b.leg("b", "in", "y", "0", ("g2", "g1"))
    previous = "in"
    for stage in range(1, stages + 1):
        b.diode(str(stage), previous, f"p{stage}")
        b.capacitor(f"p{stage}", f"p{stage}", "x" if stage % 2 else "y", capacitance)
        previous = f"p{stage}"
    b.diode("o", previous, "out")
    b.output(load)
    b.measure("vpump", "rms", "v(p1)")
