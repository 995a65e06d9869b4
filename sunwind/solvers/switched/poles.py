"""A mode's fast poles: those that its longest step does not resolve. `bounds.py` uses them."""

import numpy as np
from scipy.linalg import lapack

from sunwind.circuit.sources import Matrix
from sunwind.solvers.switched.layout import POLE
from sunwind.solvers.switched.marching import STRAIGHT_WITHIN_TICK
from sunwind.solvers.switched.series import STRAIGHT

_FOLLOWED = 1.0  # rad, or time constants: the longest step over which a pole is smooth
_GROWING = 1e-3  # in one longest step; less growth than this is rounding


class FastPoles:
    """The `table` has the poles of A (`per_tick`), fastest first. Steps are in ticks.

    `longest` is the longest step, shortened to follow any pole that grows. Over a step of
    `straight`, the other poles leave the state a straight line.

    A ringing pair has one row in the table and two real eigenvectors, in whose plane the state
    turns. `amplitudes`·y gives each pole's first coordinate, then each one's second, in V or A of
    the row of `solution` that the pole moves most.
    """

    def __init__(
        self, per_tick: Matrix, stiff_states: np.ndarray, solution: Matrix, longest: float
    ) -> None:
        # The QR algorithm keeps small eigenvalues accurate if the large entries come first.
        others = np.ones(len(per_tick), bool)
        others[stiff_states] = False
        order = np.concatenate([stiff_states, np.flatnonzero(others)])
        real, imaginary, left, right, _ = lapack.dgeev(per_tick[order[:, None], order])
        speeds = np.hypot(real, imaginary)
        growing = real > np.maximum(_GROWING / longest, 1e-9 * speeds)
        self.longest: float = min(longest, _FOLLOWED / speeds[growing].max(initial=1e-300))
        skipped = speeds * self.longest > _FOLLOWED * (1 + 1e-9)
        speed = speeds[~skipped].max(initial=_FOLLOWED / 4 / self.longest)
        straight = max(STRAIGHT / speed, min(STRAIGHT_WITHIN_TICK / speed, 1.0))
        self.straight: float = min(straight, self.longest)

        columns, back = np.flatnonzero(skipped), np.argsort(order)[:, None]
        projection, right = left[back, columns].T, right[back, columns]
        if len(columns):
            *_, solved, singular = lapack.dgesv(projection @ right, projection)
            # Repeated poles can share an eigenvector. Huge amplitudes then force steps that resolve them.
            projection = projection * 1e30 if singular else solved
        first = np.flatnonzero(imaginary[columns] >= 0)
        first = first[np.argsort(-speeds[columns[first]])]
        self.table = table = np.empty(len(first), POLE)
        table["rings"] = self._rings = imaginary[columns[first]] > 0
        table["speed"], table["decay"] = speeds[columns[first]], np.abs(real[columns[first]])
        table["resolved"] = 2.0 ** np.floor(np.log2(_FOLLOWED / table["speed"]))
        pairs = np.concatenate([first, first + self._rings])
        self._vectors = right[:, pairs]
        scale = np.abs(self.reach(solution)).max(axis=1, initial=1e-30)
        scale = np.concatenate([scale, scale])
        self._vectors /= scale
        self.amplitudes: Matrix = projection[pairs] * scale[:, None]

    def reach(self, rows: Matrix) -> Matrix:
        """For each pole, how far a unit of its amplitude moves each of these signals."""
        parts, count = (rows @ self._vectors).T, len(self.table)
        first, second = parts[:count], parts[count:]
        return np.ascontiguousarray(np.where(self._rings[:, None], np.hypot(first, second), first))
