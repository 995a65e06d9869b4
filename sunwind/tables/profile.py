"""Time profiles: piecewise-linear functions of time, whose breakpoints are called corners."""

import operator
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, FilePath, Many, Parameters, Seconds
from sunwind.base.units import parse_quantity
from sunwind.tables.table import Table, read_table

MAX_CORNERS = 2_000_000

Array = NDArray[np.float64]
_Level = Annotated[
    float, BeforeValidator(lambda value, info: parse_quantity(value, info.data.get("unit", "")))
]
_Time = Annotated[Seconds, Field(ge=0, le=1e12)]
_FORMS = {
    "points": (),
    "steps": ("every", "at", "edge"),
    "ramp": ("start", "over"),
    "random": ("every", "edge", "seed"),
    "file": ("column", "time_column"),
}
# Keys that take a plain number do no unit conversion, so a column in one of these is refused.
_FOREIGN_UNITS = ("km/h", "kph", "mph", "knots", "kn", "kt", "°f", "f", "k", "kw/m2", "kw/m²")


class Profile(Parameters):
    """A value against time, given by one of `points`, `steps`, `ramp`, `random` and `file`."""

    unit: str = ""
    """The unit of the values. The key that holds the profile sets it."""
    points: tuple[tuple[_Time, _Level], ...] | None = Field(None, min_length=1)
    """Pairs of time and value. Two at one time make a jump."""
    steps: tuple[_Level, ...] | None = Field(None, min_length=1)
    """Levels, one after another. The last one stays."""
    ramp: tuple[_Level, _Level] | None = None
    """The value before and after a ramp."""
    random: tuple[_Level, _Level] | None = None
    """The least and greatest of uniformly random levels."""
    file: FilePath | None = None
    """A table of times and values."""
    every: _Time | None = Field(None, gt=0)
    """The time between steps, s."""
    at: Many[_Time] | None = None
    """The time of each step, s."""
    edge: _Time = 0.0
    """How long a step takes, from its time on, s."""
    start: _Time = 0.0
    """When the ramp starts, s."""
    over: _Time | None = None
    """How long the ramp takes, s."""
    seed: int = Field(0, ge=0)
    """The seed of the random levels."""
    column: str | int | None = None
    """The file's column of values, by name or by position from 1."""
    time_column: str | int | None = None
    """The file's column of times: by default the one called time, or else the first."""

    _recorded: tuple[tuple[float, ...], tuple[float, ...]] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        forms = [form for form in _FORMS if getattr(self, form) is not None]
        if len(forms) != 1:
            raise InputError(f"a profile needs exactly one of: {', '.join(_FORMS)}.")
        form = forms[0]
        for key, field in type(self).model_fields.items():
            if key not in ("unit", form, *_FORMS[form]) and getattr(self, key) != field.default:
                raise BadKey(key, f"does not go with '{form}'. Remove it.")
        if self.points and (index := _out_of_order(np.array(self.points)[:, 0])):
            raise BadKey("points", f"point {index + 1} {_ORDER}")
        if self.ramp and self.over is None:
            raise BadKey("over", "is missing: say how long the ramp takes.")
        if self.random and self.random[0] > self.random[1]:
            raise BadKey("random", "must give the least value first.")
        if self.steps or self.random:
            self._check_steps()
        if self.file and self._recorded is None:
            self._recorded = self._read(read_table(self.file))
        return self

    def _check_steps(self) -> None:
        if (self.every is None) == (self.at is None):
            other = ", or else 'at', but not both" if self.steps else ""
            raise BadKey("every", f"give the time between steps{other}.")
        gaps = [self.every] if self.every else [b - a for a, b in pairwise(self.at or ())]
        if self.steps and self.at is not None and len(self.at) != len(self.steps) - 1:
            raise BadKey(
                "at", f"needs a time for each change: {len(self.steps) - 1}, not {len(self.at)}."
            )
        if gaps and min(gaps) <= 0:
            raise BadKey("at", "the times must rise.")
        if gaps and self.edge > min(gaps) * (1 + 1e-9):
            raise BadKey("edge", f"is longer than the {min(gaps):g} s between steps.")

    def _read(self, table: Table) -> tuple[tuple[float, ...], tuple[float, ...]]:
        if len(table) > MAX_CORNERS:
            raise InputError(f"{table.source}: a profile may have {MAX_CORNERS:,} rows at most.")
        named = (i for i, name in enumerate(table.names) if name.lower() in ("time", "t"))
        time = next(named, 0) if self.time_column is None else _index(table, self.time_column)
        others = [index for index in range(len(table.names)) if index != time]
        if not others:
            raise InputError(f"{table.source}: a column of times and one of values are needed.")
        if self.column is None and len(others) > 1:
            names = ", ".join(table.names[index] for index in others[:20])
            raise BadKey("column", f"say which column of {table.source} to use: {names}.")
        column = others[0] if self.column is None else _index(table, self.column)
        if column == time:
            raise BadKey("time_column", f"say which column of {table.source} holds the times.")
        times, values = _in_unit(table, time, "s"), _in_unit(table, column, self.unit)
        if times[0] < 0:
            raise table.error(0, time, "is negative. Times start from 0.")
        if row := _out_of_order(times):
            raise table.error(row, time, _ORDER)
        return tuple(times.tolist()), tuple(values.tolist())

    @classmethod
    def through(cls, times: NDArray[Any], values: NDArray[Any]) -> "Profile":
        """The piecewise-linear profile through these times (s) and values."""
        return cls(points=tuple(zip(times.tolist(), values.tolist(), strict=True)))

    def corners(self, duration: float) -> tuple[Array, Array]:
        """Times in seconds and values, from 0 to the first corner after `duration`, if any.

        The value is constant after the last corner. Two corners at one time are a jump.
        """
        times, values = self._all_corners(duration)
        if times[0] > 0:
            times, values = np.insert(times, 0, 0.0), np.insert(values, 0, values[0])
        end = np.searchsorted(times, duration, side="right") + 1
        return times[:end], values[:end]

    def _all_corners(self, duration: float) -> tuple[Array, Array]:
        if self._recorded:
            return np.array(self._recorded[0]), np.array(self._recorded[1])
        if self.points:
            times, values = np.array(self.points, dtype=float).T.copy()
            return times, values
        if self.ramp:
            return np.array([self.start, self.start + (self.over or 0.0)]), np.array(self.ramp)
        if self.random and self.every:
            if not 2 * duration / self.every <= MAX_CORNERS:
                raise InputError(
                    f"random steps every {self.every:g} s for {duration:g} s make more than "
                    f"{MAX_CORNERS:,} corners. Raise 'every', or shorten the run."
                )
            share = np.random.default_rng(self.seed).random(int(max(duration, 0) / self.every) + 3)
            levels = self.random[0] * (1 - share) + self.random[1] * share
            levels = levels.clip(*self.random)
        else:
            levels = np.array(self.steps)
        if len(levels) == 1:
            return np.zeros(1), levels
        starts = self.every * np.arange(1, len(levels)) if self.every else np.array(self.at)
        # Rounding must not let an edge end after the next one starts.
        ends = np.minimum(starts + self.edge, np.append(starts[1:], np.inf))
        return np.column_stack([starts, ends]).ravel(), np.repeat(levels, 2)[1:-1]

    def limits(self) -> tuple[float, float]:
        """The least and greatest value, however long the run."""
        values = np.array(self.random) if self.random else self._all_corners(0.0)[1]
        return float(values.min()), float(values.max())


