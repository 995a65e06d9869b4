"""From one element's card to the elements that model it."""

import re
from dataclasses import replace

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.elements import (
    Branch,
    Capacitor,
    Coupling,
    CurrentSource,
    Diode,
    Element,
    Inductor,
    Junction,
    Resistor,
    Switch,
    Transconductor,
    VoltageAmplifier,
    VoltageSource,
)
from sunwind.circuit.netlist.cards import Card, Notes, fields
from sunwind.circuit.netlist.scope import Scope
from sunwind.circuit.netlist.sources import Transient, waveform

_AS_SWITCH = "Use a switch (S, with an SW model), and a diode (D) across it if it needs one."
_AS_SENSED = "Sense the current with a small resistor, and let its voltage control"
_REFUSED = {
    "m": f"MOSFETs are not modelled. {_AS_SWITCH}",
    "q": f"Bipolar transistors are not modelled. {_AS_SWITCH}",
    "j": f"JFETs are not modelled. {_AS_SWITCH}",
    "z": f"IGBTs and MESFETs are not modelled. {_AS_SWITCH}",
    "b": "Behavioural sources are not modelled. Use V or I for a function of time, E or G for a "
    "gain, and a switch (S) for a comparator.",
    "f": f"Current-controlled sources are not modelled. {_AS_SENSED} a G.",
    "h": f"Current-controlled sources are not modelled. {_AS_SENSED} an E.",
    "w": f"Current-controlled switches are not modelled. {_AS_SENSED} an S.",
    **dict.fromkeys("touy", "Transmission lines are not modelled. Use a ladder of L and C."),
    "a": "Code models other than sidiode are not modelled. Build the function from S, E and G.",
}
# Ratings and labels, which no simulator's answer depends on.
_LABELS = {"mfg", "pn", "type", "v", "irms", "ipk", "iave", "vpk", "tol", "pwr", "diss", "noisy"}
_LABELS |= {"kf", "af", "level"}
_THERMAL = {"tc", "tc1", "tc2", "tnom", "eg", "xti", "trs1", "trs2", "tbv1", "tbv2", "tikf"}
_ALIASES = {"cj0": "cjo", "cj": "cjo", "pb": "vj", "mj": "m", "js": "is"}
_OPEN = 1e12  # SPICE's 1/GMIN, in Ω


