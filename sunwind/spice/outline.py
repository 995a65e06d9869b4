"""A netlist's cards sorted into the top level and its nested subcircuits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.elements import GROUND
from sunwind.spice.cards import MAX_NESTING, Card, LocatedError, fields

MAX_CARDS = 50_000

_ASSIGNMENT = re.compile(r"(?<![\w.])([^\W\d]\w*)\s*=(?!=)")
FUNCTION = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)\s*=?(.+)")


@dataclass(eq=False)
class Definition:
    """The top level or one `.subckt`, as written. All keys are in lower case."""

    parent: "Definition | None" = None
    ports: tuple[str, ...] = ()
    cards: list[Card] = field(default_factory=list)
    parameters: dict[str, tuple[str, Card]] = field(default_factory=dict)
    functions: dict[str, Card] = field(default_factory=dict)
    models: dict[str, Card] = field(default_factory=dict)
    subcircuits: dict[str, "Definition"] = field(default_factory=dict)

    def subcircuit(self, name: str) -> "Definition":
        visible = self.subcircuits
        definition = self
        while name.lower() not in visible and definition.parent:
            definition = definition.parent
            visible = definition.subcircuits | visible
        if name.lower() not in visible:
            raise InputError(f"There is no .subckt '{name}'. {suggestion(name, visible)}")
        return visible[name.lower()]


def assignments(text: str) -> tuple[list[str], dict[str, str]]:
    """The leading words and the `name = expression` pairs, whose values may hold spaces."""
    head, *parts = _ASSIGNMENT.split(re.sub(r"(?i)\bparams\s*:", " ", text))
    pairs = {k.lower(): v.strip(" \t,") for k, v in zip(parts[::2], parts[1::2], strict=True)}
    if 2 * len(pairs) < len(parts):
        raise InputError("A parameter is given twice. Remove one.")
    return fields(head)[0], pairs


def outline(cards: Iterable[Card]) -> Definition:
    """Sort the cards into nested definitions, and check that their expansion is within limits."""
    definition = Definition()
    opened: list[Card] = []
    for card in cards:
        with card.locate_errors():
            if card.keyword == ".subckt":
                definition = _open(definition, card)
                opened.append(card)
            elif card.keyword == ".ends":
                if not definition.parent:
                    raise InputError("There is no .subckt to end.")
                definition = definition.parent
                opened.pop()
            else:
                _add_card(definition, card)
    if opened:
        raise LocatedError(f"{opened[-1].origin}: .subckt has no .ends. Add one.")
    _size(definition, (), {})
    return definition


def _open(parent: Definition, card: Card) -> Definition:
    words, defaults = assignments(card.rest)
    if not words:
        raise InputError("Write .subckt name node node ...")
    name, *ports = (word.lower() for word in words)
    if name in parent.subcircuits:
        raise InputError(f"Subcircuit '{name}' is defined twice. Rename or remove one.")
    if len(set(ports)) < len(ports) or GROUND in ports:
        raise InputError("Each port needs a name of its own, other than 0.")
    definition = parent.subcircuits[name] = Definition(parent, tuple(ports))
    definition.parameters = {key: (text, card) for key, text in defaults.items()}
    return definition


def _add_card(definition: Definition, card: Card) -> None:
    if card.keyword == ".func" or (card.keyword == ".param" and FUNCTION.fullmatch(card.rest)):
        match = FUNCTION.fullmatch(card.rest)
        if not match:
            raise InputError("Write .func name(x, y) {expression}.")
        _define(definition.functions, match[1], card)
    elif card.keyword in (".param", ".params"):
        words, pairs = assignments(card.rest)
        if len(words) == 2 and not pairs:
            words, pairs = [], {words[0].lower(): words[1]}
        if words or not pairs:
            raise InputError("Write .param name=value.")
        for name, text in pairs.items():
            earlier, where = definition.parameters.setdefault(name, (text, card))
            if earlier != text:
                raise InputError(f"'{name}' is already defined at {where.origin}. Remove one.")
    elif card.keyword == ".model":
        if len(card.rest.split()) < 2:
            raise InputError("Write .model name type(parameters).")
        _define(definition.models, card.rest.split()[0], card)
    else:
        definition.cards.append(card)


def _define(table: dict[str, Card], name: str, card: Card) -> None:
    earlier = table.setdefault(name.lower(), card)
    if earlier.text != card.text:
        raise InputError(f"'{name}' is already defined at {earlier.origin}. Rename or remove one.")


def instance(card: Card, definition: Definition) -> tuple[Definition, list[str], dict[str, str]]:
    """An X card's subcircuit, nodes and parameters."""
    words, given = assignments(card.rest)
    if not words:
        raise InputError("Write Xname node node ... subcircuit.")
    return definition.subcircuit(words[-1]), words[:-1], given


def _size(
    definition: Definition, within: tuple[Definition, ...], known: dict[Definition, int]
) -> int:
    if definition not in known:
        size = len(definition.parameters) + len(definition.functions)
        for card in definition.cards:
            with card.locate_errors():
                size += 1
                if card.keyword.startswith("x"):
                    child = instance(card, definition)[0]
                    if child is definition or child in within:
                        raise InputError("This subcircuit contains itself. Break the loop.")
                    if len(within) >= MAX_NESTING:
                        raise InputError(f"Subcircuits can be nested at most {MAX_NESTING} deep.")
                    size += _size(child, (*within, definition), known)
                if size > MAX_CARDS:
                    raise InputError(f"The circuit expands to more than {MAX_CARDS} lines.")
        known[definition] = size
    return known[definition]
