"""`ModelBuilder`, through which a component adds itself to a model of either fidelity."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from sunwind.base.errors import InputError, suggestion
from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.diagram import Instance, Integral, Sum
from sunwind.circuit.criteria import Estimate, Limit, Modulation, Regulation, Settling
from sunwind.circuit.elements import (
    GROUND,
    Capacitor,
    CurrentSource,
    Element,
    Resistor,
    Transconductor,
    VoltageSource,
)
from sunwind.circuit.expression import Voltage
from sunwind.circuit.library import (
    DcLinkCapacitor,
    IntervalMean,
    LowPass,
    Playback,
    ProfileCorners,
    ProfileValue,
)
from sunwind.circuit.model import Account, Model, Role, account_for, current_from, current_through
from sunwind.circuit.waveforms import Driven, PiecewiseLinear
from sunwind.tables.profile import Profile, corners, value_at

BUS = "bus"  # the node of the common link's positive rail
# A voltage integrator, so small that its energy is negligible in the balance.
_METER_CAPACITANCE, _METER_RATE = 1e-9, 0.01  # F, and 1/s


@dataclass
class Link:
    """A DC link: a pair of rails. In an averaged model, `node` sums the currents into it."""

    name: str
    minus: str
    voltage: Signal
    start_voltage: float
    node: Instance | None
    stiff: bool = False
    current: Signal | None = None  # A, from the ideal source that holds stiff rails
    capacitance: float = 0.0
    charging: Signal = field(default_factory=lambda: as_signal(0.0))  # A, into its capacitors
    esr_weight: float = 0.0  # Σ ESR·C², so that the joint ESR is this over (ΣC)²
    # For each averaged converter that feeds it: its ripple (V) at the start of a period.
    ripples: list[Estimate] = field(default_factory=list)

    @property
    def plus(self) -> str:
        return self.name

    def ripple_at_sample(self, value: Callable[[Signal], float]) -> float:
        """The ripple (V above the mean) at the sampling instant, from an averaged run's `value`s."""
        return sum(ripple(value) for ripple in self.ripples)


