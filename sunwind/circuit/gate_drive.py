"""Finds the gate drive: the part of a circuit that only times its switches.

A gate drive is made of voltage sources and resistors that share no loop with anything else, so
its currents do not depend on the power circuit. Its sources need not be states: the switches that
they control follow a schedule, and the cost of a run depends only on the power circuit.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sunwind.circuit.elements import (
    Branch,
    Resistor,
    Switch,
    Transconductor,
    VoltageAmplifier,
    VoltageSource,
)
from sunwind.circuit.topology import Forest
from sunwind.circuit.waveforms import Driven, PiecewiseLinear, Pulse, Sine


@dataclass(frozen=True)
class GateDrive:
    """The gate drive's `branches`, its time-varying `sources`, and the `switches` that only it controls."""

    branches: tuple[Branch, ...] = ()
    sources: tuple[VoltageSource, ...] = ()
    switches: tuple[Switch, ...] = ()


def find_gate_drive(branches: Sequence[Branch]) -> GateDrive:
    """The largest gate drive whose sources no controlled source or feedback path reads."""
    whole = Forest(branches)
    groups = [group for group in _loop_groups(branches, whole) if all(map(_is_memoryless, group))]
    group_of = {branch.name: index for index, group in enumerate(groups) for branch in group}
    # For each element with control nodes, the group of each branch between those nodes.
    paths = {
        reader.name: {
            group_of.get(step.name) for step, _ in whole.loop(Branch("", *reader.control))
        }
        for reader in branches
        if isinstance(reader, Switch | VoltageAmplifier | Transconductor)
        and not isinstance(reader.control, str)
    }
    kept = {index for path in paths.values() for index in path if index is not None}
    varying = {index for index in kept if any(map(_varies, groups[index]))}
    while True:
        switches = [b for b in branches if isinstance(b, Switch) and b.name in paths]
        switches = [switch for switch in switches if paths[switch.name] <= kept]
        timed = {switch.name for switch in switches}
        read = {index for reader, path in paths.items() if reader not in timed for index in path}
        if not kept & varying & read:
            break
        kept -= varying & read
    members = tuple(branch for index in sorted(kept) for branch in groups[index])
    sources = tuple(b for b in members if isinstance(b, VoltageSource) and _varies(b))
    return GateDrive(members, sources, tuple(switches))


def _loop_groups(branches: Sequence[Branch], whole: Forest) -> list[list[Branch]]:
    """The branches, grouped so that every loop lies within one group."""
    sharing = Forest(
        Branch("", branch.name, member.name)
        for branch in branches
        for member, _ in whole.loop(branch)
    )
    groups: dict[str, list[Branch]] = defaultdict(list)
    for branch in branches:
        groups[sharing.root(branch.name)].append(branch)
    return list(groups.values())


def _is_memoryless(branch: Branch) -> bool:
    if isinstance(branch, VoltageSource):
        return not isinstance(branch.waveform, Driven)
    return isinstance(branch, Resistor)


def _varies(branch: Branch) -> bool:
    return isinstance(branch, VoltageSource) and isinstance(
        branch.waveform, Pulse | PiecewiseLinear | Sine
    )