_ORDER = "is out of order: times must rise, and only two, for a jump, may be the same."


def _out_of_order(times: Array) -> int:
    """The index of the first time that is out of order, or 0."""
    wrong = times[1:] < times[:-1]
    wrong[1:] |= times[2:] == times[:-2]
    return int(wrong.argmax()) + 1 if wrong.any() else 0


def _index(table: Table, column: str | int) -> int:
    return table.index(column - 1 if isinstance(column, int) else column)


def _in_unit(table: Table, column: int, unit: str) -> Array:
    stated = table.units[column]
    place = f"{table.source}, column '{table.names[column]}'"
    if not unit and stated.lower() in _FOREIGN_UNITS:
        raise InputError(f"{place}: convert {stated} to m/s, °C or W/m² first.")
    scale = 0.01 if stated == "%" and not unit else 1.0
    if unit == "s":
        stated = stated.lower()  # Nobody means megaseconds by TIME (MS).
    if unit and stated:
        try:
            scale = parse_quantity(f"1 {stated}", unit)
        except InputError as error:
            raise InputError(f"{place}: the unit in the heading does not fit: {error}") from None
    with np.errstate(over="ignore"):
        numbers = table.numbers(column) * scale
    if not np.isfinite(numbers).all():
        raise table.error(int(np.isinf(numbers).argmax()), column, "is too large.")
    return numbers