class ModelBuilder:
    """Builds a `switched` or averaged model.

    `period` (s) is how often the switched solver samples slow physics.
    """

    def __init__(self, duration: float, switched: bool, period: float, from_rest: bool) -> None:
        self.model = Model(duration)
        self.diagram = self.model.diagram
        self.duration, self.switched = duration, switched
        self.period, self.from_rest = period, from_rest
        # If set, the bus voltage about which constant powers are linearised, so they need no blocks.
        self.linear_at: float | None = None
        # Run once every component has named its signals.
        self.afterwards: list[Callable[[], None]] = []
        self._sampled: dict[Hashable, Signal] = {}

    def add(self, elements: Iterable[Element], role: Role | None = None) -> None:
        """Add elements to the circuit, and to the energy balance."""
        for element in elements:
            self.model.elements.append(element)
            self.model.accounts += account_for(element, role)

    def account(self, name: str, role: Role, power: Signal) -> None:
        """Enter a block's power (W) in the balance, as "supplied", "delivered" or "lost"."""
        _check_role(name, role)
        self.model.accounts.append(
            Account(name, role, energy=self.integral(f"{name}.{role}", power))
        )

    def integral(self, name: str, signal: Signal) -> Signal:
        """Add an integrator, and return the signal's running integral."""
        return self.diagram.add(name, Integral, self.period, value_rate=signal)["value"]

    def low_pass(self, name: str, signal: Signal, time_constant: float, start: float) -> Signal:
        """Add a first-order low-pass filter (`time_constant` in s), and return its output."""
        period = self.period / math.ceil(10 * self.period / time_constant)
        return self.diagram.add(
            name, LowPass, period, input=signal, time_constant=time_constant, value=start
        )["value"]

    def played_back(self, name: str, times: ArrayLike, values: ArrayLike) -> Signal:
        """A signal interpolated from a table, for display only, so no solver stops at its corners."""
        return self.diagram.add(name, Playback, self.period, np.array([times, values]))["value"]

    def store(
        self, name: str, energy: Signal, is_port: bool = False, inner_losses: tuple[str, ...] = ()
    ) -> None:
        """Enter a stored energy (J) in the balance. One that `is_port` is a source or a load."""
        self.model.accounts.append(Account(name, "stored", None, energy, is_port, inner_losses))

    def mean_voltage(self, link: Link, period: float) -> Signal:
        """The rails' voltage for a block that is sampled every `period` s, free of ripple."""
        return (
            self.meter(link, period)["value"] if self.switched and not link.stiff else link.voltage
        )

    def meter(self, link: Link, period: float, datum: str | None = None) -> Instance:
        """The `IntervalMean` of the rails' voltage, in a switched model.

        A sample synchronous with the switching always meets the ripple at the same phase, and is
        biased. So the circuit integrates the voltage, and a block gets each interval's mean. Where
        millivolts matter, integrate relative to a `datum`: a node at a similar voltage that is
        constant over each `period`.
        """
        node = f"{datum or link.name}.meter"
        if not any(element.name == node for element in self.model.elements):
            rails, gain = (link.plus, datum or link.minus), _METER_CAPACITANCE * _METER_RATE
            self.model.elements += [
                Transconductor(node, GROUND, node, rails, gain),
                Capacitor(f"{node}.C", node, GROUND, _METER_CAPACITANCE, 0.0),
            ]
        name = f"{node}.{period!r}"
        if name not in self.diagram.blocks:
            integral = Signal.of(Voltage(node)) / _METER_RATE
            mean = self.diagram.add(name, IntervalMean, period, value=link.start_voltage)
            mean.set(
                integral=integral, offset=Signal.of(Voltage(datum, link.minus)) if datum else 0
            )
        return self.diagram.blocks[name]

    def varying(self, name: str, value: float | Profile, scale: float = 0.0) -> Signal | float:
        """A constant, or the signal that follows a profile.

        Findings compare its changes with its own size, or with `scale` if that is greater.
        """
        if not isinstance(value, Profile):
            return value
        table = np.column_stack(corners(value, self.duration))
        segment = self.diagram.add(
            f"{name}.segment", ProfileCorners, None, table, level=value_at(value, 0), scale=scale
        )
        inputs = {key: segment[key] for key in ("since", "level", "slope")}
        return self.diagram.add(name, ProfileValue, **inputs)["value"]

    def held(self, name: str, value: Signal | float) -> str:
        """The name of the slot that holds a signal. A sampling block is added if it has none."""
        slot = value.slot if isinstance(value, Signal) else None
        return slot or self.diagram.add(name, Sum, self.period, value=value).slot("value")

    def recordable(self, name: str, signal: Signal) -> Signal:
        """The signal itself if the solver can record it, or else its samples."""
        of_blocks = any(isinstance(quantity, str) for quantity in signal.quantities)
        if signal.degree == 1 and not (self.switched and of_blocks):
            return signal
        if signal.identity not in self._sampled:
            self._sampled[signal.identity] = Signal.of(self.held(name, signal))
        return self._sampled[signal.identity]

    def show(self, name: str, signal: Signal | float, unit: str, featured: bool = False) -> None:
        """Make a signal a column of the waveforms. A report draws those that are `featured`."""
        held = f"{name}.shown"
        if not isinstance(signal, Signal):
            signal = Signal.of(self.held(held, signal))
        self.model.name_signal(name, self.recordable(held, signal), unit)
        if featured:
            self.model.featured.append(name)

    def show_power(self, name: str, sampled: Signal, instantaneous: Signal) -> None:
        """Plot a power from its `sampled` copy, and take its means from the product v·i itself."""
        self.show(name, sampled, "W", featured=True)
        self.model.instantaneous[name] = instantaneous

    def check(self, criterion: Limit | Settling | Regulation) -> None:
        """Register a criterion to check after the run. A violation becomes a finding."""
        model = self.model
        name = f"check{len(model.limits) + len(model.settling) + len(model.regulation)}"
        signals: dict[str, Any] = {
            key: self.recordable(f"{name}.{key}", value)
            for key, value in vars(criterion).items()
            if isinstance(value, Signal) and self.switched
        }
        if isinstance(criterion, Limit):
            model.limits.append(replace(criterion, **signals))
        elif isinstance(criterion, Regulation):
            model.regulation.append(replace(criterion, **signals))
        else:
            model.settling.append(replace(criterion, **signals))

    def modulated(self, name: str, duty: Signal, period: float, trailing_edge: bool) -> Signal:
        """An averaged converter's duty, registered so that its loop is checked for sampling delay."""
        injection = self.diagram.add(f"{name}.injection", Sum).slot("value")
        self.model.modulations.append(Modulation(name, duty, injection, period, trailing_edge))
        return duty + Signal.of(injection)

    def link(self, name: str, start_voltage: float = 0.0, minus: str = GROUND) -> Link:
        """Add a DC link whose voltage is that of the capacitors put across it."""
        if self.switched:
            return Link(name, minus, Signal.of(Voltage(name, minus)), start_voltage, None)
        node = self.diagram.add(f"{name}.link", DcLinkCapacitor, voltage=start_voltage)
        self.store(f"{name}.capacitor", node["stored"])
        return Link(name, minus, node["voltage"], start_voltage, node)

    def stiff_link(
        self, name: str, owner: str, voltage: float | Profile, minus: str = GROUND
    ) -> tuple[Link, Signal]:
        """Add a DC link held by an ideal voltage source. Returns it and the source's current."""
        start = value_at(voltage, 0.0)
        if self.switched:
            times, values = corners(voltage, self.duration)
            waveform = PiecewiseLinear(tuple(times), tuple(values)) if len(times) > 1 else start
            source = VoltageSource(owner, name, minus, waveform)
            self.add([source])
            across = Signal.of(Voltage(name, minus))
            current = -current_through(source)
            return Link(name, minus, across, start, None, True, current), current
        node = self.diagram.add(f"{name}.link", Sum)
        across = as_signal(self.varying(f"{owner}.voltage", voltage))
        self.account(owner, "supplied", -across * node["value"])
        current = -node["value"]
        return Link(name, minus, across, start, node, True, current), current

    def capacitor(self, link: Link, name: str, capacitance: float, esr: float = 0.0) -> None:
        """Put a capacitor across the rails. The averaged fidelity neglects its `esr`."""
        if not capacitance:
            return
        link.capacitance += capacitance
        link.esr_weight += esr * capacitance**2
        if self.switched:
            nodes = link.plus, link.minus
            parts = capacitor_with_esr(name, nodes, capacitance, esr, link.start_voltage)
            self.add(parts)
            link.charging += current_from(link.plus, parts)
        elif link.node and not link.stiff:
            link.node.set(capacitance=link.capacitance)
            link.charging = link.node["value"]

    def inject(self, link: Link, name: str, current: Signal | float, role: Role | None) -> Signal:
        """Inject a current into the rails, and return it in the form that the solver measures best.

        Its power enters the balance in `role`, as for `account`. With None, the caller accounts for it.
        """
        if role:
            _check_role(name, role)
        if link.node is None:
            waveform = (
                Driven(self.held(f"{name}.held", current))
                if isinstance(current, Signal)
                else current
            )
            source = CurrentSource(name, link.minus, link.plus, waveform)
            self.model.elements.append(source)
            self.model.accounts += account_for(source, role) if role else []
            return current_through(source)
        link.node.set(value=as_signal(current))
        if role:
            self.account(name, role, link.voltage * current * (1 if role == "supplied" else -1))
        return as_signal(current)


def _check_role(name: str, role: Role) -> None:
    if role not in get_args(Role):
        raise InputError(
            f"{name}: {role!r} is no role in the energy balance. {suggestion(role, get_args(Role))}"
        )


def capacitor_with_esr(
    name: str, nodes: tuple[str, str], capacitance: float, esr: float, initial: float = 0.0
) -> list[Element]:
    """A capacitor, in series with a resistor if `esr` (Ω) is not zero."""
    if not esr:
        return [Capacitor(name, *nodes, capacitance, initial)]
    inner = f"{name}.inner"
    return [
        Capacitor(name, nodes[0], inner, capacitance, initial),
        Resistor(f"{name}.esr", inner, nodes[1], esr),
    ]
