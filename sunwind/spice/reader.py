"""Reads a netlist into a `Circuit`: expands subcircuits and carries out the directives."""

import math
import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from os import PathLike
from pathlib import Path

from sunwind.base.errors import InputError, suggestion
from sunwind.base.notes import Note, Topic
from sunwind.base.text import read_text
from sunwind.circuit.circuit import Circuit
from sunwind.circuit.elements import GROUND, Branch, Capacitor, Element, Resistor
from sunwind.spice.cards import OPTION_KEYWORDS, Card, Deck, LocatedError, Notes, fields
from sunwind.spice.devices import read_elements
from sunwind.spice.dialects import DialectChoice, choice, chosen, detect
from sunwind.spice.initial import InitialConditions
from sunwind.spice.line import Context
from sunwind.spice.measurements import read_measurements
from sunwind.spice.options import read_options
from sunwind.spice.outline import instance, outline
from sunwind.spice.passives import finish_inductors
from sunwind.spice.scope import Scope
from sunwind.spice.sources import Transient

_HARMLESS = ".save .plot .print .probe .backanno .width .title .wave .savebias .csparam"
_ANALYSES = ".ac .dc .op .noise .tf .four .pz .sens .disto .net .sp .pss"
_FROM_REST = {"uic", "startup", "skipbp"}
_TOP_LEVEL = ".tran .meas .measure"
_OTHERS = ".ic .nodeset .global .options .temp .step .param .func .model .subckt .include .end"


def read_netlist(
    path: str | PathLike[str],
    parameters: Mapping[str, str | float] | None = None,
    *,
    dialect: str | None = None,
) -> Circuit:
    r"""Read a SPICE netlist from a file.

    Args:
        path: The file. Included files are sought in its folder.
        parameters: As for `parse_netlist`.
        dialect: As for `parse_netlist`.

    Returns:
        The circuit, with its `.tran` duration and `.meas` measurements.

    Raises:
        InputError: The file is unreadable, or a line is invalid or unsupported.

    >>> _ = Path("rc.cir").write_text("Filter\nV1 in 0 5\nR1 in out 1k\nC1 out 0 1u")
    >>> [element.name for element in read_netlist("rc.cir").elements]
    ['V1', 'R1', 'C1']
    """
    path = Path(path)
    text = read_text(path)
    return parse_netlist(text, parameters, source=path.name, folder=path.parent, dialect=dialect)


def parse_netlist(
    text: str,
    parameters: Mapping[str, str | float] | None = None,
    *,
    source: str = "netlist",
    folder: str | PathLike[str] | None = None,
    dialect: str | None = None,
) -> Circuit:
    r"""Read a SPICE netlist from text.

    Args:
        text: The netlist. As in SPICE, its first line is the title.
        parameters: New values, by the name of a `.param` or of a resistor, capacitor or inductor:
            numbers in SI units, or text such as "10u".
        source: What to call the netlist in messages.
        folder: Where included files are sought. Without it, none can be included.
        dialect: "ngspice", "ltspice" or "pspice": whose rules apply where they differ. By default
            it is detected from the text, or else is ngspice.

    Returns:
        The circuit, with its `.tran` duration and `.meas` measurements.

    Raises:
        InputError: A line is invalid or unsupported, or a parameter is unknown.

    >>> text = "Load\n.param r=10\nV1 a 0 5\nR1 a 0 {r}\n.tran 1u 2m"
    >>> circuit = parse_netlist(text, {"r": "4k7"})
    >>> circuit.elements[1].resistance, circuit.duration
    (4700.0, 0.002)
    """
    deck = Deck(Notes())
    deck.read(text, source, None if folder is None else Path(folder))
    cards = (*deck.cards, *([] if dialect is None else [choice(dialect)]))
    netlist = Netlist(
        source, deck.title, cards, tuple(deck.notes), {}, chosen(cards) or detect(text)
    )
    return netlist(parameters or {})


