"""Sizing a system over a year."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.sizes import Span, count_of, limits_of
from sunwind.components.shared.hourly import Floats
from sunwind.sizing.appraisal import assets_of, saving
from sunwind.sizing.costs import cash_flow, discounted_payback
from sunwind.sizing.dispatch import TOTALS
from sunwind.sizing.moment import runs_in_time
from sunwind.sizing.notable import converter_hours, notable_hours
from sunwind.sizing.operation import DesignBatches, hour_by_hour
from sunwind.sizing.problem import Problem, problem_of
from sunwind.sizing.result import PartLabel, Sizing
from sunwind.sizing.search import check_extent, search, shortfall
from sunwind.system.system import System
from sunwind.tables.year import HOURS, hour_label

_RUNNERS_UP = 5
_NEAR_EDGE = 1e-3  # of a range


def size(
    system: System, *, threads: int | None = None, progress: Callable[[float], None] | None = None
) -> Sizing:
    """Run every design that the system's sizes allow through a year, and pick the best.

    `threads` is by default the number of cores. `progress` is called with the fraction done. A
    system that lacks what a year needs raises InputError.

    >>> import sunwind
    >>> year = sunwind.size(sunwind.System(hydro={"head": 10, "flow": 0.1}, load={"kw": 5}))
    >>> round(year.best["served_kwh"]), year.best["lpsp"]
    (43800, 0.0)
    """
    if not isinstance(system, System):
        raise InputError("Only a system file can be sized. A netlist runs in the time domain.")
    keys = [value for _, component in system.components() for _, value in component]
    check_extent([value for value in keys if isinstance(value, Span)])  # before any slow reading
    problem = problem_of(system)
    # Any compiling happens here, outside the time of the search.
    DesignBatches(problem, {part.key: np.zeros(1) for part in problem.parts}, 1)
    started = time.perf_counter()
    tried = search(problem, threads, progress or (lambda _: None))
    aims, order, design = tried.aims, tried.order[: 1 + _RUNNERS_UP], tried.best
    meets = shortfall(aims, tried.columns) == 0
    designs = pd.DataFrame({**tried.columns, "meets_target": meets}, copy=False)
    hours = hour_by_hour(problem, design)
    totals = {name: hours[name].sum() for name in TOTALS}
    assets, saved = assets_of(problem, design, totals), saving(problem, totals)
    flows = cash_flow(assets, saved or 0.0, system.economics)
    costs = pd.DataFrame(
        {"part": name, **{k: float(v) for k, v in asset.present_costs(system.economics).items()}}
        for name, asset in assets.items()
    )
    best = {name: column.iloc[order[0]].item() for name, column in designs.items()}
    hourly, violations = _hourly_table(problem, design, hours), converter_hours(problem, design)
    warnings = [
        Note(Topic.LIMIT, f"The converter of '{t.source}' {t.trouble} in {t.hours:,} hours.")
        for t in violations.itertuples()
        if t.hours
    ]
    return Sizing(
        name=system.name,
        best=best,
        sizes=design,
        discounted_payback_years=None if saved is None else discounted_payback(flows),
        system=system.replace(design),
        search=aims,
        designs=designs,
        runners_up=designs.iloc[order[1:]],
        hourly=hourly,
        converter_hours=violations,
        notable_hours=notable_hours(problem, design, hourly, runs_in_time(problem, design, hours)),
        energy=_energy_trace(problem, design, totals, hours["stored"]),
        costs=costs[costs.iloc[:, 1:].any(axis=1)].reset_index(drop=True),
        cash_flow=flows,
        notes=(*_remarks(problem, design, best, hours), *warnings, *problem.notes),
        solve_seconds=time.perf_counter() - started,
        parts=tuple(
            PartLabel(p.name, p.kind, p.column, p.unit, p.role == "source", p.count_column)
            for p in problem.parts
        ),
    )


def _hourly_table(
    problem: Problem, design: Mapping[str, float], hours: Mapping[str, Floats]
) -> pd.DataFrame:
    roles = problem.roles
    table: dict[str, Any] = {"time": [hour_label(hour) for hour in range(HOURS)]}
    for part in problem.parts:
        if part.hourly:
            kw = design[part.key] * part.scale
            table[part.column] = part.hourly.at(kw, part.hourly.output)
    shown = ["served", "unmet", "spilled"]
    shown += ["diesel"] * bool(roles.backup) + ["bought", "sold"] * bool(roles.grid)
    shown += ["inverter_loss"] * bool(roles.inverter)
    shown += ["charged", "discharged"] * bool(roles.storage)
    table |= {f"{name}_kw": hours[name] for name in shown}
    if roles.storage:
        soc = hours["stored"] / (problem.total(design, "storage") or 1.0)
        table |= {"start_soc": soc[:-1], "end_soc": soc[1:]}
    if roles.water:
        table |= {"water_kw": hours["water_energy"], "water_m3": hours["water"]}
        table |= {"unmet_m3": hours["water_short"]}
        table |= {"start_tank_m3": hours["level"][:-1], "end_tank_m3": hours["level"][1:]}
    return pd.DataFrame(table)


def _energy_trace(
    problem: Problem, design: Mapping[str, float], totals: Mapping[str, float], stored: Floats
) -> pd.DataFrame:
    """The year's energy: what comes in, each loss in turn, and what is used."""
    rows = []
    for part in problem.parts:
        if output := part.hourly:
            kw = design[part.key] * part.scale
            first, *losses = output.stages
            left = [float(output.at(kw, stage).sum()) for stage in output.stages.values()]
            rows.append((part.name, first, "in", left[0]))
            rows += [(part.name, n, "lost", -d) for n, d in zip(losses, np.diff(left), strict=True)]
    store = found.kind if (found := problem.roles.part("storage")) else "battery"
    gained = float(stored[-1] - stored[0])
    rows += [
        ("diesel", "generated", "in", totals["diesel"]),
        ("grid", "bought", "in", totals["bought"]),
        (store, "starting charge", "in", -gained),
        ("bus", "spilled", "lost", totals["spilled"]),
        (store, "round trip", "lost", totals["charged"] - totals["discharged"] - gained),
        ("inverter", "conversion", "lost", totals["inverter_loss"]),
        ("load", "served", "used", totals["served"]),
        ("grid", "sold", "used", totals["sold"]),
    ]
    table = pd.DataFrame(rows, columns=["part", "step", "role", "kwh"])
    return table[table["kwh"].abs() > 1e-7 * table["kwh"].abs().max()].reset_index(drop=True)


def _remarks(
    problem: Problem,
    design: Mapping[str, float],
    best: Mapping[str, Any],
    hours: Mapping[str, Floats],
) -> list[Note]:
    notes = []
    if not best["meets_target"]:
        notes.append(Note(Topic.SEARCH, "No design meets the target. The one shown comes nearest."))
    if not (hours["served"].any() or hours["sold"].any()):
        notes.append(Note(Topic.COST, "Nothing is served, so a kWh has no cost."))
    if not best["net_present_cost"]:
        notes.append(
            Note(
                Topic.COST,
                "Nothing here has a cost. Give each part one, as cost = { capital = 900 }.",
            )
        )
    for part in problem.parts:
        low, high = limits_of(part.size)
        near, chosen = _NEAR_EDGE * (high - low), design[part.key]
        if count_of(part.size) > 1 and (chosen >= high - near or 0 < low >= chosen - near):
            end, way = ("largest", "up") if chosen >= high - near else ("smallest", "down")
            notes.append(
                Note(
                    Topic.SEARCH,
                    f"The best design lies on the edge of the search: {part.key} = {chosen:g} is the "
                    f"{end} tried. Widen that range {way}ward.",
                )
            )
    return notes
