"""A mode that recurs or is stiff: its equations, its ladder of exponentials and its fast poles."""

import math
from dataclasses import dataclass

import numpy as np

from sunwind.blocks.processor import aligned_zeros
from sunwind.circuit.sources import Matrix
from sunwind.solvers.switched.factors import solve_columns
from sunwind.solvers.switched.ladder import carry, fill_ladder, find_local_coordinates, take_moments
from sunwind.solvers.switched.layout import Machine
from sunwind.solvers.switched.marching import STRAIGHT_WITHIN_TICK
from sunwind.solvers.switched.panels import LANES, pack, padded
from sunwind.solvers.switched.poles import FastPoles

_MOST_LEVELS_BELOW = 200


@dataclass(frozen=True)
class Equations:
    """One mode's linear equations, in terms of the circuit's states z."""

    dynamics: Matrix  # dz/dt = dynamics·z
    solution: Matrix  # node voltages, branch currents and the constant 1 = solution·z
    guards: Matrix


class Mode:
    """A mode's matrices, built from a machine whose LU factors are those of the mode.

    It works in coordinates y = `to_local`·z. There, a small difference of large states, such as
    the current through an open switch between two inductors, is a state of its own. The network is
    solved again for y, so that no slow rate is the small difference of huge ones.

    Rung k of the `ladder` steps 2^(k − `below`) ticks.
    """

    def __init__(self, machine: Machine) -> None:
        devices, size, clock = machine.devices, machine.size, machine.clock[0]
        self.regions, self.size, self.tick = devices["region"].copy(), size, float(clock["tick"])
        self.closed = self.regions > devices["rest"]
        self.to_local, self.to_circuit = np.eye(size), np.eye(size)
        self.equations = local = _solve(machine, self.to_circuit)
        order = np.empty(size, np.int64)
        fast = find_local_coordinates(local.dynamics.copy(), self.to_local, self.to_circuit, order)
        if fast:
            local = _solve(machine, np.ascontiguousarray(self.to_circuit.T))
        self.solution = local.solution
        per_tick = self.to_local @ local.dynamics * self.tick
        self.fast = FastPoles(per_tick, order[:fast], self.solution, float(clock["longest_step"]))
        self.poles, self.straight = self.fast.table, self.fast.straight

        norm = max(float(np.abs(per_tick).sum(axis=1).max()), 1e-30)
        self.below = (
            min(max(math.ceil(math.log2(norm / STRAIGHT_WITHIN_TICK)), 0), _MOST_LEVELS_BELOW) + 1
        )
        self.longest = max(self.fast.longest, 2.0 ** (1 - self.below))
        self.levels = self.below + math.floor(math.log2(self.longest)) + 1
        guarded = len(local.guards)
        self.ladder = aligned_zeros(self.levels, padded(size + 2 * guarded) // LANES, size, LANES)
        work = np.zeros((3, size, size)), np.zeros((guarded, size))
        fill_ladder(per_tick / 2.0**self.below, local.guards, self.ladder, *work)
        self.starts = aligned_zeros(self.levels, padded(size) // LANES, size, LANES)
        self.entry = pack(np.concatenate([self.to_local, self.equations.guards]))
        self.exit = pack(self.to_circuit)

        halves = 2.0 ** np.arange(-self.below - 1.0, self.levels - self.below - 1.0)
        self.decays = np.exp(np.outer(halves, -self.poles["decay"]))
        self.reach = self.fast.reach(local.guards)
        # Unequal weights, so that the currents of devices in series or in a bridge cannot cancel.
        blocking = devices["branch"][self.regions == devices["rest"]]
        leak = np.sqrt(np.arange(2.0, 2 + len(blocking))) @ self.solution[blocking]
        self.amplitudes = pack(np.concatenate([self.fast.amplitudes, leak[None]]))
        self.worst_entry = np.zeros(size)
        self.bytes = self.ladder.nbytes + self.starts.nbytes + 3 * self.solution.nbytes

    def take_moments(self) -> Matrix:
        """∫ y·yᵀ dt over the steps since the last call. Every mean, RMS and energy follows from it."""
        work = np.zeros((5, self.size, self.size))
        take_moments(self.ladder, self.starts, work)
        return work[0] * (self.tick * 2.0 ** (1 - self.below))

    def transition(self, ticks: float) -> Matrix:
        """The matrix that carries z through this many ticks."""
        work = np.empty((3, self.size, self.size))
        work[0] = self.to_local
        carry(self.ladder, self.below, float(ticks), work)
        return self.to_circuit @ work[0]


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of a run in one mode. It ends in the state z, where `guard` trips if not −1."""

    mode: Mode
    ticks: float
    guard: int
    end: Matrix


def _solve(machine: Machine, states: Matrix) -> Equations:
    """The equations in terms of a basis of z, whose vectors are the rows of `states`."""
    unknowns = np.empty((machine.size, len(machine.unknowns)))
    solve_columns(machine.factors, states, unknowns)
    unknowns = np.ascontiguousarray(unknowns.T)
    devices, rates = machine.devices[: machine.guarded], machine.first_rate
    regions = machine.regions[devices["region"]]
    guards = regions["by_voltage"][:, None] * (
        unknowns[devices["plus"]] - unknowns[devices["minus"]]
    )
    guards += regions["by_current"][:, None] * unknowns[devices["branch"]]
    return Equations(unknowns[rates : rates + machine.size], unknowns[:rates], guards)
