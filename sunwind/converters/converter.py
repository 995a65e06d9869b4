"""`Converter`, the base class of DC-DC converters."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from pydantic.fields import FieldInfo

from sunwind.base.errors import InputError
from sunwind.base.parameters import Amperes, Farads, Fraction, Hertz, Ohms, Variant, Volts, Watts
from sunwind.base.signal import Signal
from sunwind.blocks.block import Bench, Block
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.datasheet import Datasheet, datasheets_for
from sunwind.circuit.elements import GROUND, Branch, Diode, Element, Switch
from sunwind.circuit.expression import Current
from sunwind.circuit.pwm import Gate, modulate

Resistance = Annotated[Ohms, Field(ge=0)]
Capacitance = Annotated[Farads, Field(ge=0)]
OFF_RESISTANCE = 1e6  # Ω
_SOLVED = 1e-6
# The ripple at the start of a period: the output charge (C) and the output current just before
# it (A), each less its mean.
Ripple = tuple[float, float]


class AveragedConverter(Block):
    """A converter's equations, averaged over a switching period.

    `step` reads `input_voltage`, `output_voltage`, `duty`, `period`, `diode_drop` and the fields
    that `constants` fills. It sets `input_current`, `output_current`, `loss` (W), `stored` (J) and
    its states' rates. The input and output capacitors are outside it.
    """

    period: float
    diode_drop: float
    input_voltage: float
    output_voltage: float
    duty: float
    input_current: float
    output_current: float
    loss: float  # W
    stored: float  # J


@dataclass(frozen=True)
class OperatingPoint:
    """A steady state of the averaged equations, in V, A and W.

    If no steady state meets the request, this is the nearest one and `reached` is False.
    """

    duty: float
    input_voltage: float
    output_voltage: float
    input_power: float
    output_power: float
    states: Mapping[str, float]
    reached: bool


@dataclass(frozen=True)
class Ports:
    """A converter's connections. The names of its elements and inner nodes start with `name`."""

    name: str
    source: Link
    bus: Link
    gate: Gate


