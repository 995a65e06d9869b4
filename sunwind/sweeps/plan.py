"""The cases of a sweep: a grid, random samples at each of its points, or one key at a time."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.files.command_line import value_text
from sunwind.sweeps.recipe import Changes, Recipe, Subject, value_of
from sunwind.sweeps.values import listed, number, share

MOST_CASES = 1_000_000
_MOST_TRIALS = 200
_SIGMAS = 3  # in the tolerance of a normal distribution
_TOLERANCE = re.compile(r"(.*?)[\s:,]*(uniform|normal)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Value:
    """One value of a key: `packed` for `Recipe.build`, `text` for `--set`, `cell` for the table."""

    packed: Any
    text: str
    cell: Any

    @classmethod
    def plain(cls, value: Any) -> "Value":
        text = value_text(value)
        return cls(value, text, value if isinstance(value, int | float) else text)


@dataclass(frozen=True, eq=False)
class Plan:
    """Every point of the `grid` is run with every Monte Carlo sample in `draws`.

    A sensitivity study has `swings` instead: each key's nominal, low and high value.
    """

    grid: Mapping[str, list[Value]]
    draws: Mapping[str, np.ndarray]
    swings: Mapping[str, list[Value]]

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.grid, *self.draws, *self.swings)

    @property
    def samples(self) -> int:
        return max(map(len, self.draws.values()), default=1)

    def __len__(self) -> int:
        return math.prod(map(len, self.grid.values())) * self.samples + 2 * len(self.swings)

    def values(self, case: int) -> dict[str, Value]:
        """The values that a case sets, by key. The last key changes fastest."""
        if self.swings:
            key = self.keys[(case - 1) // 2]
            return {key: self.swings[key][2 - case % 2]} if case else {}
        *places, sample = np.unravel_index(case, [*map(len, self.grid.values()), self.samples])
        point = {key: self.grid[key][at] for key, at in zip(self.grid, places, strict=True)}
        return point | {key: Value.plain(each[sample].item()) for key, each in self.draws.items()}

    def changes(self, case: int) -> Changes:
        return {key: value.packed for key, value in self.values(case).items()}

    def cells(self, case: int) -> dict[str, Any]:
        nominal = {key: swing[0] for key, swing in self.swings.items()}
        return {key: value.cell for key, value in (nominal | self.values(case)).items()}

    def inputs(self) -> Any:
        """The data that determine the cases, for the journal's fingerprint."""
        lists = [[(k, [v.packed for v in d[k]]) for k in d] for d in (self.grid, self.swings)]
        return lists, {key: each.tolist() for key, each in self.draws.items()}

    def valid_cases(self, recipe: Recipe) -> Iterator[int]:
        """A sample of the cases that pass validation. If none does, the first error is raised."""
        count, first, found = len(self), None, False
        trials = np.random.default_rng(0).choice(count, min(count, _MOST_TRIALS), replace=False)
        for case in sorted({0, *trials.tolist()}):
            try:
                recipe.build(self.changes(case))
            except InputError as error:
                first = first or error
            else:
                found = True
                yield case
        if first and not found:
            raise first


def plan_of(
    recipe: Recipe, vary: Changes, tolerance: Changes, sensitivity: Changes, samples: int, seed: int
) -> Plan:
    keys = [key.lower() for key in (*vary, *tolerance, *sensitivity)]
    if not keys:
        raise InputError(
            "There is nothing to sweep. Give --vary KEY=A,B,C, --tolerance KEY=5% "
            "or --sensitivity KEY=20%."
        )
    if sensitivity and (vary or tolerance):
        raise InputError("--sensitivity does not go with --vary or --tolerance. Run it by itself.")
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is swept twice. Give it once.")
    lists = {key: listed(key, given, recipe) for key, given in vary.items()}
    count = math.prod(map(len, lists.values())) * (samples if tolerance else 1)
    if count > MOST_CASES:
        raise InputError(f"The sweep has {count:,} cases; the limit is {MOST_CASES:,}. Use fewer.")
    base = recipe.build({})
    firsts = {key: recipe.read(key, values[0]) for key, values in lists.items()}
    return Plan(
        {key: [_value(recipe, key, each, firsts) for each in lists[key]] for key in lists},
        {
            key: _draws(base, key, given, samples, np.random.default_rng([seed, place]))
            for place, (key, given) in enumerate(tolerance.items())
        },
        {key: _swing(recipe, base, key, given) for key, given in sensitivity.items()},
    )


def _value(recipe: Recipe, key: str, given: Any, others: Changes) -> Value:
    value = recipe.read(key, given)
    if isinstance(value, int | float):
        return Value.plain(value)
    built, cell = None, Value.plain(value).cell
    try:
        built = recipe.build({**others, key: value})
        if isinstance(found := value_of(built, key), int | float):
            cell = found
    except InputError:  # Its case will fail, and say why.
        with contextlib.suppress(InputError):
            cell = number(cell, recipe.is_netlist)
    return Value(recipe.packed(value, built), value_text(given), cell)


def _draws(
    base: Subject, key: str, given: Any, samples: int, generator: np.random.Generator
) -> np.ndarray:
    normal = False
    if isinstance(given, str) and (match := _TOLERANCE.fullmatch(given.strip())):
        given, normal = match[1], (match[2] or "").lower() == "normal"
    width, nominal = share(key, given), _nominal(base, key)
    if isinstance(nominal, tuple):
        raise InputError(f"{key} holds several numbers. Give it one, with --set.")
    errors = (
        generator.normal(0, 1 / _SIGMAS, samples) if normal else generator.uniform(-1, 1, samples)
    )
    return np.array([_scaled(nominal, 1 + width * error) for error in errors])


def _swing(recipe: Recipe, base: Subject, key: str, given: Any) -> list[Value]:
    ends = listed(key, given, recipe)
    if len(ends) == 1:
        width, nominal = share(key, ends[0]), _nominal(base, key)
        return [
            Value.plain(nominal),
            *(Value.plain(_scaled(nominal, 1 + w)) for w in (-width, width)),
        ]
    if len(ends) > 2:
        raise InputError(f"{key}: give a share such as 20%, or a low and a high value.")
    nominal = value_of(base, key)
    shown = Value.plain(nominal if isinstance(nominal, int | float) else "as given")
    return [shown, *(_value(recipe, key, end, {}) for end in ends)]


def _nominal(base: Subject, key: str) -> Any:
    nominal = value_of(base, key)
    numbers = nominal if isinstance(nominal, tuple) else (nominal,)
    if not all(type(each) in (int, float) for each in numbers) or not any(numbers):
        raise InputError(
            f"{key} is not a steady number other than zero, so it has no percentage. "
            "Give it one with --set, or list its values."
        )
    return nominal


def _scaled(nominal: Any, factor: float) -> Any:
    """`nominal` times `factor`, rounded to 8 digits so that a short command reproduces it exactly."""
    if isinstance(nominal, tuple):
        return tuple(_scaled(each, factor) for each in nominal)
    return round(nominal * factor) if isinstance(nominal, int) else float(f"{nominal * factor:.8g}")
