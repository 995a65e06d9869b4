"""Trying designs: every one of a grid, or those that an optimiser picks."""

import hashlib
import math
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sunwind.base.cache import cached_array, store_array
from sunwind.base.errors import InputError
from sunwind.base.progress import stage
from sunwind.base.sizes import count_of, is_continuous, limits_of, option_at
from sunwind.components.shared.hourly import Floats
from sunwind.sizing.appraisal import appraise
from sunwind.sizing.dispatch import LANES
from sunwind.sizing.problem import Problem
from sunwind.system.economics import SearchCriteria

MOST_DESIGNS = 10_000_000
_DESIGNS_A_SECOND = 30_000  # roughly, to put a refusal in hours
_CHUNK = 256 * LANES
_POPULATION, _MOST_GENERATIONS = 128, 200
_DEFAULT_LPSP = 0.05
_SLACK = 1e-12  # of rounding, in a constraint

Columns = dict[str, Floats]
Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Candidates:
    """Designs' columns, the sizes of any one of them by dotted key, and what ranks them."""

    columns: Columns
    sizes_of: Callable[[int], dict[str, float]]
    aims: SearchCriteria

    @cached_property
    def order(self) -> Any:
        """Rows from best to worst."""
        return ranking(self.aims, self.columns)

    @property
    def best(self) -> dict[str, float]:
        return self.sizes_of(int(self.order[0]))


def check_extent(sizes: list[Any]) -> int:
    """How many designs a grid over these sizes has. Too many are refused."""
    count = math.prod(map(count_of, sizes))
    if count > MOST_DESIGNS and not any(map(is_continuous, sizes)):
        hours = count / _DESIGNS_A_SECOND / 3600
        time = f"{hours / 24:,.0f} days" if hours > 48 else f"{hours:.2g} hours"
        raise InputError(
            f"The search has {count:,} designs, which would take about {time}; the limit is "
            f"{MOST_DESIGNS:,}. Use longer steps, or leave `step` out for the optimiser to search."
        )
    return count


def aims_of(problem: Problem) -> SearchCriteria:
    """A search with no aim of service would pick the design that does nothing."""
    aims = problem.system.search
    single = all(count_of(part.size) == 1 for part in problem.parts)
    stated = (aims.max_lpsp, aims.min_availability, aims.min_daily_m3)
    if single or aims.minimize != "net_present_cost" or any(aim is not None for aim in stated):
        return aims
    return aims.replace({"max_lpsp": _DEFAULT_LPSP})


def shortfall(aims: SearchCriteria, columns: Mapping[str, Any]) -> Floats:
    """How far each design is from meeting the constraints: 0 if it does."""
    gaps = [np.zeros(len(columns["lpsp"]))]
    if aims.max_lpsp is not None:
        gaps.append(columns["lpsp"] - aims.max_lpsp)
    if aims.min_availability is not None:
        gaps.append(aims.min_availability - columns["availability"])
    if aims.min_daily_m3:
        gaps.append(1 - columns["water_m3"] / (365 * aims.min_daily_m3))
    if aims.max_capital is not None:
        gaps.append((columns["capital"] - aims.max_capital) / max(aims.max_capital, 1.0))
    return np.asarray(sum(np.where(gap > _SLACK, gap, 0.0) for gap in gaps))


def ranking(aims: SearchCriteria, columns: Mapping[str, Any]) -> Any:
    """Rows from best to worst. Ties go to the cheaper, the more reliable, then the earlier."""
    ties = (np.round(columns["lpsp"], 12), columns["net_present_cost"])
    return np.lexsort((*ties, columns[aims.minimize], shortfall(aims, columns)))


def search(problem: Problem, threads: int | None, progress: Progress) -> Candidates:
    """Try the designs. The best is kept, for `best_design` to find in this process or another."""
    continuous = any(is_continuous(part.size) for part in problem.parts)
    tried = _optimise(problem, progress) if continuous else _try_all(problem, threads, progress)
    if len(tried.order) > 1:
        store_array(*_identity(problem), np.array(list(tried.best.values())))
    return tried


