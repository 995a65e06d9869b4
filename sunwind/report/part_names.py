"""How the parts of a sized system are named in prose, tables and legends."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sunwind.sizing.result import Sizing

_ACRONYMS = {"pv": "PV"}
# Rows and columns of the result tables that are not parts.
_OTHER_ENTRIES = ("bought", "grid connection", "fixed costs")


def title_of(sizing: "Sizing", name: str, capital: bool = False) -> str:
    """A kind of part in words, such as "fuel cell". A name that the user chose stays as typed."""
    if name not in _OTHER_ENTRIES and all(name != part.kind for part in sizing.parts):
        return name
    words = _ACRONYMS.get(name, name.replace("_", " "))
    return words[0].upper() + words[1:] if capital else words
