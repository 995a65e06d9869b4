"""Finds the single design that is best across several years of weather."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sunwind.base.sizes import Span, count_of, is_continuous, option_at
from sunwind.system.system import System

if TYPE_CHECKING:
    from sunwind.sizing.result import Sizing

MOST_DESIGNS = 1_000_000


def designs_of(system: System, sizing: "Sizing") -> dict[str, Any] | None:
    """The grid of sizes, and each design's objective, which is infinite if it misses the target.

    Gives None for a continuous search, as the optimiser tries different designs in each year.
    """
    sizes = {key: size for key in sizing.sizes if isinstance(size := system.get(key), tuple | Span)}
    designs = sizing.designs
    if any(map(is_continuous, sizes.values())) or len(designs) > MOST_DESIGNS:
        return None
    grid = {key: option_at(size, np.arange(count_of(size))).tolist() for key, size in sizes.items()}
    assert math.prod(map(len, grid.values())) == len(designs)
    merit = designs[sizing.search.minimize].where(designs["meets_target"]).fillna(math.inf)
    packed = zlib.compress(merit.to_numpy().astype("<f8").tobytes(), 1)
    return {"grid": grid, "merit": base64.b64encode(packed).decode()}


def common_design(years: Sequence[dict[str, Any]]) -> dict[str, float] | None:
    """The sizes with the lowest mean objective among designs that meet the target in every year."""
    total = sum(np.frombuffer(zlib.decompress(base64.b64decode(y["merit"])), "<f8") for y in years)
    if np.isinf(total).all():
        return None
    grid = years[0]["grid"]
    places = np.unravel_index(np.argmin(total), [*map(len, grid.values())] or [1])
    return {key: grid[key][place] for key, place in zip(grid, places, strict=False)}
