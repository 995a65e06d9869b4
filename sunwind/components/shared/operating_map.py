"""Where a source settles behind its converter and controller, over all its weather.

A map costs seconds to compute and belongs to no site, so it is kept on disk.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sunwind.base.cache import cached_array
from sunwind.components.protocol.annual import Yield
from sunwind.components.shared.feeder import Feeder, Settled
from sunwind.components.shared.hourly import Floats
from sunwind.converters.converter import Converter

_IDLE = 0.005  # of the rating


@dataclass(frozen=True, eq=False)
class Operation:
    """Each hour's steady state. The first three are shares of the available power."""

    captured: Floats  # at the controller's operating point
    terminals: Floats
    bus: Floats
    voltage: Floats  # V
    out_of_reach: Floats  # over 0.5 where the duty is at a limit


def map_entry(found: Settled, captured: float, available: float) -> list[float]:
    """The fields of `Operation` at one point of a map. The powers are in W."""
    shares = np.array([captured, found.power, found.bus_power]) / max(available, 1e-12)
    return [*shares, found.voltage, float(found.point is not None and not found.point.reached)]


def cached_map(source: Feeder, about: tuple[object, ...], compute: Callable[[], Floats]) -> Floats:
    """What `compute` gives. `about` holds all that it depends on, but the converter and control."""
    parts = source.converter, source.control
    return cached_array(repr((about, parts)), [type(source), *map(type, parts)], compute)


def interpolated(axes: Sequence[Floats], table: Floats, conditions: Sequence[Floats]) -> Floats:
    """A map's entries in each hour's conditions, a row a field. It is level beyond its edges."""
    from scipy.interpolate import RegularGridInterpolator

    places = [np.clip(v, axis[0], axis[-1]) for v, axis in zip(conditions, axes, strict=True)]
    return np.asarray(RegularGridInterpolator(tuple(axes), table)(np.column_stack(places)).T)


def converted(
    stages: dict[str, Floats], found: Operation, converter: Converter, rated_kw: float
) -> Yield:
    """The yield of a source of this rating, behind its converter."""
    available = next(reversed(stages.values()))
    terminals = available * found.terminals
    stages = stages | {
        "tracking": available * found.captured,
        "generator and bridge": terminals,
        "converter": available * found.bus,
    }
    watts, volts = 1e3 * rated_kw * terminals, found.voltage
    working = available > _IDLE
    violations = {"cannot reach the source's voltage": working & (found.out_of_reach > 0.5)}
    for name, values, limit in (
        ("power", watts, converter.rated_power),
        ("voltage", volts * working, converter.max_input_voltage),
        ("current", watts / np.maximum(volts, 1e-9), converter.max_input_current),
    ):
        if limit:
            violations[f"is over its rated {name}"] = values > limit
    return Yield(stages, terminals, violations=violations)
