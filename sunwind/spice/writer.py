"""Writes a `Circuit` as a netlist that ngspice runs without further files."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

from sunwind.base.errors import InputError
from sunwind.circuit.circuit import Circuit, Measurement
from sunwind.circuit.elements import (
    GMIN,
    GROUND,
    ROOM_TEMPERATURE,
    Branch,
    Capacitor,
    Coupling,
    CurrentSource,
    Diode,
    Element,
    Inductor,
    Junction,
    Resistor,
    Switch,
    Transconductor,
    VoltageAmplifier,
    VoltageSource,
    describe,
)
from sunwind.circuit.expression import Current, Reference, Voltage
from sunwind.circuit.waveforms import Driven, PiecewiseLinear, Pulse, Sine, Waveform
from sunwind.spice.diodes import JUNCTION_FIELDS
from sunwind.spice.measurements import SPICE_KINDS

_LETTERS: dict[type, str] = {
    Resistor: "R",
    Capacitor: "C",
    Inductor: "L",
    VoltageSource: "V",
    CurrentSource: "I",
    VoltageAmplifier: "E",
    Transconductor: "G",
    Switch: "S",
    Diode: "D",
    Coupling: "K",
}
_FOR_EVER = 1e9  # s
_SHORT = 1e-6  # Ω, since ngspice takes 0 as 1 mΩ


def to_netlist(circuit: Circuit) -> str:
    """Write a circuit as a SPICE netlist.

    Args:
        circuit: The circuit, with any duration and measurements.

    Returns:
        Text for `ngspice -b`, which `parse_netlist` also reads.

    Raises:
        InputError: ngspice cannot express the circuit, as when two elements share a name.

    >>> from sunwind.elements import Resistor, VoltageSource
    >>> circuit = Circuit([VoltageSource("V1", "a", "0", 5), Resistor("load", "a", "0", 10)])
    >>> to_netlist(circuit).splitlines()[2:]
    ['V1 a 0 DC 5', 'Rload a 0 10', '.end']
    """
    return _Writer(circuit).text()


def _numbers(*values: float) -> str:
    if not all(map(math.isfinite, values)):
        raise InputError("A netlist cannot hold a value that is not finite.")
    return " ".join(repr(float(value)).removesuffix(".0") for value in values)


def _settings(**values: float | None) -> str:
    return " ".join(f"{k}={_numbers(v)}" for k, v in values.items() if v is not None)


class _Names:
    """Generates names that SPICE accepts, unique regardless of case."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self.used = set(reserved)

    def new(self, wish: str, letter: str = "") -> str:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", wish)[:80] or "_"
        if not stem.upper().startswith(letter):
            stem = letter + stem
        name, count = stem, 1
        while name.lower() in self.used:
            count += 1
            name = f"{stem}_{count}"
        self.used.add(name.lower())
        return name


