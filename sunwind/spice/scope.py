"""Resolves the names in a netlist: models, parameters, functions and nodes."""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from sunwind.base.errors import InputError, suggestion
from sunwind.base.notes import Topic
from sunwind.circuit.elements import GROUND
from sunwind.circuit.expression import Expression, Function, Reference, parse, spice_number
from sunwind.spice.cards import MAX_NESTING, Card, LocatedError, Notes
from sunwind.spice.dialects import GRAMMARS, NAMES, DialectChoice
from sunwind.spice.outline import FUNCTION, Definition

CONSTANTS = {"pi": math.pi}
_PLAIN_NUMBER = re.compile(r"\{?\s*[-+]?[\d.]+(e[-+]?\d+)?[a-zµ]*\s*\}?", re.IGNORECASE)
# Without one of these, an expression means the same in every dialect.
_DISPUTED = re.compile(r"\*\*|[\^!&|?]|\w\s*\(")


def _names(expression: Expression) -> set[str]:
    return {str(reference).lower() for reference in expression.references}


class Scope:
    """One instance of a subcircuit, or the top level. It inherits the `caller`'s parameters."""

    def __init__(
        self,
        definition: Definition,
        dialect: DialectChoice,
        notes: Notes,
        caller: "Scope | None" = None,
        prefix: str = "",
    ) -> None:
        self.definition, self.caller, self.prefix = definition, caller, prefix
        self.dialect, self.notes = dialect, notes
        self.nodes: dict[str, str] = {}
        self.global_nodes: set[str] = caller.global_nodes if caller else set()
        self.values: dict[str, float] = dict(caller.values) if caller else {}
        self.copies: float = caller.copies if caller else 1.0  # in parallel, from m= on X cards
        # By the part's full name: the value of each R, L and C, and the user's overrides.
        self.part_values: dict[str, float] = caller.part_values if caller else {}
        self.part_changes: dict[str, float] = caller.part_changes if caller else {}
        self._functions: dict[tuple[str, str], Function | None] = {}

    def define(self, given: Mapping[str, float | str], card: Card | None = None) -> None:
        """Evaluate the definition's parameters in dependency order. `given` overrides defaults.

        `card` is the X card that gives them, if one does.
        """
        for name in given:
            if name not in self.definition.parameters:
                hint = suggestion(name, self.definition.parameters)
                raise InputError(f"There is no parameter '{name}' to set. {hint}")
        for name in self.definition.functions:
            self.function(name, self.dialect.name)
        cards, formulas = {}, {}
        for name, (text, place) in self.definition.parameters.items():
            cards[name] = place
            if name in given:
                text = str(given[name])
                cards[name] = card or Card(name, f"the value given for {place.origin}")
            with cards[name].locate_errors():
                formulas[name] = self.parse(text)
        needs = {name: _names(formula) & formulas.keys() for name, formula in formulas.items()}
        # Where the caller has the name too, its value holds until the local one is assigned.
        shared = {name: used & self.values.keys() for name, used in needs.items()}
        turns = (
            self._assignment_order(formulas) if any(shared[name] - {name} for name in given) else {}
        )
        for name in formulas:
            needs[name] -= {
                other
                for other in shared[name]
                if other == name or (name in given and turns[other] > turns[name])
            }
        try:
            order = list(TopologicalSorter({k: sorted(v) for k, v in needs.items()}).static_order())
        except CycleError as error:
            loop = error.args[1]
            raise LocatedError(
                f"{cards[loop[0]].origin}: the parameters {' -> '.join(loop[:20])} are circular. "
                "Give one of them a value."
            ) from None
        inherited = dict(self.values)
        for name in order:
            outer = {other: inherited[other] for other in shared[name] - needs[name]}
            with cards[name].locate_errors():
                self.values[name] = self._evaluate(formulas[name], outer)

    def pass_parameters(self, given: Mapping[str, str], card: Card) -> None:
        """Define the parameters of an X card's instance.

        ngspice evaluates the card's expressions with the subcircuit's own parameters, so that
        `a=5 b={2*a}` makes b 10. LTspice and PSpice evaluate them in the caller.
        """
        caller, outside = self.caller, {}
        assert caller
        inside = self.dialect.name == "ngspice"
        for name, text in given.items():
            try:
                outside[name] = caller.number(text)
            except InputError:
                if not inside:
                    raise
        self.define(given if inside else outside, card)
        for name, value in outside.items():
            used = _names(caller.parse(given[name])) - {name}
            if inside and value != self.values[name]:
                text = f"{self.values[name]:g}, from the subcircuit's own parameters. "
                text += f"LTspice and PSpice use the caller's, which give {value:g}."
            elif not inside and any(self.values.get(n) != caller.values.get(n) for n in used):
                text = f"{value:g}, from the caller's parameters. ngspice uses the subcircuit's."
            else:
                continue
            self.dialect.note(self.notes, card, f"{name}={given[name][:40]} is {text}")

    def parse(self, text: str, dialect: str = "", signal: bool = False) -> Expression:
        """Parse an expression, by default in this scope's dialect. `signal` marks one in a `.meas`."""
        dialect, text = dialect or self.dialect.name, text.strip()
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            text = text[1:-1]
        grammar = GRAMMARS[dialect]
        if signal and dialect == "ngspice":  # It has a second parser for these.
            grammar = replace(grammar, signed_pwr=True, signed_later=False)
        if not self.dialect.has_xor:  # Then do not offer XOR as a rival reading either.
            grammar = replace(grammar, caret_is_xor=False)
        return parse(text, lambda name: self.function(name, dialect), grammar)

    def number(self, text: str) -> float:
        try:
            return spice_number(text)
        except InputError:
            return self._evaluate(self.parse(text), {})

    def node(self, name: str) -> str:
        name = name.lower()
        if name in self.nodes:
            return self.nodes[name]
        if name == GROUND or (name == "gnd" and self.dialect.name != "pspice"):
            return GROUND
        if name == "gnd":
            self.dialect.note(self.notes, None, "GND is an ordinary node, and only 0 is ground.")
        if name[0] in "{'\"":
            raise InputError(f"Expected a node, not {name[:40]}. Is a node missing?")
        return name if name in self.global_nodes else self.prefix.lower() + name

    def connect(self, nodes: list[str], card: Card) -> None:
        """Join the ports to the caller's nodes. In ngspice a global name overrides a port."""
        assert self.caller
        for port, node in zip(self.definition.ports, map(self.caller.node, nodes), strict=True):
            is_global = port == "gnd" or port in self.global_nodes
            if is_global and self.dialect.name == "ngspice" and node != self.node(port):
                self.notes.add(
                    card,
                    Topic.ASSUMPTION,
                    f"as in ngspice, the port '{port}' is the global node of that name, and is "
                    f"not joined to '{node}'. If it should be, rename the port.",
                )
            else:
                self.nodes[port] = node

    def model(self, name: str) -> tuple[Card, "Scope"]:
        """The model's card, and the scope that its values are evaluated in."""
        known: list[str] = []
        scope: Scope | None = self
        definition: Definition | None = self.definition
        while scope:
            if scope.definition is definition:
                if name.lower() in scope.definition.models:
                    return scope.definition.models[name.lower()], scope
                known += scope.definition.models
                definition = scope.definition.parent
            scope = scope.caller
        raise InputError(
            f"There is no .model '{name}'. {suggestion(name, known)} "
            "If it comes from a simulator's own library, copy its .model line into the netlist."
        )

    def _assignment_order(
        self, formulas: Mapping[str, Expression]
    ) -> dict[str, tuple[bool, int, int]]:
        """Keys that sort the parameters as ngspice assigns them.

        Plain numbers come first, then the rest by the depth of their defaults' dependencies.
        """
        parameters = self.definition.parameters
        needs = {}
        for name, (text, card) in parameters.items():
            with card.locate_errors():
                needs[name] = _names(self.parse(text)) & parameters.keys() - {name}
        depths = dict.fromkeys(parameters, 0)
        with contextlib.suppress(CycleError):
            for name in TopologicalSorter(needs).static_order():
                depths[name] = 1 + max((depths[other] for other in needs[name]), default=0)
        return {
            name: (not _PLAIN_NUMBER.fullmatch(formulas[name].text), depths[name], index)
            for index, name in enumerate(parameters)
        }

    def _evaluate(self, expression: Expression, outer: Mapping[str, float]) -> float:
        """The expression's value. Names in `outer` take precedence over this scope's."""

        def resolve(reference: Reference) -> float:
            name = str(reference).lower()
            return outer[name] if name in outer else self._value(reference)

        value = float(expression.evaluate(resolve))
        if not math.isfinite(value):
            raise InputError(f"'{expression.text[:80]}' comes to {value}, not a finite number.")
        for rival in self.dialect.rivals if _DISPUTED.search(expression.text) else ():
            with contextlib.suppress(InputError):
                other = float(self.parse(expression.text, rival).evaluate(resolve))
                if not math.isclose(value, other):
                    text = f"'{expression.text[:60]}' is {value:g} in {self.dialect} and {other:g} "
                    text += f"in {NAMES[rival]}.{self.dialect.caret_hint(expression.text)}"
                    self.dialect.note(self.notes, None, text)
                    break
        return value

    def _value(self, reference: Reference) -> float:
        if not isinstance(reference, str) or reference.lower() == "time" not in self.values:
            raise InputError(f"A value must be constant, so it cannot depend on {reference}.")
        value = self.values.get(reference.lower(), CONSTANTS.get(reference.lower()))
        if value is None:
            hint = suggestion(reference, [*self.values, *self.definition.parameters])
            raise InputError(f"'{reference}' is neither a number nor a parameter. {hint}")
        return value

    def function(self, name: str, dialect: str) -> Function | None:
        """The `.func` of this name, from this scope or a caller's, parsed in `dialect`."""
        card, key = self.definition.functions.get(name), (name, dialect)
        if not card:
            return self.caller.function(name, dialect) if self.caller else None
        if key not in self._functions:
            if list(self._functions.values()).count(None) >= MAX_NESTING:
                raise InputError(f"Functions can call each other at most {MAX_NESTING} deep.")
            self._functions[key] = None
            _, arguments, body = FUNCTION.findall(card.rest)[0]
            with card.locate_errors():
                names = tuple(arguments.lower().replace(",", " ").split())
                self._functions[key] = Function(names, self.parse(body, dialect))
        if not self._functions[key]:
            raise InputError(f"The function '{name}' is circular: it calls itself.")
        return self._functions[key]
