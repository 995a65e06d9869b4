"""SPICE netlists in and out, in the dialects of ngspice and LTspice."""

from sunwind.circuit.netlist.reader import parse_netlist, read_netlist
from sunwind.circuit.netlist.writer import to_netlist

__all__ = ["parse_netlist", "read_netlist", "to_netlist"]
