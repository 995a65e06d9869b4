"""Small functions for compiled code, where NumPy's own would allocate."""

from typing import Any

from sunwind.blocks.compiled import inlined


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def look_up(values: Any, first: float, last: float, position: float) -> float:
    """Interpolate in `values`, spaced evenly from `first` to `last`, and level beyond them."""
    if len(values) == 1 or last == first:
        return float(values[0])
    place = clip((position - first) / (last - first), 0.0, 1.0) * (len(values) - 1)
    index = min(max(int(place), 0), len(values) - 2)
    return float(values[index] + (place - index) * (values[index + 1] - values[index]))


@inlined
def lesser(a: float, b: float) -> float:
    """`min` as one vector instruction. The built-in takes three, for its rule on NaN."""
    return a if a < b else b


@inlined
def greater(a: float, b: float) -> float:
    """`max`, likewise."""
    return a if a > b else b