def varying(unit: str) -> WrapValidator:
    """Makes `Annotated[float | Profile, varying(unit)]` read its numbers in `unit`."""

    # The union's own validator is left out, as it would report each mistake twice.
    def validate(value: Any, _: Any, info: ValidationInfo) -> float | Profile:
        if isinstance(value, Profile):
            if value.unit == unit:
                return value
            value = {key: getattr(value, key) for key in value.model_fields_set}
        if isinstance(value, list | tuple):
            raise InputError(
                "must be one value or a profile, such as { steps = [15, 40], every = 0.1 } or "
                "{ points = [[0, 15], [0.1, 40]] }."
            )
        if not isinstance(value, Mapping):
            return parse_quantity(value, unit)
        if value.get("unit") not in (None, "", unit):
            raise BadKey("unit", 'cannot be changed. Put it with each value, as in "15 mV".')
        return Profile.model_validate({**value, "unit": unit}, context=info.context)

    return WrapValidator(validate)


def bounded(
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
) -> AfterValidator:
    """Bounds every value, as in `Annotated[VaryingOhms, bounded(gt=0)]`."""
    rules = (
        (gt, operator.gt, "above"),
        (ge, operator.ge, "at least"),
        (lt, operator.lt, "below"),
        (le, operator.le, "at most"),
    )

    def check(value: float | Profile | None) -> float | Profile | None:
        for number in value.limits() if isinstance(value, Profile) else (value,):
            for bound, holds, words in rules:
                if number is not None and bound is not None and not holds(number, bound):
                    raise InputError(f"must be {words} {bound:g}, not {number:g}.")
        return value

    return AfterValidator(check)


VaryingVolts = Annotated[float | Profile, varying("V")]
VaryingAmperes = Annotated[float | Profile, varying("A")]
VaryingOhms = Annotated[float | Profile, varying("Ω")]
VaryingWatts = Annotated[float | Profile, varying("W")]
VaryingHertz = Annotated[float | Profile, varying("Hz")]
VaryingNumber = Annotated[float | Profile, varying("")]


def corners(value: float | Profile, duration: float) -> tuple[Array, Array]:
    """As `Profile.corners`. A constant has one corner, at time 0."""
    if isinstance(value, Profile):
        return value.corners(duration)
    return np.zeros(1), np.array([float(value)])


def value_at(value: float | Profile, time: float) -> float:
    """The value at `time` in seconds. At a jump, it is the value after it."""
    times, values = corners(value, time)
    last = max(int(np.searchsorted(times, time, side="right")) - 1, 0)
    return float(np.interp(time, times[last : last + 2], values[last : last + 2]))


def _until(value: float | Profile, time: float) -> tuple[Array, Array]:
    """The corners before `time`, and one at `time`, ahead of any jump there."""
    times, values = corners(value, time)
    count = int(np.searchsorted(times, time, side="left"))
    around = slice(max(count - 1, 0), count + 1)
    last = np.interp(time, times[around], values[around]) if count else value_at(value, time)
    return np.append(times[:count], time), np.append(values[:count], last)


def extremes(value: float | Profile, duration: float) -> tuple[float, float]:
    """The least and greatest value in the first `duration` seconds."""
    values = _until(value, duration)[1]
    return float(values.min()), float(values.max())


def with_change(
    value: float | Profile, at: float, to: float, over: float, duration: float
) -> Profile:
    """`value` until time `at`; then it moves to `to` in `over` seconds, and stays there.

    The result holds for a run of `duration` seconds.
    """
    if not (at >= 0 and over >= 0):
        raise InputError(f"a change needs times of 0 or more, not at = {at:g}, over = {over:g}.")
    times, values = _until(value, min(at, duration))
    points = list(zip(times.tolist(), values.tolist(), strict=True))
    if at <= duration:
        if over > 0 and (jumped := value_at(value, at)) != points[-1][1]:
            points.append((at, jumped))
        points.append((at + over, to))
    return Profile(points=tuple(points), unit=value.unit if isinstance(value, Profile) else "")
