"""Which simulator's rules a netlist is read by, where ngspice, LTspice and PSpice differ."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.netlist.cards import OPTION_KEYWORDS, Card, fields

NAMES = {"ngspice": "ngspice", "ltspice": "LTspice", "pspice": "PSpice"}


@dataclass(frozen=True)
class Dialect:
    """`evidence` is what in the file shows it, and is empty for the default or a user's choice."""

    name: str = "ngspice"
    evidence: str = ""


def choice(name: str) -> Card:
    """The user's choice as a card, so that it travels with the netlist and its fingerprint."""
    return Card(f".options dialect={_checked(name)}", "the dialect given")


def find_dialect(cards: Sequence[Card]) -> Dialect:
    """The last dialect chosen with `.options dialect=`, or else ngspice."""
    for card in reversed(cards):
        if card.keyword in OPTION_KEYWORDS and re.search(r"(?i)\bdialect\s*=", card.rest):
            with card.blamed():
                return Dialect(_checked(fields(card.rest)[1].get("dialect", "")))
    return Dialect()


def _checked(name: str) -> str:
    if not isinstance(name, str) or name.lower() not in NAMES:
        raise InputError(f"There is no dialect {name!r}. {suggestion(str(name), NAMES)}")
    return name.lower()