def best_design(problem: Problem) -> dict[str, float]:
    """Its sizes by dotted key. It searches only if no search of the same problem has finished."""
    parts = problem.parts
    if all(count_of(part.size) == 1 for part in parts):
        return {part.key: float(option_at(part.size, 0)) for part in parts}

    def compute() -> Floats:
        with stage("Searching for the best design"):
            return np.array(list(search(problem, None, lambda _: None).best.values()))

    sizes = cached_array(*_identity(problem), compute).tolist()
    return {part.key: size for part, size in zip(parts, sizes, strict=True)}


def _identity(problem: Problem) -> tuple[str, list[Any]]:
    """All the data and the code on which a search's outcome depends."""
    system, components = problem.system, dict(problem.system.components())
    terminals = [part.hourly.terminals for part in problem.parts if part.hourly]
    arrays = hashlib.sha256(b"".join(each.tobytes() for each in (*problem.year, *terminals)))
    parts = [(p.key, p.size, p.scale, p.priced_units, p.cost) for p in problem.parts]
    about = components, parts, problem.rules, system.economics, system.search, arrays.hexdigest()
    return repr(about), [search, *map(type, components.values())]


def _try_all(problem: Problem, threads: int | None, progress: Progress) -> Candidates:
    shape = [count_of(part.size) for part in problem.parts]
    count = check_extent([part.size for part in problem.parts])

    def sizes_at(rows: Any) -> Columns:
        places = np.unravel_index(rows, shape) if shape else ()
        return {p.key: option_at(p.size, at) for p, at in zip(problem.parts, places, strict=True)}

    def chunk(start: int) -> Columns:
        rows = np.arange(start, min(start + length, count))
        return appraise(problem, sizes_at(rows), len(rows))

    threads = threads or os.cpu_count() or 1
    length = min(_CHUNK, LANES * math.ceil(count / LANES / threads))
    starts, columns = range(0, count, length), Columns()
    pool = ThreadPoolExecutor(threads)
    try:
        for start, found in zip(starts, pool.map(chunk, starts), strict=True):
            columns = columns or {name: np.empty(count) for name in found}
            for name, values in found.items():
                columns[name][start : start + length] = values
            progress(min(start + length, count) / count)
    finally:
        pool.shutdown(cancel_futures=True)
    return Candidates(
        columns,
        lambda row: {key: float(size) for key, size in sizes_at(row).items()},
        aims_of(problem),
    )


def _optimise(problem: Problem, progress: Progress) -> Candidates:
    """Differential evolution: the cost has kinks and steps, and a generation is run side by side."""
    from scipy.optimize import differential_evolution

    aims, parts = aims_of(problem), problem.parts
    smooth = [is_continuous(part.size) for part in parts]
    bounds = [
        limits_of(part.size) if free else (0, count_of(part.size) - 1)
        for part, free in zip(parts, smooth, strict=True)
    ]
    sizes: list[Columns] = []
    found: list[Columns] = []

    def merit(points: Floats) -> Floats:
        sizes.append(
            {
                part.key: row.copy() if free else option_at(part.size, np.round(row).astype(int))
                for part, free, row in zip(parts, smooth, points, strict=True)
            }
        )
        found.append(appraise(problem, sizes[-1], points.shape[1]))
        progress(len(found) / (_MOST_GENERATIONS + 1))
        value = np.nan_to_num(found[-1][aims.minimize], nan=1e30)
        gap = shortfall(aims, found[-1])
        # Any design that falls short ranks behind all that do not, whatever the currency.
        return np.where(gap > 0, 100 + 1e3 * gap, np.arcsinh(value))

    low, high = np.array(bounds, dtype=float).T
    generator = np.random.default_rng(aims.seed)
    first = generator.uniform(low, high, (_POPULATION, len(parts)))
    first[:2] = low, high
    differential_evolution(
        merit,
        bounds,
        maxiter=_MOST_GENERATIONS,
        tol=0,
        atol=1e-4,
        seed=generator,
        polish=False,
        init=first,
        updating="deferred",
        integrality=[not free for free in smooth],
        vectorized=True,
    )
    tried = _joined(sizes)
    _, rows = np.unique(np.column_stack(list(tried.values())), axis=0, return_index=True)
    return Candidates(
        {name: values[rows] for name, values in _joined(found).items()},
        lambda row: {key: float(values[rows[row]]) for key, values in tried.items()},
        aims,
    )


def _joined(pieces: list[Columns]) -> Columns:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