@dataclass(frozen=True)
class Netlist:
    """A netlist's cards with its includes in place, so that reading it again needs no file.

    `given` replaces values, by the name of a `.param` or else of a resistor, capacitor or inductor.
    """

    source: str
    title: str
    cards: tuple[Card, ...]
    notes: tuple[Note, ...]
    given: Mapping[str, str | float]
    dialect: DialectChoice

    def __call__(self, changes: Mapping[str, str | float]) -> Circuit:
        return self._read(changes)[0]

    def value(self, name: str) -> float:
        """The value of a `.param`, or of a resistor, capacitor or inductor."""
        scope = self._read({})[1]
        values = scope.part_values | scope.values
        if name.lower() not in values:
            raise self._unknown(name, scope)
        return values[name.lower()]

    def _read(self, changes: Mapping[str, str | float]) -> tuple[Circuit, Scope]:
        given = {**self.given, **{name.lower(): value for name, value in changes.items()}}
        try:
            scope = Scope(outline(self.cards), self.dialect, Notes(self.notes))
            parts = [name for name in given if name not in scope.definition.parameters]
            scope.define({name: value for name, value in given.items() if name not in parts})
            for name in parts:
                with Card(name, f"the value given for {self.source}").locate_errors():
                    scope.part_changes[name] = scope.number(str(given[name]))
            circuit = _Reader(self, scope).circuit(self.source)
        except RecursionError:
            # Each kind of nesting has its own limit, but together they can still be too much.
            raise InputError(
                f"{self.source}: functions and brackets are nested too deeply."
            ) from None
        for name in parts:
            if name not in scope.part_values:
                raise self._unknown(name, scope)
        return replace(circuit, reread=replace(self, given=given)), scope

    def _unknown(self, name: str, scope: Scope) -> InputError:
        hint = suggestion(name, [*scope.values, *scope.part_values])
        return InputError(f"{self.source}: There is no parameter '{name}' to set. {hint}")


