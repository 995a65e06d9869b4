"""References kept in the repository, so that the tests need no ngspice."""

import json
from collections.abc import Mapping
from pathlib import Path

from validation.generator import netlist
from validation.reference import Reference, digest


def write(path: Path, references: Mapping[int, Reference]) -> None:
    """A line for each seed, with a hash of its netlist. Times belong to a machine, and are left out."""
    rows = (
        {
            "seed": seed,
            "netlist": digest(netlist(seed)),
            "values": reference.values,
            "scales": {name: float(f"{scale:.4g}") for name, scale in reference.scales.items()},
            "method": reference.method,
        }
        for seed, reference in references.items()
    )
    path.write_text("".join(json.dumps(row) + "\n" for row in rows), "utf-8")


def read(path: Path) -> dict[int, tuple[str, Reference]]:
    """By seed, the hash of the netlist that ngspice ran, and its reference."""
    rows = map(json.loads, path.read_text("utf-8").splitlines())
    return {
        row["seed"]: (row["netlist"], Reference(row["values"], row["scales"], row["method"]))
        for row in rows
    }