class _Writer:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.lines: list[str] = []
        self.models: dict[str, str] = {}
        self.gmins: set[float] = set()
        self.part_names = _Names()
        # Nodes and measurements become vectors in ngspice, where some names are reserved.
        self.node_names = _Names(
            ["0", "gnd", "time", "temper", "all", "ac", "dc", "value", "table"]
        )
        self.nodes = {GROUND: GROUND}
        self.parts = {
            part.name: self.part_names.new(part.name, _LETTERS[type(part)])
            for part in circuit.elements
        }
        if len(self.parts) < len(circuit.elements):
            raise InputError("Two elements have the same name. Rename one.")
        for part in circuit.elements:
            if isinstance(part, Branch):
                self._node(part.plus), self._node(part.minus)
        results = _Names(["time", "pi"])
        self.results = {
            m.name: results.new(re.sub(r"^(?=\d)", "m", m.name.lower()))
            for m in circuit.measurements
        }
        # The element that carries each measured current, and those measured in expressions.
        self.meters: dict[str, str] = {}
        self.metered = {
            self._part(reference.element)
            for measurement in circuit.measurements
            for reference in measurement.signal.references
            if isinstance(reference, Current)
        }
        self.in_formulas = {
            self._part(reference.element)
            for measurement in circuit.measurements
            for reference in measurement.signal.references
            if isinstance(reference, Current) and not _is_plain(measurement)
        }

    def text(self) -> str:
        circuit = self.circuit
        if circuit.initial_currents and circuit.from_operating_point:
            raise InputError(
                f"{', '.join(circuit.initial_currents)}: ngspice cannot hold a current during the "
                "DC operating point. Start from initial values instead (uic)."
            )
        for part in circuit.elements:
            try:
                self._element(part)
            except InputError as error:
                raise InputError(f"{describe(part)}: {error}") from None
        title = " ".join("".join(c if c.isprintable() else " " for c in circuit.name).split())
        lines = [f"* {title[:200]}", "* Run with: ngspice -b FILE", *self.lines]
        lines += [f".model {name} {body}" for body, name in self.models.items()]
        lines += [f".options {_settings(gmin=gmin)}" for gmin in self.gmins - {GMIN}]
        for node, value in circuit.initial_voltages.items():
            lines.append(f".ic v({self._known_node(node)})={_numbers(value)}")
        if circuit.duration is not None:
            step = float(f"{min(circuit.duration / 2000, self._shortest_period() / 200):.3g}")
            times = _numbers(step, circuit.duration, self._first_needed(), step)
            start = "" if circuit.from_operating_point else " uic"
            lines += [".options method=gear", f".tran {times}{start}"]
            if not circuit.measurements:  # In batch mode ngspice runs only if asked for output.
                lines += [f".print tran v({node})" for node in list(self.nodes.values())[1:2]]
        lines += map(self._measurement, circuit.measurements)
        return "\n".join([*lines, ".end", ""])

    def _first_needed(self) -> float:
        """The time (s) at which recording must start, as ngspice measures only what it records."""
        starts = [m.start for m in self.circuit.measurements if m.kind != "formula"]
        return min([self.circuit.record_from, *starts])

    def _shortest_period(self) -> float:
        periods = [math.inf]
        for part in self.circuit.elements:
            shape = part.waveform if isinstance(part, VoltageSource | CurrentSource) else None
            if isinstance(shape, Pulse) and shape.period:
                periods.append(shape.period)
            elif isinstance(shape, Sine) and shape.frequency:
                periods.append(0.2 / abs(shape.frequency))
            elif isinstance(shape, PiecewiseLinear) and shape.repeat_from is not None:
                periods.append(shape.times[-1] - shape.repeat_from)
        return min(periods)

    def _node(self, node: str) -> str:
        if node not in self.nodes:
            self.nodes[node] = self.node_names.new(node.lower())
        return self.nodes[node]

    def _known_node(self, node: str) -> str:
        return self.nodes[_spelling(node, self.nodes, "node")]

    def _part(self, name: str) -> str:
        return _spelling(name, self.parts, "element")

    def _model(self, kind: str, **values: float) -> str:
        body = f"{kind}({_settings(**values)})"
        return self.models.setdefault(body, f"{kind.lower()}_model{len(self.models) + 1}")

    def _in_series(self, wish: str, letter: str, node: str, value: float) -> tuple[str, str]:
        """Add an element from `node` to a new node, and return the names of both."""
        name, inner = self.part_names.new(wish, letter), self.node_names.new(wish.lower())
        self.lines.append(f"{name} {node} {inner} {_numbers(value)}")
        return name, inner

    def _element(self, part: Element) -> None:
        name = self.parts[part.name]
        if isinstance(part, Coupling):
            inductors = [self.parts[self._part(inductor)] for inductor in part.inductors]
            for index, pair in enumerate(combinations(inductors, 2)):
                label = self.part_names.new(name) if index else name
                self.lines.append(f"{label} {' '.join(pair)} {_numbers(part.coefficient)}")
            return
        plus, minus = self._node(part.plus), self._node(part.minus)
        self.meters[part.name] = name
        # ngspice knows the currents of voltage sources and, outside expressions, of inductors.
        unknown = self.in_formulas if isinstance(part, Inductor) else self.metered
        if part.name in unknown and not isinstance(part, VoltageSource):
            self.meters[part.name], plus = self._in_series(f"Vsense_{name}", "V", plus, 0.0)
        if isinstance(part, Inductor) and part.resistance:
            plus = self._in_series(f"Rser_{name}", "R", plus, part.resistance)[1]
        if isinstance(part, Diode) and not part.junction:
            name = f"A_{name}"
        if isinstance(part, CurrentSource) and isinstance(part.waveform, PiecewiseLinear):
            shape = part.waveform
            if shape.repeat_from is not None:  # ngspice repeats only voltages.
                node = self.node_names.new(f"{name}_level".lower())
                self.lines += [
                    f"{self.part_names.new(name, 'V')} {node} 0 {self._waveform(shape)}",
                    f"{self.part_names.new(name, 'G')} {plus} {minus} {node} 0 1",
                ]
                return
            times = tuple(time + shape.delay for time in shape.times)
            part = replace(part, waveform=PiecewiseLinear(times, shape.values))
        self.lines.append(f"{name} {plus} {minus} {self._values(part)}".rstrip())

    def _values(self, part: Branch) -> str:
        if isinstance(part, Resistor):
            return _numbers(part.resistance or _SHORT)
        if isinstance(part, Capacitor):
            return f"{_numbers(part.capacitance)} {_settings(IC=part.initial)}"
        if isinstance(part, Inductor):
            return f"{_numbers(part.inductance)} {_settings(IC=part.initial)}"
        if isinstance(part, VoltageSource | CurrentSource):
            return self._waveform(part.waveform)
        if isinstance(part, VoltageAmplifier | Transconductor):
            return f"{' '.join(map(self._node, part.control))} {_numbers(part.gain)}"
        if isinstance(part, Switch):
            resistances = {"Ron": part.on_resistance, "Roff": part.off_resistance}
            model = self._model("SW", Vt=part.threshold, Vh=part.hysteresis, **resistances)
            return (
                f"{' '.join(map(self._node, part.control))} {model} {'ON' if part.closed else ''}"
            )
        assert isinstance(part, Diode)
        if part.junction:
            return self._junction(part.junction)
        return self._model(
            "sidiode", Ron=part.on_resistance, Roff=part.off_resistance, Vfwd=part.forward_voltage
        )

    def _junction(self, junction: Junction) -> str:
        self.gmins.add(junction.gmin)
        if len(self.gmins) > 1:
            raise InputError("A netlist has one gmin for all its junctions. Give them the same.")
        values = {
            key.upper(): getattr(junction, name)
            for key, name in JUNCTION_FIELDS.items()
            if key == "is" or getattr(junction, name) != getattr(Junction, name)
        }
        heated = junction.temperature != ROOM_TEMPERATURE
        temperature = _settings(temp=junction.temperature if heated else None)
        return f"{self._model('D', **values)} {temperature}"

    def _waveform(self, shape: Waveform) -> str:
        assert not isinstance(shape, Driven)  # No Circuit holds one.
        if isinstance(shape, Pulse):
            return self._pulse(shape)
        if isinstance(shape, Sine):
            if not shape.frequency:  # To SPICE, 0 Hz means one cycle a run.
                shape = replace(shape, frequency=1 / _FOR_EVER**2)
            timing = _numbers(shape.frequency, shape.delay, shape.damping, shape.phase)
            return f"SIN({_numbers(shape.offset, shape.amplitude)} {timing})"
        if isinstance(shape, PiecewiseLinear):
            points = [_numbers(*point) for point in zip(shape.times, shape.values, strict=True)]
            rows = "\n+ ".join(" ".join(points[n : n + 4]) for n in range(0, len(points), 4))
            return f"PWL({rows}) {_settings(r=shape.repeat_from, td=shape.delay or None)}"
        return f"DC {_numbers(shape)}"

    def _pulse(self, pulse: Pulse) -> str:
        # SPICE replaces a time of zero by a default, so write a very short one and keep the area.
        span = pulse.period or self.circuit.duration or 1.0
        gap = (pulse.period or math.inf) - pulse.width
        short = min(1e-5 * span, *(1e-2 * time for time in (pulse.width, gap, span) if time > 0))
        rise, fall = pulse.rise or short, pulse.fall or short
        width = min(pulse.width, _FOR_EVER) - (rise - pulse.rise + fall - pulse.fall) / 2
        width = width if width > 0 else short
        excess = rise + width + fall - (pulse.period or math.inf)
        if excess > 1e-9 * span:
            if width > excess:
                width -= excess
            elif rise > fall:
                rise -= excess
            else:
                fall -= excess
        values = [pulse.initial, pulse.pulsed, pulse.delay, rise, fall, width]
        if pulse.period:
            if pulse.cycles == 0:
                return f"DC {_numbers(pulse.initial)}"
            values += [pulse.period, pulse.cycles] if pulse.cycles else [pulse.period]
        return f"PULSE({_numbers(*values)})"

    def _rename(self, reference: Reference) -> Reference:
        if isinstance(reference, Voltage):
            return Voltage(self._known_node(reference.plus), self._known_node(reference.minus))
        if isinstance(reference, Current):
            return Current(self.meters[_spelling(reference.element, self.meters, "branch")])
        if reference.lower() == "time":
            return "time"
        return self.results[_spelling(reference, self.results, "measurement")]

    def _measurement(self, measurement: Measurement) -> str:
        signal = measurement.signal.substitute(self._rename).text
        head = f".meas tran {self.results[measurement.name]}"
        if measurement.kind == "formula":
            return f"{head} param='{signal}'"
        if not _is_plain(measurement):
            signal = f"par('{signal}')"
        if measurement.kind == "at":
            return f"{head} find {signal} at={_numbers(measurement.start)}"
        window = _settings(**{"from": measurement.start, "to": measurement.stop})
        return f"{head} {SPICE_KINDS.get(measurement.kind, measurement.kind)} {signal} {window}"


def _is_plain(measurement: Measurement) -> bool:
    """Whether the signal is one node's voltage or one current, which needs no par()."""
    signal = measurement.signal.substitute(lambda reference: reference)
    return any(
        signal.text == str(reference)
        for reference in signal.references
        if isinstance(reference, Current)
        or (isinstance(reference, Voltage) and reference.minus == GROUND != reference.plus)
    )


def _spelling(name: str, known: dict[str, str], what: str) -> str:
    """The key of `known` that matches `name`, ignoring case if there is no exact match."""
    if name in known:
        return name
    for key in known:
        if key.lower() == name.lower():
            return key
    raise InputError(f"The circuit has no {what} '{name}'.")
