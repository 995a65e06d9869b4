"""Three-phase quantities as amplitude-invariant space vectors: complex numbers d + jq."""

import cmath
import math

from sunwind.blocks.compiled import inlined

_THIRD_TURN = cmath.exp(2j * math.pi / 3)


@inlined
def to_vector(a: float, b: float, c: float, angle: float) -> complex:
    """Park's transform, into a frame at `angle` (rad) from phase a."""
    return 2 / 3 * (a + b * _THIRD_TURN + c / _THIRD_TURN) * cmath.exp(-1j * angle)


@inlined
def to_phases(vector: complex, angle: float) -> tuple[float, float, float]:
    still = vector * cmath.exp(1j * angle)
    return still.real, (still / _THIRD_TURN).real, (still * _THIRD_TURN).real
