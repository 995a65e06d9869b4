"""R, C, L and K cards, with LTspice's parasitics."""

from dataclasses import replace

from sunwind.base.errors import InputError
from sunwind.circuit.elements import Branch, Capacitor, Coupling, Element, Inductor, Resistor
from sunwind.circuit.netlist.line import Line


def resistor(line: Line) -> list[Element]:
    return [Resistor(line.name, *line.pair(), _value(line) / line.copies())]


def capacitor(line: Line) -> list[Element]:
    nodes, copies = line.pair(), line.copies()
    part: Branch = Capacitor(line.name, *nodes, _value(line) * copies, line.option("ic"))
    resistance, inductance = line.option("rser") or 0.0, line.option("lser") or 0.0
    part, *extras = in_series(part, resistance / copies, inductance / copies)
    # A capacitor's Rpar is its leakage, so it sits inside the series parasitics.
    if leakage := line.option("rpar"):
        extras.append(Resistor(f"{line.name}.Rpar", part.plus, part.minus, leakage / copies))
    return [part, *extras, *in_parallel(line, *nodes, copies)]


def inductor(line: Line) -> list[Element]:
    nodes, copies = line.pair(), line.copies()
    inductance, resistance = _value(line) / copies, (line.option("rser") or 0.0) / copies
    part = Inductor(line.name, *nodes, inductance, line.option("ic"), resistance)
    return [part, *in_parallel(line, *nodes, copies)]


def coupling(line: Line) -> list[Element]:
    if len(line.words) < 3:
        raise InputError(f"The line ends too soon. {line.usage}")
    *inductors, coefficient = line.words
    line.words = []
    names = tuple(line.scope.prefix + name for name in inductors)
    return [Coupling(line.name, names, line.scope.number(coefficient))]


def in_parallel(line: Line, plus: str, minus: str, copies: float) -> list[Element]:
    """Rpar and Cpar, across the whole part."""
    extras: list[Element] = []
    if resistance := line.option("rpar"):
        extras.append(Resistor(f"{line.name}.Rpar", plus, minus, resistance / copies))
    if capacitance := line.option("cpar"):
        extras.append(Capacitor(f"{line.name}.Cpar", plus, minus, capacitance * copies))
    return extras


def in_series(part: Branch, resistance: float, inductance: float = 0.0) -> list[Branch]:
    """The part, then its Rser and Lser, which stand at its plus end."""
    node = part.plus
    extras: list[Branch] = []
    for label, kind, value in (("Rser", Resistor, resistance), ("Lser", Inductor, inductance)):
        if value:
            name = f"{part.name}.{label}"
            extras.append(kind(name, node, name.lower(), value))
            node = name.lower()
    return [replace(part, plus=node), *extras]


def _value(line: Line) -> float:
    scope, name = line.scope, line.name.lower()
    value = line.option(line.letter)
    value = scope.number(line.word()) if value is None else value
    return scope.part_values.setdefault(name, scope.part_changes.get(name, value))
