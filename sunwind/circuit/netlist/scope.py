"""What names mean where: subcircuits, models, parameters, functions and nodes."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.elements import GROUND
from sunwind.circuit.expression import Expression, Function, Reference, parse, spice_number
from sunwind.circuit.netlist.cards import MAX_NESTING, Card, LocatedError, fields

MAX_CARDS = 50_000

_ASSIGNMENT = re.compile(r"(?<![\w.])([^\W\d]\w*)\s*=(?!=)")
_FUNCTION = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)\s*=?(.+)")


@dataclass(eq=False)
class Block:
    """The top level or one `.subckt`, as written. All keys are in lower case."""

    parent: "Block | None" = None
    ports: tuple[str, ...] = ()
    cards: list[Card] = field(default_factory=list)
    parameters: dict[str, tuple[str, Card]] = field(default_factory=dict)
    functions: dict[str, Card] = field(default_factory=dict)
    models: dict[str, Card] = field(default_factory=dict)
    subcircuits: dict[str, "Block"] = field(default_factory=dict)

    def subcircuit(self, name: str) -> "Block":
        visible = self.subcircuits
        block = self
        while name.lower() not in visible and block.parent:
            block = block.parent
            visible = block.subcircuits | visible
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


def outline(cards: Iterable[Card]) -> Block:
    """Sort the cards into nested blocks, and check that these expand to a sensible size."""
    block = Block()
    opened: list[Card] = []
    for card in cards:
        with card.blamed():
            if card.keyword == ".subckt":
                block = _open(block, card)
                opened.append(card)
            elif card.keyword == ".ends":
                if not block.parent:
                    raise InputError("There is no .subckt to end.")
                block = block.parent
                opened.pop()
            else:
                _file(block, card)
    if opened:
        raise LocatedError(f"{opened[-1].origin}: .subckt has no .ends. Add one.")
    _size(block, (), {})
    return block


def _open(parent: Block, card: Card) -> Block:
    words, defaults = assignments(card.rest)
    if not words:
        raise InputError("Write .subckt name node node ...")
    name, *ports = (word.lower() for word in words)
    if name in parent.subcircuits:
        raise InputError(f"Subcircuit '{name}' is defined twice. Rename or remove one.")
    if len(set(ports)) < len(ports) or GROUND in ports:
        raise InputError("Each port needs a name of its own, other than 0.")
    block = parent.subcircuits[name] = Block(parent, tuple(ports))
    block.parameters = {key: (text, card) for key, text in defaults.items()}
    return block


def _file(block: Block, card: Card) -> None:
    if card.keyword == ".func" or (card.keyword == ".param" and _FUNCTION.fullmatch(card.rest)):
        match = _FUNCTION.fullmatch(card.rest)
        if not match:
            raise InputError("Write .func name(x, y) {expression}.")
        _define(block.functions, match[1], card)
    elif card.keyword in (".param", ".params"):
        words, pairs = assignments(card.rest)
        if len(words) == 2 and not pairs:
            words, pairs = [], {words[0].lower(): words[1]}
        if words or not pairs:
            raise InputError("Write .param name=value.")
        for name, text in pairs.items():
            earlier, where = block.parameters.setdefault(name, (text, card))
            if earlier != text:
                raise InputError(f"'{name}' is already defined at {where.origin}. Remove one.")
            if name == "pi" and not text.strip("{'").startswith("3.14"):
                raise InputError("'pi' is a built-in constant. Choose another name.")
    elif card.keyword == ".model":
        if len(card.rest.split()) < 2:
            raise InputError("Write .model name type(parameters).")
        _define(block.models, card.rest.split()[0], card)
    else:
        block.cards.append(card)


def _define(table: dict[str, Card], name: str, card: Card) -> None:
    earlier = table.setdefault(name.lower(), card)
    if earlier.text != card.text:
        raise InputError(f"'{name}' is already defined at {earlier.origin}. Rename or remove one.")


def instance(card: Card, block: Block) -> tuple[Block, list[str], dict[str, str]]:
    """An X card's subcircuit, nodes and parameters."""
    words, given = assignments(card.rest)
    if not words:
        raise InputError("Write Xname node node ... subcircuit.")
    return block.subcircuit(words[-1]), words[:-1], given


def _size(block: Block, within: tuple[Block, ...], known: dict[Block, int]) -> int:
    if block not in known:
        size = len(block.parameters) + len(block.functions)
        for card in block.cards:
            with card.blamed():
                size += 1
                if card.keyword.startswith("x"):
                    child = instance(card, block)[0]
                    if child is block or child in within:
                        raise InputError("This subcircuit contains itself. Break the loop.")
                    if len(within) >= MAX_NESTING:
                        raise InputError(f"Subcircuits can be nested at most {MAX_NESTING} deep.")
                    size += _size(child, (*within, block), known)
                if size > MAX_CARDS:
                    raise InputError(f"The circuit expands to more than {MAX_CARDS} lines.")
        known[block] = size
    return known[block]