class _Reader:
    def __init__(self, deck: Netlist, scope: Scope) -> None:
        self.deck, self.top, self.notes = deck, scope, scope.notes
        self.elements: dict[str, Element] = {}
        self.instances: set[str] = set()
        self.transient = self._transient()
        self.options = read_options(deck.cards, scope, self.notes)
        self.context = Context(deck.dialect, self.options, self.transient, self.notes)
        self.initial = InitialConditions(self.context)

    def circuit(self, source: str) -> Circuit:
        for card in self.deck.cards:
            if card.keyword == ".global":
                self.top.global_nodes.update(card.rest.lower().split())
        self._expand(self.top)
        if not self.elements:
            raise InputError(f"{source} has no elements. Its first line counts as the title.")
        finish_inductors(self.elements, self.context)
        self.initial.apply(self.elements)
        self._add_shunts()
        cards = [
            card for card in self.top.definition.cards if card.keyword in (".meas", ".measure")
        ]
        measurements = read_measurements(cards, self.top, self.transient, self.elements)
        return Circuit(
            elements=tuple(self.elements.values()),
            duration=self.transient.stop,
            measurements=tuple(measurements),
            name=self.deck.title or Path(source).stem,
            from_operating_point=self.transient.from_operating_point,
            initial_voltages=self.initial.voltages,
            initial_currents=self.initial.currents,
            record_from=self.transient.start,
            notes=tuple(self.notes),
        )

    def _transient(self) -> Transient:
        cards = [card for card in self.top.definition.cards if card.keyword == ".tran"]
        if not cards:
            return Transient()
        card, *others = sorted(cards, key=lambda card: not card.scripted)
        for other in others:
            if not card.scripted and other.text != card.text:
                raise LocatedError(f"{other.origin}: there is already a .tran at {card.origin}.")
            self.notes.add(other, Topic.IGNORED, f"skipped for the run at {card.origin}.")
        with card.locate_errors():
            words, options = fields(card.rest)
            flags = {*_FROM_REST, "steady", "nodiscard"} & {word.lower() for word in words}
            times = [self.top.number(word) for word in words if word.lower() not in flags]
            if options or not 1 <= len(times) <= 4:
                raise InputError("Write .tran stop, or .tran step stop [start [maxstep]] [uic].")
            step, stop, start = [0.0, times[0], 0.0] if len(times) == 1 else [*times, 0.0][:3]
            if step < 0 or not 0 <= start < stop:
                raise InputError("It needs step ≥ 0, and a stop time above both zero and start.")
        if "startup" in flags:
            self.notes.add(
                card,
                Topic.APPROXIMATION,
                "startup: the run starts from rest, without the 20 µs ramp.",
            )
        if "steady" in flags:
            self.notes.add(
                card, Topic.IGNORED, "steady was skipped: the run lasts until the stop time."
            )
        if self.deck.dialect.name == "ltspice":
            step = 0.0  # LTspice takes no default from it.
        return Transient(step, stop, start, not flags & _FROM_REST)

    def _expand(self, scope: Scope) -> None:
        for card in scope.definition.cards:
            with card.locate_errors():
                if card.keyword.startswith("."):
                    self._directive(card, scope)
                elif card.keyword.startswith("x"):
                    self._expand(self._enter(card, scope))
                else:
                    for element in read_elements(card, scope, self.context):
                        self._add(element)

    def _enter(self, card: Card, caller: Scope) -> Scope:
        definition, nodes, given = instance(card, caller.definition)
        if len(nodes) != len(definition.ports):
            raise InputError(
                f"The subcircuit has {len(definition.ports)} ports ({' '.join(definition.ports)}), "
                f"but {len(nodes)} nodes are given."
            )
        scope = Scope(
            definition,
            caller.dialect,
            self.notes,
            caller,
            f"{caller.prefix}{card.text.split()[0]}.",
        )
        if scope.prefix.lower() in self.instances:
            raise InputError("This name is already used. Rename one.")
        self.instances.add(scope.prefix.lower())
        scope.connect(nodes, card)
        if caller.copies != 1:
            self.notes.add(
                card,
                Topic.ASSUMPTION,
                "the outer m= applies here too, which ngspice 39 may not do.",
            )
        if "m" in given and "m" not in definition.parameters:
            scope.copies *= caller.number(given.pop("m"))
            if scope.copies <= 0:
                raise InputError("m= must be above zero.")
        scope.pass_parameters(given, card)
        return scope

    def _add(self, element: Element) -> None:
        earlier = self.elements.setdefault(element.name.lower(), element)
        if earlier is not element:
            raise InputError(f"'{element.name}' is already used at {earlier.origin}. Rename one.")
        if any(isinstance(v, float) and not math.isfinite(v) for v in astuple(element)):
            raise InputError("Its value is too large to be a finite number.")

    def _directive(self, card: Card, scope: Scope) -> None:
        keyword = card.keyword
        if keyword in _TOP_LEVEL.split():
            if scope is not self.top:
                raise InputError("This cannot stand inside a .subckt. Move it out.")
        elif keyword in (".ic", ".nodeset"):
            self.initial.read(card, scope)
        elif keyword == ".step":
            self.notes.add(
                card, Topic.IGNORED, ".step was skipped: .param values hold. Use `sunwind sweep`."
            )
        elif keyword in _ANALYSES.split():
            self.notes.add(card, Topic.IGNORED, f"{keyword} was skipped: only .tran is run.")
        elif re.match(r"\.(if|else|elseif|endif)\b", keyword):
            raise InputError("Conditions are not supported. Keep one branch, or use {c ? a : b}.")
        elif keyword not in (*_HARMLESS.split(), *OPTION_KEYWORDS, ".global", ".temp"):
            known = f"{_HARMLESS} {_TOP_LEVEL} {_OTHERS}".split()
            raise InputError(f"This directive is not supported. {suggestion(keyword, known)}")

    def _add_shunts(self) -> None:
        branches = [part for part in self.elements.values() if isinstance(part, Branch)]
        nodes = dict.fromkeys(node for part in branches for node in (part.plus, part.minus))
        for key, (value, card) in self.options.shunts.items():
            kind = Capacitor if key == "cshunt" else Resistor
            for node in nodes:
                if value and node != GROUND:
                    size = 1 / value if key == "gshunt" else value
                    with card.locate_errors():
                        self._add(
                            kind(f"{key.title()}.{node}", node, GROUND, size, origin=card.origin)
                        )
