"""A mode: one state of all switches and diodes, with its matrix exponentials."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sunwind.base.machine import aligned_zeros
from sunwind.circuit.network import Equations
from sunwind.circuit.sources import Matrix
from sunwind.solvers.switched.panels import LANES, pack, padded, unpack

STEPS_PER_RING = 10
# Slopes are taken over ticks 2^this to 2^(this + 1), past the fastest transients and their noise.
SLOPE_LEVEL = 6
_DECAYED = 20.0  # time constants after which ringing no longer limits the step
_STIFF = 1e5  # 1/s


class Mode:
    """`ladder[k]` steps 2^k ticks, and gives the guards and their slopes (per tick) at its end.

    It works in coordinates y = `to_local`·z. There, a small difference of large states, such as
    the current through an open switch between two inductors, is a state of its own, and so survives
    being squared.
    """

    def __init__(
        self, equations: Equations, closed: tuple[bool, ...], tick: float, longest_step: float
    ) -> None:
        self.equations, self.closed, self.tick = equations, closed, tick
        self.size = size = len(equations.dynamics)
        self.to_local = _local_coordinates(equations.dynamics)
        self.to_circuit = np.linalg.inv(self.to_local).astype(float)
        self.solution = equations.solution @ self.to_circuit
        self._per_tick = self.to_local @ equations.dynamics @ self.to_circuit * tick
        self.calm_after = _step_limits(self._per_tick, longest_step / tick)
        self.levels = len(self.calm_after)
        changes, below = _doublings(self._per_tick, max(self.levels, SLOPE_LEVEL + 2))
        self._within_tick, changes = changes[:below] + np.eye(size), changes[below:]
        self.slope = (changes[SLOPE_LEVEL + 1] - changes[SLOPE_LEVEL]) / 2**SLOPE_LEVEL
        guards = equations.guards @ self.to_circuit
        view = np.vstack([np.eye(size), guards, guards @ self.slope])
        self.entry = pack(view @ self.to_local)
        self.exit = pack(self.to_circuit)
        self.ladder = pack(view + view @ changes[: self.levels])
        # Σ y·yᵀ over the starts of the steps taken at each level.
        self.starts = aligned_zeros(self.levels, padded(size) // LANES, size, LANES)

    @property
    def bytes(self) -> int:
        return (
            2 * self.ladder.nbytes
            + self._within_tick.nbytes
            + self.starts.nbytes
            + 2 * self.solution.nbytes
        )

    def take_moments(self) -> Matrix:
        """∫ y·yᵀ dt over the steps taken since the last call: every mean, RMS and energy.

        A step is two of the level below, so the sums are handed down until a step is short enough
        for the midpoint rule to be exact.
        """
        starts = np.triu(unpack(self.starts, self.size))
        starts += np.triu(starts, 1).swapaxes(1, 2)
        total, below = starts[-1].copy(), self._within_tick
        for step, own in zip(self._steps[-2::-1], starts[-2::-1], strict=True):
            total += step.dot(total).dot(step.T) + own
        for step in below[:0:-1]:
            total += step.dot(total).dot(step.T)
        self.starts[:] = 0.0
        return below[0] @ total @ below[0].T * (self.tick / 2 ** (len(below) - 1))

    @cached_property
    def _steps(self) -> list[Matrix]:
        return list(np.ascontiguousarray(unpack(self.ladder, self.size)))

    def transition(self, ticks: int) -> Matrix:
        """The matrix that carries z through this many ticks."""
        steps = self._steps
        whole, rest = divmod(ticks, 2 ** (self.levels - 1))
        product = (
            np.linalg.matrix_power(steps[-1], whole) @ self.to_local if whole else self.to_local
        )
        for level in range(rest.bit_length()):
            if rest >> level & 1:
                product = steps[level].dot(product)
        return self.to_circuit @ product


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of a run in one mode. It ends in the state z, where `guard` trips if not −1."""

    mode: Mode
    ticks: int
    guard: int
    end: Matrix


def _doublings(per_tick: Matrix, levels: int) -> tuple[Matrix, int]:
    """expm(A·2^k) − I for k from −below up to `levels`, and `below`.

    Squaring the difference from I keeps the slow dynamics, which I + A·tick would round away.
    """
    norm = max(float(np.abs(per_tick).sum(axis=1).max()), 1e-3)
    below = max(math.ceil(math.log2(norm / 2e-3)), 1)
    small = per_tick / 2.0**below
    change = small
    for order in (5, 4, 3, 2):
        change = small + small @ change / order
    changes = np.empty((below + levels, *small.shape))
    changes[0], twice = change, 2 * np.eye(len(small))
    for last, doubled in pairwise(changes):
        last.dot(last + twice, doubled)
    return changes, below


def _step_limits(per_tick: Matrix, longest: float) -> Matrix:
    """For each level, the ticks after an event from which a step that long is safe.

    A step must not span a swing of any ringing that is still alive, nor much growth.
    """
    poles = np.linalg.eigvals(per_tick)
    speeds = np.maximum(np.abs(poles.imag) * STEPS_PER_RING / (2 * math.pi), poles.real)
    lives = _DECAYED / np.maximum(-poles.real, 1e-300)
    steps = 2.0 ** np.arange(int(math.log2(max(longest, 1.0))) + 1)
    waits = np.where(np.outer(steps, speeds) > 1, lives, 0.0).max(axis=1)
    waits[0] = 0.0
    return waits[waits < 1e18]


def _local_coordinates(dynamics: Matrix) -> Matrix:
    """Replace each fast state by its distance from the value to which it decays."""
    remaining = dynamics.copy()
    change = np.eye(len(dynamics))
    while (decays := -np.diag(remaining)).max() > _STIFF:
        fast = int(decays.argmax())
        distance = remaining[fast] / remaining[fast, fast]
        remaining -= np.outer(remaining[:, fast], distance)
        remaining[:, fast] = 0.0
        # A large weight would bury the state itself instead.
        change[fast] = np.where(np.abs(distance) < 1e4, distance, 0.0)
    return change
