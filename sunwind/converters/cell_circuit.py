"""Derives the constants of the averaged switching cell from a converter's circuit.

The inductor is taken as a source of current, the input and the bus as sources of voltage, and
capacitors as open. Nodal analysis, with the gate on and then off, gives the inductor's voltage as
a·Vin − b·Vout − R·i − drop. The averaged cell holds if a = 1 when on, b = 1 when off, and the
other two are each 0 or 1. Any other circuit is refused, with the reason.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sunwind.base.errors import InputError
from sunwind.circuit.elements import (
    GROUND,
    Branch,
    Capacitor,
    Coupling,
    Diode,
    Element,
    Inductor,
    Resistor,
    Switch,
)

GATE = "gate"
Rails = tuple[str, str]
# A stray inductance, snubber or bleeder is left out of the averaged cell if it is below this
# fraction of L, T²/L or T/L respectively. It then changes the power by about that fraction.
_NEGLIGIBLE = 0.01
_VOLTS, _AMPERES = 1e4, 1.0  # the test point for the diodes' states, where drops are negligible
_LEAK = 1e-12  # S, from each node to ground, so that none floats
_MOST_DIODES = 8


@dataclass(frozen=True)
class Interval:
    """The inductor's voltage is by_input·Vin − by_output·Vout − resistance·i − drop."""

    by_input: float
    by_output: float
    resistance: float  # Ω
    drop: float  # V
    shunt: float  # S, the largest conductance directly across a port


@dataclass(frozen=True)
class SwitchingCell:
    """A cell's two intervals. `direction` is −1 if `inductor` is oriented against the power flow."""

    inductor: Inductor
    direction: float
    on: Interval
    off: Interval
    synchronous: bool  # whether its current can reverse while the gate is off

    def ideal_duty(self, gain: float) -> float:
        """The duty for a voltage gain in CCM, from volt-second balance on the inductor."""
        on, off = (each.by_input - each.by_output * gain for each in (self.on, self.off))
        return off / (off - on)

    def constants(self) -> dict[str, float]:
        """The fields of `AveragedCell`."""
        return {
            "inductance": self.inductor.inductance,
            "on_resistance": self.on.resistance,
            "off_resistance": self.off.resistance,
            "on_drop": self.on.drop,
            "diode_drop": self.off.drop,
            "feeds_when_on": self.on.by_output,
            "draws_when_off": self.off.by_input,
            "synchronous": float(self.synchronous),
        }


@functools.lru_cache(maxsize=256)
def read_cell(
    elements: tuple[Element, ...], source: Rails, bus: Rails, period: float
) -> SwitchingCell:
    """Identify the cell in `elements`, whose switches `GATE` drives with this `period` (s)."""
    inductor = _main_inductor(elements, period)
    others = [each for each in elements if isinstance(each, Branch) and each is not inductor]
    nearest = None
    # The diodes block as they should only at a gain that the converter can have.
    for direction, gain in itertools.product((1.0, -1.0), (2.0, 0.5)):
        ends = (inductor.plus, inductor.minus)[:: int(direction)]
        solve = functools.partial(_interval, others, (source, bus, (ends[0], ends[1])), gain)
        on, off = (solve(inductor.resistance, gate, _AMPERES) for gate in (True, False))
        if on is None or off is None or on.by_input <= 0:
            continue
        pattern = on.by_input, on.by_output, off.by_input, off.by_output
        if pattern in ((1, 0, 1, 1), (1, 1, 0, 1), (1, 0, 0, 1)):
            if max(on.shunt, off.shunt) > _NEGLIGIBLE * period / inductor.inductance:
                nearest = "a resistor or a switch carries current past its inductor"
                continue
            back = solve(inductor.resistance, False, -_AMPERES)
            synchronous = back is not None and (back.by_input, back.by_output) == pattern[2:]
            return SwitchingCell(inductor, direction, on, off, synchronous)
        nearest = nearest or (
            f"its inductor has {_voltage(on)} while the gate is on, and {_voltage(off)} while it "
            "is off"
            + " (an inverting converter needs an `input_return` that gives `BUS`)"
            * (off.by_output < 0)
        )
    raise InputError(
        nearest
        or "its inductor's current has no path from the input while the gate is on, or none while "
        "it is off. Check the nodes, and the direction of each diode"
    )


