"""SPICE netlists in and out, in the dialects of ngspice and LTspice."""

from sunwind.spice.reader import parse_netlist, read_netlist
from sunwind.spice.writer import to_netlist

__all__ = ["parse_netlist", "read_netlist", "to_netlist"]