class Scope:
    """One instance of a block. Parameters that it lacks come from the `caller`, as in SPICE."""

    def __init__(self, block: Block, caller: "Scope | None" = None, prefix: str = "") -> None:
        self.block, self.caller, self.prefix = block, caller, prefix
        self.nodes: dict[str, str] = {}
        self.global_nodes: set[str] = caller.global_nodes if caller else set()
        self.values: dict[str, float] = dict(caller.values) if caller else {}
        # By the part's full name: the values that parts have, and those given in place of theirs.
        self.part_values: dict[str, float] = caller.part_values if caller else {}
        self.part_changes: dict[str, float] = caller.part_changes if caller else {}
        self._functions: dict[str, Function | None] = {}

    def define(self, given: Mapping[str, float | str]) -> None:
        """Work out the block's parameters, in whatever order they need, with `given` on top."""
        for name in given:
            if name not in self.block.parameters:
                hint = suggestion(name, self.block.parameters)
                raise InputError(f"There is no parameter '{name}' to set. {hint}")
        for name in self.block.functions:
            self._function(name)
        cards, formulas = {}, {}
        for name, (text, card) in self.block.parameters.items():
            if name in given:
                text = str(given[name])
                card = Card(name, f"the value given for {card.origin}")
            with card.blamed():
                cards[name], formulas[name] = card, self.parse(text)
        needs = {
            name: [
                other
                for other in (str(reference).lower() for reference in formula.references)
                # `r={r}` in a subcircuit passes the caller's r on.
                if other in formulas and not (other == name and name in self.values)
            ]
            for name, formula in formulas.items()
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            loop = error.args[1]
            raise LocatedError(
                f"{cards[loop[0]].origin}: the parameters {' -> '.join(loop[:20])} are circular. "
                "Give one of them a value."
            ) from None
        for name in order:
            with cards[name].blamed():
                self.values[name] = self._evaluate(formulas[name])

    def parse(self, text: str) -> Expression:
        text = text.strip()
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            text = text[1:-1]
        return parse(text, self._function)

    def number(self, text: str) -> float:
        try:
            return spice_number(text)
        except InputError:
            return self._evaluate(self.parse(text))

    def node(self, name: str) -> str:
        name = name.lower()
        if name in self.nodes:
            return self.nodes[name]
        if name in (GROUND, "gnd"):
            return GROUND
        if name[0] in "{'\"":
            raise InputError(f"Expected a node, not {name[:40]}. Is a node missing?")
        return name if name in self.global_nodes else self.prefix.lower() + name

    def model(self, name: str) -> tuple[Card, "Scope"]:
        """The model's card, and the scope that its values are worked out in."""
        known: list[str] = []
        scope: Scope | None = self
        block: Block | None = self.block
        while scope:
            if scope.block is block:
                if name.lower() in scope.block.models:
                    return scope.block.models[name.lower()], scope
                known += scope.block.models
                block = scope.block.parent
            scope = scope.caller
        raise InputError(
            f"There is no .model '{name}'. {suggestion(name, known)} "
            "If it comes from a simulator's own library, copy its .model line into the netlist."
        )

    def _evaluate(self, expression: Expression) -> float:
        value = float(expression.evaluate(self._value))
        if not math.isfinite(value):
            raise InputError(f"'{expression.text[:80]}' comes to {value}, not a finite number.")
        return value

    def _value(self, reference: Reference) -> float:
        if not isinstance(reference, str) or reference.lower() == "time" not in self.values:
            raise InputError(f"A value must be constant, so it cannot depend on {reference}.")
        if reference.lower() not in self.values:
            hint = suggestion(reference, [*self.values, *self.block.parameters])
            raise InputError(f"'{reference}' is neither a number nor a parameter. {hint}")
        return self.values[reference.lower()]

    def _function(self, name: str) -> Function | None:
        card = self.block.functions.get(name)
        if not card:
            return self.caller._function(name) if self.caller else None
        if name not in self._functions:
            if list(self._functions.values()).count(None) >= MAX_NESTING:
                raise InputError(f"Functions can call each other at most {MAX_NESTING} deep.")
            self._functions[name] = None
            _, arguments, body = _FUNCTION.findall(card.rest)[0]
            with card.blamed():
                names = tuple(arguments.lower().replace(",", " ").split())
                self._functions[name] = Function(names, self.parse(body))
        if not self._functions[name]:
            raise InputError(f"The function '{name}' is circular: it calls itself.")
        return self._functions[name]