class Converter(Variant):
    """A DC-DC converter with one controlled switch."""

    equations: ClassVar[type[AveragedConverter]]
    output_element: ClassVar[str] = "D1"  # the element that carries the whole output current
    # The keys that are multiplied, and those that are divided, by the number of parallel units.
    capacitances: ClassVar[tuple[str, ...]] = ("input_capacitance", "output_capacitance")
    impedances: ClassVar[tuple[str, ...]] = (
        "inductance",
        "esr",
        "inductor_resistance",
        "switch_resistance",
        "diode_resistance",
    )

    frequency: Annotated[Hertz, Field(gt=0)]
    """Switching frequency, Hz."""
    input_capacitance: Capacitance = 0.0
    """Input capacitance, F. Required unless the source is an ideal voltage."""
    output_capacitance: Capacitance = 0.0
    """Output capacitance, F."""
    esr: Resistance = 0.0
    """ESR of each capacitor except the input capacitor, Ω."""
    inductor_resistance: Resistance = 0.0
    """Winding resistance, Ω. For a coupled inductor, the primary's; the secondary's is n² times it."""
    switch_resistance: Resistance = 1e-3
    """On-resistance of the switch, Ω."""
    diode_resistance: Resistance = 1e-3
    """On-resistance of each diode, Ω."""
    diode_drop: Annotated[Volts, Field(ge=0)] = 0.0
    """Forward voltage of each diode, V."""
    max_duty: Annotated[Fraction, Field(gt=0)] = 0.9
    """The upper limit of the controller's duty."""
    switch_data: Datasheet | None = None
    """Datasheet values for the switch's switching loss and temperature."""
    diode_data: Datasheet | None = None
    """Datasheet values for each diode's switching loss and temperature."""
    rated_power: Annotated[Watts, Field(gt=0)] | None = None
    """Rated input power, W. A year counts the hours above each rating; nothing is clipped."""
    max_input_voltage: Annotated[Volts, Field(gt=0)] | None = None
    """Rated input voltage, V."""
    max_input_current: Annotated[Amperes, Field(gt=0)] | None = None
    """Rated input current, A."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A subclass with a circuit, and no `type` of its own, takes its class's name.

        With its parent's type, changing any key would turn it back into the parent.
        """
        super().__pydantic_init_subclass__(**options)
        if cls.circuit is not Converter.circuit and "type" not in inspect.get_annotations(cls):
            cls.model_fields["type"] = FieldInfo(annotation=str, default=cls.__name__)

    def in_parallel(self, units: float) -> Self:
        """The equivalent of `units` converters in parallel, switching in phase. Datasheets are dropped."""
        if units == 1:
            return self
        changes: dict[str, Any] = {"switch_data": None, "diode_data": None}
        changes |= {key: getattr(self, key) * units for key in self.capacitances}
        changes |= {key: getattr(self, key) / units for key in self.impedances}
        return self.model_copy(update=changes)

    def output_current(self, name: str, switched: bool) -> Signal:
        """The current into the bus and the output capacitor, A."""
        element = Current(f"{name}.{self.output_element}")
        return Signal.of(element if switched else f"{name}.converter.output_current")

    def circuit(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        """Return the elements, without input and output capacitors. `start` holds averaged states."""
        raise NotImplementedError

    def constants(self) -> dict[str, float]:
        """Return values for the fields of `equations` that are specific to the topology."""
        raise NotImplementedError

    def ideal_duty(self, gain: float) -> float:
        """Return the duty for a voltage gain Vout/Vin, in CCM and without losses."""
        raise NotImplementedError

    def guess_states(self, duty: float, input_voltage: float, power: float) -> dict[str, float]:
        """Return an initial guess of the averaged states, for the operating point search."""
        raise NotImplementedError

    def inner_signals(self, name: str, switched: bool) -> dict[str, tuple[Signal, str]]:
        """Return internal currents and voltages with their units, by the same names in both fidelities."""
        raise NotImplementedError

    def input_return(self, name: str) -> str:
        """The node of the source's negative terminal: `BUS` makes an inverting output positive."""
        return GROUND

    def precharge(self, bus_voltage: float) -> float:
        """The voltage (V) to which a live bus has charged its input before the run."""
        return 0.0

    def output_ripple(self, duty: float, volts: tuple[float, float], mean: float) -> Ripple:
        """The `Ripple` at a period's start, from the input and output `volts` and `mean` output (A).

        By default, the whole charge is taken to arrive in a triangle while the switch is on.
        """
        return -mean * (0.5 - duty / 2) / self.frequency, -mean

    def input_ripple(self, duty: float, volts: tuple[float, float], mean: float) -> float:
        """The input capacitor's charge ripple (C, peak to peak), given the `mean` input current (A).

        By default, the current is taken to flow only while the switch is on.
        """
        return mean * (1 - duty) / self.frequency

    def switch(self, ports: Ports, plus: str, minus: str) -> Switch:
        """The controlled switch S1, driven by the converter's gate."""
        name = f"{ports.name}.S1"
        return Switch(name, plus, minus, ports.gate, self.switch_resistance, OFF_RESISTANCE)

    def diode(self, name: str, anode: str, cathode: str) -> Diode:
        """A diode with the converter's forward voltage and on-resistance."""
        return Diode(name, anode, cathode, self.diode_resistance, OFF_RESISTANCE, self.diode_drop)

    def design_duty(self, input_voltage: float, output_voltage: float) -> float:
        """The ideal duty between these voltages (V). Raises InputError if it is out of range."""
        duty = self.ideal_duty(output_voltage / input_voltage)
        task = f"A {self.type} converter cannot turn {input_voltage:g} V into {output_voltage:g} V"
        if not 0 < duty < 1:
            raise InputError(f"{task}: it only steps {'up' if duty <= 0 else 'down'}.")
        if duty > self.max_duty * (1 + 1e-12):
            raise InputError(
                f"{task}: that takes a duty of {duty:.3f}, and `max_duty` is {self.max_duty:g}."
            )
        return duty

    def _fields(self) -> dict[str, float]:
        return {"period": 1 / self.frequency, "diode_drop": self.diode_drop, **self.constants()}

    def _elements(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        return circuit_of(self, ports, start)

    def _check_nodes(
        self, elements: list[Element], builder: ModelBuilder, links: tuple[Link, Link]
    ) -> None:
        """Reject an inner node whose name another part uses, since the two would be connected."""
        own, taken = (
            {node for each in group if isinstance(each, Branch) for node in (each.plus, each.minus)}
            for group in (elements, builder.model.elements)
        )
        rails = {node for link in links for node in (link.plus, link.minus)}
        if shared := sorted(own & taken - rails):
            raise InputError(
                f"{type(self).__name__}: its node '{shared[0]}' is another part's too. Start the "
                "name of each inner node with `ports.name`."
            )

    def build(
        self,
        builder: ModelBuilder,
        name: str,
        links: tuple[Link, Link],
        duty: Signal | float,
        start: Mapping[str, float],
    ) -> None:
        """Add the converter to the model, between the source's link and the bus."""
        source, bus = links
        builder.model.periods.append(1 / self.frequency)
        builder.capacitor(source, f"{name}.Cin", self.input_capacitance)
        builder.capacitor(bus, f"{name}.Cout", self.output_capacitance, self.esr)
        if builder.switched:
            gate = modulate(builder, name, duty, 1 / self.frequency)
            elements = self._elements(Ports(name, source, bus, gate), start)
            self._check_nodes(elements, builder, links)
            builder.add(elements)
            builder.model.datasheets |= datasheets_for(elements, self.switch_data, self.diode_data)
            return
        block = builder.diagram.add(f"{name}.converter", self.equations, **self._fields(), **start)
        if isinstance(duty, Signal):
            duty = builder.modulated(name, duty, 1 / self.frequency, trailing_edge=True)
        block.set(input_voltage=source.voltage, output_voltage=bus.voltage, duty=duty)
        builder.inject(source, name, -block["input_current"], None)
        builder.inject(bus, name, block["output_current"], None)
        builder.account(f"{name}.converter", "lost", block["loss"])
        builder.store(f"{name}.converter", block["stored"])

        def ripple(value: Callable[[Signal], float]) -> float:
            volts = value(source.voltage), value(bus.voltage)
            share, mean = value(block["duty"]), value(block["output_current"])
            charge, current = self.output_ripple(min(max(share, 0.0), 1.0), volts, mean)
            return (charge + bus.esr_weight / bus.capacitance * current) / bus.capacitance

        bus.ripples.append(ripple)

    def operating_point(
        self, input_voltage: float, output_voltage: float, power: float, at_input: bool = False
    ) -> OperatingPoint:
        """The steady state that gives `power` (W) at the output or, with `at_input`, draws it."""
        from scipy.optimize import least_squares, root

        bench = Bench(self.equations, **self._fields())
        bench.set(input_voltage=input_voltage, output_voltage=output_voltage)
        current, voltage = (
            ("input_current", input_voltage) if at_input else ("output_current", output_voltage)
        )
        names = list(self.guess_states(0.5, 1.0, 1.0))
        idle = self._point(bench, dict.fromkeys(names, 0.0), 0.0, reached=power <= 0)
        if power <= 0 or min(input_voltage, output_voltage) <= 0:
            return idle

        def mismatch(unknowns: np.ndarray) -> list[float]:
            duty = min(max(unknowns[0], 0.0), self.max_duty)
            bench.step(duty=duty, **dict(zip(names, unknowns[1:], strict=True)))
            drifts = [bench[name + "_rate"] / self.frequency for name in names]
            return [bench[current] * voltage / power - 1 + unknowns[0] - duty, *drifts]

        ideal = min(max(self.ideal_duty(output_voltage / input_voltage), 0.04), self.max_duty)
        guesses = [
            [duty, *self.guess_states(duty, input_voltage, power).values()]
            for duty in (ideal, min(1.05 * ideal, self.max_duty), ideal / 2, ideal / 6)
        ]
        methods = ["hybr"]
        if len(names) > 1:
            # In DCM the duty falls, but the capacitor voltages hardly change.
            guesses += [[share * ideal, *guesses[0][1:]] for share in (0.7, 0.4, 0.2, 0.08, 0.03)]
            methods.append("lm")
        for method, guess in itertools.product(methods, guesses):
            found = root(mismatch, guess, method=method).x
            if np.abs(mismatch(found)).max() < _SOLVED and 0 <= found[0] <= self.max_duty:
                break
        else:
            found = least_squares(mismatch, guesses[0], x_scale="jac", max_nfev=60).x
        reached = np.abs(mismatch(found)).max() < 100 * _SOLVED and 0 <= found[0] <= self.max_duty
        duty = min(max(found[0], 0.0), self.max_duty)
        return self._point(bench, dict(zip(names, found[1:].tolist(), strict=True)), duty, reached)

    def draws(
        self, input_voltage: float, output_voltage: float, duty: float, power: float
    ) -> float:
        """Positive if at this duty it would draw more than `power` (W), and negative if less."""
        unbounded = self.model_copy(update={"max_duty": 0.999})
        point = unbounded.operating_point(
            input_voltage, output_voltage, max(power, 1e-6), at_input=True
        )
        return duty - point.duty if point.reached or point.duty > 0.5 else 1.0

    def linearised(self, point: OperatingPoint) -> np.ndarray:
        """The Jacobian of the averaged equations.

        Its rows are the states' rates, the input current and the output current. Its columns are
        the states, the duty, the input voltage and the output voltage.
        """
        inputs = {
            "duty": point.duty,
            "input_voltage": point.input_voltage,
            "output_voltage": point.output_voltage,
        }
        values = {**point.states, **inputs}
        outputs = [*(f"{name}_rate" for name in point.states), "input_current", "output_current"]
        bench = Bench(self.equations, **self._fields())
        columns = []
        for name, value in values.items():
            nudge = 1e-6 * max(abs(value), 0.1)
            sides = [
                [bench.step(**values | {name: value + step})[key] for key in outputs]
                for step in (nudge, -nudge)
            ]
            columns.append(np.subtract(sides[0], sides[1]) / (2 * nudge))
        return np.column_stack(columns)

    def input_response(self, point: OperatingPoint, speed: float) -> tuple[complex, complex]:
        """The input current's responses to input voltage and to duty, at the frequency `speed` (rad/s)."""
        jacobian, n = self.linearised(point), len(point.states)
        states = np.linalg.solve(1j * speed * np.eye(n) - jacobian[:n, :n], jacobian[:n, n:])
        by_duty, by_voltage, _ = jacobian[n, :n] @ states + jacobian[n, n:]
        return complex(by_voltage), complex(by_duty)

    @staticmethod
    def _point(
        bench: Bench, states: dict[str, float], duty: float, reached: bool
    ) -> OperatingPoint:
        bench.step(duty=duty, **states)
        return OperatingPoint(
            duty=float(duty),
            input_voltage=bench["input_voltage"],
            output_voltage=bench["output_voltage"],
            input_power=bench["input_voltage"] * bench["input_current"],
            output_power=bench["output_voltage"] * bench["output_current"],
            states=states,
            reached=bool(reached),
        )


def circuit_of(converter: Converter, ports: Ports, start: Mapping[str, float]) -> list[Element]:
    """What its `circuit` gives, which a program's own method may have left out."""
    if not (elements := converter.circuit(ports, start)):
        raise InputError(f"{type(converter).__name__}.circuit must return a list of elements.")
    return elements
