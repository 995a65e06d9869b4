"""Refusal of circuits that have no solution, with the elements to blame."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Sequence

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.elements import (
    GROUND,
    Branch,
    Capacitor,
    CurrentSource,
    Diode,
    Element,
    Inductor,
    Resistor,
    Switch,
    Transconductor,
    VoltageAmplifier,
    VoltageSource,
    describe,
)
from sunwind.circuit.topology import Forest

MOST_ELEMENTS = 1000
LARGEST_VALUE = 1e30


def check_elements(elements: Sequence[Element]) -> None:
    """Raise InputError for values, names or connections that make no circuit."""
    branches = [element for element in elements if isinstance(element, Branch)]
    if not branches:
        raise InputError("The circuit has no elements.")
    if len(elements) > MOST_ELEMENTS:
        raise InputError(f"The circuit has {len(elements)} elements; the limit is {MOST_ELEMENTS}.")
    counts = Counter(element.name.lower() for element in elements)
    if twins := [element for element in elements if counts[element.name.lower()] > 1]:
        raise InputError(f"Elements share a name: {listed(twins)}.")
    for branch in branches:
        _check_values(branch)
    _check_connections(branches)


def listed(elements: Iterable[Element]) -> str:
    return ", ".join(map(describe, elements))


def _check_values(branch: Branch) -> None:
    for name, value in _numbers(branch):
        if math.isnan(value) or (abs(value) > LARGEST_VALUE and name != "width"):
            raise InputError(f"{describe(branch)}: the {name} of {value:g} is out of range.")
    positive: dict[str, float] = {}
    match branch:
        case Capacitor():
            positive = {"capacitance": branch.capacitance}
        case Inductor():
            positive = {"inductance": branch.inductance}
        case Switch() | Diode():
            positive = {"off resistance": branch.off_resistance}
            if branch.on_resistance < 0:
                raise InputError(f"{describe(branch)}: the on resistance is negative.")
        case Resistor() if branch.resistance < 0:
            raise InputError(
                f"{describe(branch)}: the resistance is negative. If that is meant, use a G "
                "element controlled by its own nodes."
            )
    for name, value in positive.items():
        if value < 1 / LARGEST_VALUE:
            raise InputError(f"{describe(branch)}: the {name} must be positive, not {value:g}.")


def _numbers(item: object) -> Iterable[tuple[str, float]]:
    if dataclasses.is_dataclass(item):
        for name, value in vars(item).items():
            if isinstance(value, int | float):
                yield name.replace("_", " "), value
            yield from _numbers(value)


def _check_connections(branches: list[Branch]) -> None:
    nodes = {GROUND} | {node for branch in branches for node in (branch.plus, branch.minus)}
    joined = Forest(b for b in branches if not isinstance(b, CurrentSource))
    stiff = Forest()
    for branch in branches:
        if isinstance(branch, VoltageSource | VoltageAmplifier) and not stiff.add(branch):
            loop = [member for member, _ in stiff.loop(branch)]
            raise InputError(
                f"{listed([*loop, branch])}: voltage sources in parallel or in a loop leave their "
                "currents undefined. Remove one, or give one a series resistance."
            )
        if isinstance(branch, CurrentSource) and not joined.joins(branch.plus, branch.minus):
            cut = [
                other
                for other in branches
                if isinstance(other, CurrentSource) and not joined.joins(other.plus, other.minus)
            ]
            raise InputError(
                f"{listed(cut)}: the current has no path but through current sources. "
                "Put a resistor across one."
            )
        if isinstance(branch, Switch | VoltageAmplifier | Transconductor):
            _check_control(branch, nodes, joined)


def _check_control(
    branch: Switch | VoltageAmplifier | Transconductor, nodes: set[str], joined: Forest
) -> None:
    if isinstance(branch.control, str):
        return
    for node in branch.control:
        if node not in nodes:
            raise InputError(
                f"{describe(branch)}: nothing drives the control node '{node}'. "
                + suggestion(node, nodes)
            )
    if not joined.joins(*branch.control):
        raise InputError(
            f"{describe(branch)}: no path joins the control nodes '{branch.control[0]}' and "
            f"'{branch.control[1]}', so the voltage between them is undefined."
        )
