"""Candidate sizes for a sizing search: a number, a list or a range."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, WrapValidator, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Number, Parameters
from sunwind.base.units import parse_quantity

LARGEST = 1e9
Amount = Annotated[Number, Field(ge=0, le=LARGEST)]


class Span(Parameters):
    """A range of sizes, both ends included."""

    start: Amount = Field(alias="from")
    """The smallest size."""
    to: Amount
    """The largest size."""
    step: Annotated[Number, Field(ge=1 / LARGEST)] | None = None
    """The step between sizes. Without one, the range is continuous and an optimiser searches it."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.to < self.start:
            raise BadKey("to", f"must be at least `from`, which is {self.start:g}.")
        return self


def _size(value: Any, _: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping | Span):
        return Span.model_validate(value, context=info.context)
    listed = isinstance(value, list | tuple | range | np.ndarray)
    numbers = sorted({parse_quantity(each) for each in (value if listed else [value])})
    if not numbers:
        raise InputError("must hold at least one size. For none of it, write 0.")
    for number in numbers[0], numbers[-1]:
        if not 0 <= number <= LARGEST:
            raise InputError(f"must lie between 0 and {LARGEST:g}, not {number:g}.")
    return tuple(numbers) if len(numbers) > 1 else numbers[0]


Choice = float | tuple[float, ...] | Span
Size = Annotated[Choice, WrapValidator(_size)]


def is_continuous(size: Choice) -> bool:
    """Whether the size is a range with no step."""
    return isinstance(size, Span) and size.step is None and size.to > size.start


def count_of(size: Choice) -> int:
    """How many sizes there are to try."""
    if isinstance(size, Span):
        steps = (size.to - size.start) / (size.step or size.to - size.start or 1.0)
        return math.floor(steps + 1e-9) + 1
    return len(size) if isinstance(size, tuple) else 1


def option_at(size: Choice, index: Any) -> NDArray[np.float64]:
    """The sizes at these positions. A range without a step has only its two ends."""
    if isinstance(size, Span):
        return np.round(size.start + np.asarray(index) * (size.step or size.to - size.start), 9)
    return np.atleast_1d(np.asarray(size, dtype=float))[index]


def limits_of(size: Choice) -> tuple[float, float]:
    """The smallest and largest size."""
    return float(option_at(size, 0)), float(option_at(size, count_of(size) - 1))


def middle_of(size: Choice) -> float:
    """The middle size, which a time-domain run uses."""
    if is_continuous(size):
        return sum(limits_of(size)) / 2
    return float(option_at(size, count_of(size) // 2))
