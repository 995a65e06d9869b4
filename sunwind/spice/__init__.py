"""Reads and writes SPICE netlists, in the dialects of ngspice, LTspice and PSpice."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sunwind.spice.reader import parse_netlist, read_netlist
    from sunwind.spice.writer import to_netlist

__all__ = ["parse_netlist", "read_netlist", "to_netlist"]


def __getattr__(name: str) -> Any:
    """Import the reader or the writer on first use."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    module = "writer" if name == "to_netlist" else "reader"
    return getattr(import_module(f"{__name__}.{module}"), name)