def _main_inductor(elements: tuple[Element, ...], period: float) -> Inductor:
    for each in elements:
        if isinstance(each, Coupling):
            raise InputError(f"it has coupled inductors ({', '.join(each.inductors)})")
        if not isinstance(each, Inductor | Capacitor | Resistor | Switch | Diode):
            raise InputError(f"it has a source, {each.name}")
        if isinstance(each, Switch) and each.control not in (GATE, f"{GATE}_inverted"):
            raise InputError(f"{each.name} is driven by something other than its gate")
    inductors = [each for each in elements if isinstance(each, Inductor)]
    largest = max((each.inductance for each in inductors), default=0.0)
    main = [each for each in inductors if each.inductance > _NEGLIGIBLE * largest]
    if len(main) != 1:
        raise InputError(f"it has {len(main)} inductors")
    for each in elements:
        if isinstance(each, Capacitor) and each.capacitance > _NEGLIGIBLE * period**2 / largest:
            raise InputError(
                f"it has a capacitor, {each.name}, that is more than a snubber (those across its "
                "ports belong in `input_capacitance` and `output_capacitance`)"
            )
    if sum(isinstance(each, Diode) for each in elements) > _MOST_DIODES:
        raise InputError(f"it has more than {_MOST_DIODES} diodes")
    return main[0]


def _interval(
    branches: list[Branch],
    ports: tuple[Rails, Rails, Rails],
    gain: float,
    winding: float,
    gate: bool,
    current: float,
) -> Interval | None:
    """The inductor's voltage with `current` (A) in it, or None if that current has no path.

    The inductor is the last of the `ports`, and `winding` is its resistance (Ω).
    """
    point = np.array([_VOLTS, gain * _VOLTS, current, 1.0])
    diodes = [each for each in branches if isinstance(each, Diode)]
    always = [
        each
        for each in branches
        if isinstance(each, Resistor | Inductor)
        or (isinstance(each, Switch) and (each.control == GATE) == gate)
    ]
    for count in range(len(diodes) + 1):
        for conducting in itertools.combinations(diodes, count):
            voltages, currents = _solve([*always, *conducting], diodes, ports)
            if any(
                currents[each.name] @ point < -1e-6
                if each in conducting
                else (voltages[each.plus] - voltages[each.minus]) @ point > each.forward_voltage
                for each in diodes
            ):
                continue
            across = voltages[ports[2][0]] - voltages[ports[2][1]]
            if abs(across[2]) > 1e-3 / _LEAK:
                return None
            shunt = max(np.abs(currents[port][:2]).max() for port in ("input", "output"))
            by_input, by_output = (_whole(share) for share in (across[0], -across[1]))
            resistance, drop = (round(-float(x), 12) + 0.0 for x in across[2:])
            return Interval(by_input, by_output, winding + resistance, drop, float(shunt))
    return None


def _solve(
    conducting: list[Branch], diodes: list[Diode], ports: tuple[Rails, Rails, Rails]
) -> tuple[dict[str, NDArray[np.float64]], dict[str, NDArray[np.float64]]]:
    """Node voltages and branch currents, each as coefficients of Vin, Vout, the current and 1."""
    laws = [("input", *ports[0], 0.0, [1.0, 0, 0, 0]), ("output", *ports[1], 0.0, [0, 1.0, 0, 0])]
    for each in conducting:
        ohms = getattr(each, "on_resistance" if isinstance(each, Switch | Diode) else "resistance")
        drop = each.forward_voltage if isinstance(each, Diode) else 0.0
        laws.append((each.name, each.plus, each.minus, max(ohms, 1e-13), [0, 0, 0, drop]))
    ends = [*(law[1:3] for law in laws), *((each.plus, each.minus) for each in diodes), ports[2]]
    nodes = {node: i for i, node in enumerate(dict.fromkeys([GROUND, *itertools.chain(*ends)]))}
    size = len(nodes) + len(laws)
    matrix, given = np.diag([_LEAK] * len(nodes) + [0.0] * len(laws)), np.zeros((size, 4))
    for row, (_, plus, minus, ohms, voltage) in enumerate(laws, start=len(nodes)):
        for node, sign in ((nodes[plus], 1), (nodes[minus], -1)):
            matrix[row, node] += sign
            matrix[node, row] += sign
        matrix[row, row], given[row] = -ohms, voltage
    given[nodes[ports[2][0]], 2] -= 1
    given[nodes[ports[2][1]], 2] += 1
    solution = np.vstack([np.zeros(4), np.linalg.solve(matrix[1:, 1:], given[1:])])
    names = [law[0] for law in laws]
    return dict(zip(nodes, solution, strict=False)), dict(
        zip(names, solution[len(nodes) :], strict=True)
    )


def _whole(share: float) -> float:
    return float(round(share) if abs(share - round(share)) < _NEGLIGIBLE else share)


def _voltage(interval: Interval) -> str:
    terms = [
        f"{'−' if share < 0 else '+'} {f'{abs(share):.3g}·' if abs(share) != 1 else ''}{name}"
        for share, name in ((interval.by_input, "Vin"), (-interval.by_output, "Vout"))
        if share
    ]
    return " ".join(terms).removeprefix("+ ") or "no voltage"
