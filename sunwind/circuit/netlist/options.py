"""`.options` and `.temp`: settings that hold for the whole circuit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sunwind.base.errors import InputError
from sunwind.circuit.elements import GMIN, ROOM_TEMPERATURE, ZERO_CELSIUS
from sunwind.circuit.netlist.cards import OPTION_KEYWORDS, Card, Notes, fields
from sunwind.circuit.netlist.scope import Scope


@dataclass
class Options:
    """Temperatures are in °C and `gmin` in S. `shunts` join every node to ground."""

    temperature: float = ROOM_TEMPERATURE
    nominal_temperature: float = ROOM_TEMPERATURE
    gmin: float = GMIN
    shunts: dict[str, tuple[float, Card]] = field(default_factory=dict)


def read_options(cards: Sequence[Card], scope: Scope, notes: Notes) -> Options:
    """As in ngspice, a `.control` block overrides `.temp`, which overrides `.options`."""
    options = Options()
    settings = [card for card in cards if card.keyword in (*OPTION_KEYWORDS, ".temp")]
    for card in sorted(settings, key=lambda card: (card.scripted, card.keyword == ".temp")):
        with card.blamed():
            if card.keyword == ".temp":
                options.temperature = _first_temperature(card, scope, notes)
                continue
            for key, text in fields(card.rest)[1].items():
                if key in ("rshunt", "cshunt", "gshunt"):
                    options.shunts[key] = scope.number(text), card
                elif key == "temp":
                    options.temperature = celsius(scope.number(text))
                elif key == "tnom":
                    options.nominal_temperature = celsius(scope.number(text))
                elif key == "gmin":
                    options.gmin = scope.number(text)
                    if options.gmin < 0:
                        raise InputError("gmin must not be negative.")
                elif key == "rseries":
                    notes.add(card, f"the option {key}={text} is not modelled.")
    return options


def celsius(value: float) -> float:
    """The temperature, if it is one."""
    if value <= -ZERO_CELSIUS:
        raise InputError(f"A temperature of {value:g} °C is not above absolute zero.")
    return value


def _first_temperature(card: Card, scope: Scope, notes: Notes) -> float:
    words, settings = fields(card.rest.lstrip("= \t"))
    if settings or not words:
        raise InputError("Write .temp and a temperature in °C.")
    first = celsius(scope.number(words[0]))
    if words[1:]:
        notes.add(card, f"only the first temperature, {first:g} °C, is run.")
    return first
