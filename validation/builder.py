"""A netlist under construction, whose parts come with randomly drawn parasitics.

Which kinds of parasitic a circuit has is drawn once; their values are drawn for each part.
"""

import math
import random
from collections.abc import Sequence
from typing import TypeVar

Option = TypeVar("Option")

STEPS_PER_PERIOD = 200
CARRIER_PEAK = 10.0  # V, of the triangle that a PWM comparator sees


class Builder:
    """Nodes are names, and values are in SI units."""

    def __init__(self, seed: int) -> None:
        # Python keeps the sequence of random() the same in every version, but not that of
        # choice() or randint(), so every draw is made from it.
        self._random = random.Random(seed).random
        self._lines: list[str] = []
        self._measurements: list[str] = []
        self._has_stray = self.chance(0.35)
        self._has_coss = self.chance(0.35)
        self._has_snubbers = self.chance(0.3)
        self._has_esr = self.chance(0.6)
        self._has_esl = self.chance(0.3)
        self._has_winding_resistance = self.chance(0.7)
        self._uic = self.chance(0.6)
        self._gate_voltage = self.choice([1, 5, 12])
        self._edge_share = self.log_uniform(2e-4, 3e-3)
        self._dead_share = 0.0 if self.chance(0.12) else self.log_uniform(3e-3, 3e-2)
        self._switch_model, self._diode_parameters = self._draw_models()
        self.period = 0.0
        self.periods = self.choice([40, 50, 60, 80, 100])
        self.measured_periods = 4

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._random()

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        return self._random() < probability

    def choice(self, options: Sequence[Option]) -> Option:
        return options[int(self._random() * len(options))]

    def _draw_models(self) -> tuple[str, str]:
        if self.chance(0.35):
            on, off = self.log_uniform(1e-5, 1e-3), self.log_uniform(1e9, 1e12)
            drop = 0.0
        else:
            on, off = self.log_uniform(3e-3, 0.1), self.log_uniform(1e5, 1e8)
            drop = self.uniform(0.3, 1.0)
        resistances = f"Ron={on:.3g} Roff={off:.3g}"
        switch = f"{resistances} Vt={self._gate_voltage / 2:g}"
        if self.chance(0.2):
            switch += f" Vh={self._gate_voltage / 10:g}"
        if self.chance(0.5):
            return switch, f"{resistances} Vfwd={drop:.2g}"
        junction = (
            f"IS={self.log_uniform(1e-13, 1e-6):.3g} N={self.uniform(1, 2):.3g} "
            f"RS={self.log_uniform(5e-3, 0.1):.3g}"
        )
        if self.chance(0.45):
            junction += f" CJO={self.log_uniform(5e-12, 5e-10):.3g}"
        return switch, junction

    def add(self, line: str) -> None:
        self._lines.append(line)

    def part(self, name: str, a: str, b: str, value: float) -> None:
        """An element with no parasitics."""
        self.add(f"{name} {a} {b} {value:.4g}")

    def draw_period(self, lowest: float = 20e3, highest: float = 1e6) -> float:
        """Set the period from a range of frequencies, in Hz. It is rounded to print exactly."""
        self.period = float(f"{1 / self.log_uniform(lowest, highest):.3g}")
        return self.period

    def dc_supply(self, voltages: Sequence[float] = (5, 12, 24, 48, 100, 400)) -> float:
        """Vin from node `in` to ground, and a switching period that suits its voltage."""
        voltage = self.choice(voltages)
        self.draw_period(highest=1e6 if voltage < 100 else 3e5)
        self.add(f"Vin in 0 {voltage:g}")
        self.measure("iin", "avg", "i(Vin)")
        return voltage

    def gate(self, node: str, duty: float, delay: float = 0.0, inverted: bool = False) -> None:
        """A gate drive. `duty` and `delay` are shares of the period."""
        edge = float(f"{self._edge_share * self.period:.3g}")
        levels = f"{self._gate_voltage} 0" if inverted else f"0 {self._gate_voltage}"
        times = (delay * self.period, edge, edge, duty * self.period - edge, self.period)
        self.add(f"V{node} {node} 0 PULSE({levels} {' '.join(f'{time:.6g}' for time in times)})")

    def complementary_gates(self, high: str, low: str, duty: float, delay: float = 0.0) -> None:
        """The two drives of a leg, with a dead time that may be zero."""
        dead = self._dead_share
        self.gate(high, duty - dead, delay)
        if dead:
            self.gate(low, 1 - duty - dead, delay + duty)
        else:
            self.gate(low, duty, delay, inverted=True)

    def switch(self, name: str, drain: str, source: str, gate: str, minus: str = "0") -> None:
        """A transistor with its body diode. It is on while `gate` is high against `minus`."""
        if self._has_stray:
            self.part(f"Lst{name}", drain, f"st{name}", self.log_uniform(1e-9, 3e-8))
            drain = f"st{name}"
        self.add(f"S{name} {drain} {source} {gate} {minus} {'sw' if minus == '0' else 'cmp'}")
        self.add(f"Db{name} {source} {drain} dd")
        if self._has_coss:
            self.part(f"Coss{name}", drain, source, self.log_uniform(5e-11, 1e-9))
        self.snubber(name, drain, source)

    def leg(self, name: str, top: str, middle: str, bottom: str, gates: tuple[str, str]) -> None:
        self.switch(f"{name}h", top, middle, gates[0])
        self.switch(f"{name}l", middle, bottom, gates[1])

    def snubber(self, name: str, a: str, b: str) -> None:
        if self._has_snubbers:
            self.part(f"Rsn{name}", a, f"sn{name}", self.log_uniform(3, 100))
            self.part(f"Csn{name}", f"sn{name}", b, self.log_uniform(1e-10, 2e-9))

    def diode(self, name: str, anode: str, cathode: str) -> None:
        self.add(f"D{name} {anode} {cathode} dd")

    def diode_bridge(self, a: str, b: str, plus: str, minus: str) -> None:
        for node in (a, b):
            self.diode(f"u{node}", node, plus)
            self.diode(f"d{node}", minus, node)

    def zener(self, name: str, anode: str, cathode: str, voltage: float) -> None:
        if "IS=" in self._diode_parameters:
            breakdown = f"BV={voltage:.3g} IBV={self.log_uniform(1e-4, 2e-2):.2g}"
        else:
            breakdown = f"Vrev={voltage:.3g} Rrev={self.log_uniform(0.1, 10):.3g}"
        self.add(f"D{name} {anode} {cathode} d{name}model")
        self.add(f".model d{name}model D({self._diode_parameters} {breakdown})")

    def inductor(self, name: str, a: str, b: str, inductance: float) -> None:
        """An inductor or a winding, dotted at `a`."""
        if self._has_winding_resistance:
            self.part(f"Rl{name}", a, f"l{name}", self.log_uniform(2e-3, 8e-2))
            a = f"l{name}"
        self.part(f"L{name}", a, b, inductance)

    def capacitor(self, name: str, a: str, b: str, capacitance: float) -> None:
        if self._has_esr or self._has_esl:
            self.part(f"Resr{name}", a, f"e{name}", self.log_uniform(2e-3, 6e-2))
            a = f"e{name}"
        if self._has_esl:
            self.part(f"Lesl{name}", a, f"f{name}", self.log_uniform(5e-10, 1e-8))
            a = f"f{name}"
        self.part(f"C{name}", a, b, capacitance)

    def couple(self, *names: str, most_leakage: float = 3e-2) -> None:
        """Couple every pair of these windings, one time in five with K = 1."""
        k = 1.0 if self.chance(0.2) else 1 - self.log_uniform(1e-4, most_leakage)
        for index, first in enumerate(names):
            for second in names[index + 1 :]:
                self.add(f"K{first}{second} L{first} L{second} {k:.5g}")

    def load_resistance(self, voltage: float) -> float:
        """A load for this output voltage, in Ω: from 0.1 to 20 A, and at most 3 kW."""
        return voltage / self.log_uniform(0.1, min(20, 3e3 / voltage))

    def filter_inductance(self, critical: float) -> float:
        """About a third of these are below the critical inductance, and so in DCM."""
        return critical * self.log_uniform(0.2, 20)

    def output(self, resistance: float, minus: str = "0") -> None:
        """The output capacitor and the load, from node `out` to `minus`."""
        self.capacitor("o", "out", minus, self.log_uniform(3, 60) * self.period / resistance)
        kind = self.choice(["resistor"] * 4 + ["inductive", "step"])
        if kind == "inductive":
            self.part("Rload", "out", "load", resistance)
            self.part("Lload", "load", minus, self.log_uniform(0.05, 5) * self.period * resistance)
        else:
            self.part("Rload", "out", minus, resistance)
        if kind == "step":
            start = self.uniform(0.4, 0.9) * self.periods * self.period
            ramp = f"{start:.6g} 0 {start + self.period / 100:.6g} {self._gate_voltage}"
            self.add(f"Vstep step 0 PWL(0 0 {ramp})")
            self.add("Sstep out extra step 0 sw")
            self.part("Rextra", "extra", minus, resistance * self.log_uniform(0.5, 4))
        self.measure("vout", "avg", self.voltage("out", minus))

    @staticmethod
    def voltage(plus: str, minus: str) -> str:
        return f"v({plus})" if minus == "0" else f"par('v({plus})-v({minus})')"

    def measure(self, name: str, kind: str, signal: str) -> None:
        self._measurements.append(f".meas tran {name} {kind} {signal}")

    def text(self, title: str) -> str:
        stop = self.periods * self.period
        start = (self.periods - self.measured_periods) * self.period
        step = self.period / STEPS_PER_PERIOD
        lines = [title, *self._lines]
        # A threshold on the comparators of a leg is its dead time, as the carrier sweeps past.
        threshold = 2 * CARRIER_PEAK * self._dead_share
        models = {
            "sw": f"SW({self._switch_model})",
            "cmp": f"SW({self._switch_model.split(' Vt=')[0]} Vt={threshold:.3g})",
            "dd": f"D({self._diode_parameters})",
        }
        used = {line.split()[-1] for line in self._lines}
        lines += [f".model {name} {model}" for name, model in models.items() if name in used]
        lines.append(f".tran {step:.6g} {stop:.9g} 0 {step:.6g}{' uic' if self._uic else ''}")
        lines += [f"{line} from={start:.9g} to={stop:.9g}" for line in self._measurements]
        return "\n".join([*lines, ".end", ""])
