"""Initial conditions: `.ic`, `.nodeset` and IC=, with `uic` or from the DC operating point."""

import re
from dataclasses import replace

from sunwind.base.errors import InputError, suggestion
from sunwind.base.notes import Note, Topic
from sunwind.circuit.elements import GROUND, Branch, Capacitor, Element, Inductor, Switch
from sunwind.spice.cards import Card
from sunwind.spice.line import Context
from sunwind.spice.scope import Scope

_SETTING = re.compile(r"(?i)([vi])\s*\(\s*([^\s(),]+)\s*\)\s*=")


class InitialConditions:
    """After `apply`, `voltages` (by node) and `currents` (by inductor) are those of `Circuit`."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.voltages: dict[str, float] = {}
        self.currents: dict[str, float] = {}
        self._settings: list[tuple[Card, str, str, float]] = []

    def read(self, card: Card, scope: Scope) -> None:
        """An `.ic` or `.nodeset` card."""
        head, *parts = _SETTING.split(card.rest)
        if head or not parts:
            if card.keyword == ".ic":
                raise InputError("Write .ic v(node)=value i(inductor)=value.")
            self.context.notes.add(
                card, Topic.IGNORED, ".nodeset was skipped: only v(node)=value is read."
            )
            return
        for kind, name, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            target = scope.node(name) if kind in "vV" else (scope.prefix + name).lower()
            self._settings.append((card, kind.lower(), target, scope.number(text.strip(" \t,"))))

    def apply(self, elements: dict[str, Element]) -> None:
        """Set the inductors' initial currents in `elements`, which is keyed by lower-case name."""
        branches = [part for part in elements.values() if isinstance(part, Branch)]
        nodes = {node for part in branches for node in (part.plus, part.minus)}
        inductors = {part.name.lower(): part for part in branches if isinstance(part, Inductor)}
        held = self.context.transient.from_operating_point
        for card, kind, name, value in self._settings:
            if card.keyword != ".ic":
                continue
            known, what = (nodes, "node") if kind == "v" else (set(inductors), "inductor")
            if name not in known:
                with card.locate_errors():
                    raise InputError(f"There is no {what} '{name}'. {suggestion(name, known)}")
            if kind == "v":
                self.voltages[name] = value
            else:
                elements[name] = replace(inductors[name], initial=value)
                if held:
                    self.currents[inductors[name].name] = value
        self._use_guesses(nodes, any(isinstance(part, Switch) for part in branches))
        if held:
            self._hold([part for part in branches if isinstance(part, Capacitor | Inductor)])

    def _use_guesses(self, nodes: set[str], has_switches: bool) -> None:
        dialect, notes = self.context.dialect, self.context.notes
        guesses = [
            (card, node, value)
            for card, _, node, value in self._settings
            if card.keyword == ".nodeset" and node in nodes and node not in self.voltages
        ]
        for card, node, value in guesses:
            if self.context.transient.from_operating_point:
                if has_switches:
                    notes.add(
                        card,
                        Topic.IGNORED,
                        ".nodeset was skipped: ON and OFF choose a switch's state.",
                    )
            elif dialect.name == "ngspice":
                self.voltages[node] = value
                dialect.note(notes, card, "with uic, .nodeset acts as .ic, as only in ngspice.")

    def _hold(self, parts: list[Capacitor | Inductor]) -> None:
        """IC= without `uic`: LTspice and PSpice hold it in the DC solution; ngspice ignores it."""
        dialect, ignored = self.context.dialect, []
        for part in parts:
            if part.initial is None or part.name in self.currents:
                continue
            if dialect.name == "ngspice":
                ignored.append(part)
                continue
            if isinstance(part, Inductor):
                self.currents[part.name] = part.initial
            elif part.minus == GROUND:
                self.voltages[part.plus] = part.initial
            elif part.plus == GROUND:
                self.voltages[part.minus] = -part.initial
            else:
                ignored.append(part)
                continue
            text = "IC= is held in the DC operating point. Without uic, ngspice ignores it."
            dialect.note(self.context.notes, None, text)
        if ignored:
            names = ", ".join(part.name for part in ignored[:5]) + (", ..." if ignored[5:] else "")
            self.context.notes.append(
                Note(
                    Topic.IGNORED,
                    f"{ignored[0].origin}: the run starts from the DC operating point, which ignores "
                    f"IC= on {names}. To start from IC= values, add uic to .tran.",
                )
            )