class Device:
    """Reads one card. Each reader takes the words and options that it knows; none may be left."""

    def __init__(self, card: Card, scope: Scope, transient: Transient, notes: Notes) -> None:
        self.card, self.scope, self.transient, self.notes = card, scope, transient, notes
        self.name = scope.prefix + card.text.split(maxsplit=1)[0]
        self.words: list[str] = []
        self.options: dict[str, str] = {}
        self.known: list[str] = []
        self.usage = ""

    def elements(self) -> list[Element]:
        letter = self.card.keyword[0]
        readers = {
            "r": (self._resistor, "node node resistance"),
            "c": (self._capacitor, "node node capacitance"),
            "l": (self._inductor, "node node inductance"),
            "k": (self._coupling, "inductor inductor coefficient"),
            **dict.fromkeys("vi", (self._source, "node node value")),
            **dict.fromkeys("eg", (self._amplifier, "node node control+ control- gain")),
            "s": (self._switch, "node node control+ control- model"),
            **dict.fromkeys("da", (self._diode, "anode cathode model")),
        }
        if letter not in readers:
            raise InputError(_REFUSED.get(letter, "Unknown element. Start a comment with *."))
        if not re.fullmatch(r"""[^(),={}'"]+""", self.name):
            raise InputError("A name cannot hold brackets, quotes, commas or '='.")
        reader, usage = readers[letter]
        self.usage = f"Write {letter.upper()}name {usage}."
        self.words, self.options = fields(self.card.rest)
        elements = reader()
        if extra := [word for word in self.words if word.lower() != "noiseless"]:
            raise InputError(
                f"Did not expect '{extra[0][:40]}'. {self.usage} "
                "Numbers take a decimal point and no spaces, and expressions go in {}."
            )
        for key in sorted(self.options.keys() - _LABELS - _THERMAL):
            if key not in ("temp", "dtemp"):
                raise InputError(f"'{key}=' is not supported here. {suggestion(key, self.known)}")
            self.notes.add(self.card, f"{key}= was skipped: everything is at 27 °C.")
        return [replace(element, origin=self.card.origin) for element in elements]

    def _word(self) -> str:
        if not self.words:
            raise InputError(f"The line ends too soon. {self.usage}")
        return self.words.pop(0)

    def _pair(self) -> tuple[str, str]:
        return self.scope.node(self._word()), self.scope.node(self._word())

    def _option(self, key: str) -> float | None:
        self.known.append(key)
        return self.scope.number(self.options.pop(key)) if key in self.options else None

    def _value(self, key: str) -> float:
        value = self._option(key)
        value = self.scope.number(self._word()) if value is None else value
        name = self.name.lower()
        return self.scope.part_values.setdefault(name, self.scope.part_changes.get(name, value))

    def _flag(self, flag: str) -> bool:
        before = len(self.words)
        self.words = [word for word in self.words if word.lower() != flag]
        return len(self.words) < before

    def _factor(self, key: str = "m") -> float:
        value = self._option(key)
        if value is not None and value <= 0:
            raise InputError(f"{key}= must be above zero.")
        return value or 1.0

    def _across(self, plus: str, minus: str, copies: float) -> list[Element]:
        """LTspice's parasitics in parallel with the whole part."""
        extras: list[Element] = []
        if resistance := self._option("rpar"):
            extras.append(Resistor(f"{self.name}.Rpar", plus, minus, resistance / copies))
        if capacitance := self._option("cpar"):
            extras.append(Capacitor(f"{self.name}.Cpar", plus, minus, capacitance * copies))
        return extras

    def _behind(self, part: Branch, resistance: float, inductance: float = 0.0) -> list[Element]:
        """The part with parasitics in series at its plus end."""
        node = part.plus
        extras: list[Element] = []
        for label, kind, value in (("Rser", Resistor, resistance), ("Lser", Inductor, inductance)):
            if value:
                name = f"{self.name}.{label}"
                extras.append(kind(name, node, name.lower(), value))
                node = name.lower()
        return [replace(part, plus=node), *extras]

    def _resistor(self) -> list[Element]:
        return [Resistor(self.name, *self._pair(), self._value("r") / self._factor())]

    def _capacitor(self) -> list[Element]:
        nodes, copies = self._pair(), self._factor()
        part = Capacitor(self.name, *nodes, self._value("c") * copies, self._option("ic"))
        resistance, inductance = self._option("rser") or 0.0, self._option("lser") or 0.0
        elements = self._behind(part, resistance / copies, inductance / copies)
        # A capacitor's Rpar is its leakage, so it sits inside the series parasitics.
        if leakage := self._option("rpar"):
            inner = f"{self.name}.{'lser' if inductance else 'rser'}".lower()
            plus = inner if resistance or inductance else nodes[0]
            elements.append(Resistor(f"{self.name}.Rpar", plus, nodes[1], leakage / copies))
        return elements + self._across(*nodes, copies)

    def _inductor(self) -> list[Element]:
        nodes, copies = self._pair(), self._factor()
        inductance, resistance = self._value("l") / copies, (self._option("rser") or 0.0) / copies
        part = Inductor(self.name, *nodes, inductance, self._option("ic"), resistance)
        return [part, *self._across(*nodes, copies)]

    def _coupling(self) -> list[Element]:
        if len(self.words) < 3:
            raise InputError(f"The line ends too soon. {self.usage}")
        *inductors, coefficient = self.words
        self.words = []
        names = tuple(self.scope.prefix + name for name in inductors)
        return [Coupling(self.name, names, self.scope.number(coefficient))]

    def _source(self) -> list[Element]:
        nodes = self._pair()
        shape = waveform(
            self.words, self.options, self.card, self.scope, self.transient, self.notes
        )
        self.words = []
        if self.card.keyword[0] == "i":
            return [CurrentSource(self.name, *nodes, shape), *self._across(*nodes, 1.0)]
        source = VoltageSource(self.name, *nodes, shape)
        return self._behind(source, self._option("rser") or 0.0) + self._across(*nodes, 1.0)

    def _amplifier(self) -> list[Element]:
        forms = {"value", "vol", "cur", "table", "poly", "laplace", "freq"}
        if forms & {*self.options, *(word.lower() for word in self.words[2:3])}:
            raise InputError(
                f"Only a constant gain is modelled. {self.usage} For a limit, add diodes; "
                "for a comparator, use a switch (S)."
            )
        nodes, control, gain = self._pair(), self._pair(), self.scope.number(self._word())
        if self.card.keyword[0] == "e":
            return [VoltageAmplifier(self.name, *nodes, control, gain)]
        return [Transconductor(self.name, *nodes, control, gain * self._factor())]

    def _model(self, *kinds: str) -> tuple[Card, dict[str, float], str]:
        name = self._word()
        card, scope = self.scope.model(name)
        with card.blamed():
            words, options = fields(card.rest)
        kind = words[1].lower() if len(words) > 1 else ""
        if kind not in kinds:
            raise InputError(f"Model '{name}' is of type '{kind}', not {kinds[0].upper()}.")
        with card.blamed():
            if words[2:]:
                raise InputError(f"Did not expect '{words[2][:40]}'. Write parameter=value.")
            values = {
                _ALIASES.get(key, key): scope.number(text)
                for key, text in options.items()
                if key not in _LABELS | _THERMAL
            }
        return card, values, kind

    def _unused(self, card: Card, values: dict[str, float], known: str, unmodelled: str) -> None:
        """Refuse what may be a slip of the pen; note what SPICE has and this model lacks."""
        for key, value in values.items():
            if key in known.split():
                continue
            if unmodelled != "*" and key not in unmodelled.split():
                with card.blamed():
                    raise InputError(f"Unknown parameter '{key}'. {suggestion(key, known.split())}")
            if value:
                meaning = " (reverse recovery)" if key == "tt" else ""
                self.notes.add(card, f"{key.upper()}{meaning} is not modelled.")

    def _switch(self) -> list[Element]:
        nodes, control = self._pair(), self._pair()
        card, model, kind = self._model("sw", "vswitch")
        self._unused(card, model, "ron roff vt vh von voff", "lser vser ilimit")
        threshold, hysteresis = model.get("vt", 0.0), model.get("vh", 0.0)
        if {"von", "voff"} & model.keys() or (kind == "vswitch" and "vt" not in model):
            on, off = model.get("von", 1.0), model.get("voff", 0.0)
            threshold, hysteresis = (on + off) / 2, -abs(on - off) / 2
            if on < off:
                control, threshold = (control[1], control[0]), -threshold
        if hysteresis < 0:
            self.notes.add(card, "the switch changes at once, midway through its gradual range.")
        self._flag("off")
        on, off = model.get("ron", 1.0), model.get("roff", _OPEN if kind == "sw" else 1e6)
        levels = threshold, max(hysteresis, 0.0)
        return [Switch(self.name, *nodes, control, on, off, *levels, self._flag("on"))]

    def _diode(self) -> list[Element]:
        if self.card.keyword[0] == "a":
            if len(self.words) != 3 or "sidiode" not in (
                self.scope.model(self.words[2])[0].text.lower()
            ):
                raise InputError(_REFUSED["a"])
            if self.card.keyword.startswith("a_d"):  # As `to_netlist` writes a diode.
                self.name = self.scope.prefix + self.name[len(self.scope.prefix) + 2 :]
        anode, cathode = self._pair()
        card, model, kind = self._model("d", "sidiode")
        self._flag("off")
        if self.words:
            self.options.setdefault("area", self._word())
        area, copies = self._factor("area"), self._factor()
        if kind == "sidiode" or model.keys() & {"ron", "roff", "vfwd", "vrev", "rrev"}:
            unmodelled = "epsilon revepsilon ilimit revilimit is n rs cjo vj m tt bv ibv fc"
            self._unused(card, model, "ron roff vfwd vrev rrev", unmodelled)
            on = model.get("ron", 1.0)
            off = model.get("roff", on if kind == "sidiode" else _OPEN)
            drop = model.get("vfwd", 0.0)
            diode = Diode(self.name, anode, cathode, on / copies, off / copies, drop)
            breakdown, slope = model.get("vrev"), model.get("rrev", on) / copies
        else:
            self._unused(card, model, "is n rs cjo vj m bv ibv fc", "*")
            size = area * copies
            if not size:
                raise InputError("The area is too small.")
            junction = Junction(
                saturation_current=model.get("is", 1e-14) * size,
                emission=model.get("n", 1.0),
                resistance=model.get("rs", 0.0) / size,
                capacitance=model.get("cjo", 0.0) * size,
                potential=model.get("vj", 1.0),
                grading=model.get("m", 0.5),
            )
            diode = Diode(self.name, anode, cathode, off_resistance=1e9, junction=junction)
            breakdown, slope = model.get("bv"), junction.resistance or diode.on_resistance
        if not breakdown or abs(breakdown) >= 1e9:
            return [diode]
        return [diode, Diode(f"{self.name}.rev", cathode, anode, slope, _OPEN, abs(breakdown))]
