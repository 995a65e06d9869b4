"""From designs' sizes to their rows in the table: energy, reliability and cost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from sunwind.components.protocol.annual import Part, Role, Totals, ratio
from sunwind.components.shared.hourly import Floats
from sunwind.sizing.costs import Asset, annuity_factor
from sunwind.sizing.operation import operate
from sunwind.sizing.problem import Problem, Sizes
from sunwind.tables.year import HOURS


def appraise(problem: Problem, sizes: Sizes, count: int) -> dict[str, Floats]:
    """The columns of designs.csv."""
    totals, economics = operate(problem, sizes, count), problem.system.economics
    assets = assets_of(problem, sizes, totals)
    present = {name: sum(each.present_costs(economics).values()) for name, each in assets.items()}
    annuity = annuity_factor(economics.real_rate, economics.years)
    annual = sum(present.values()) / annuity
    waterworks = (
        sum(present[p.name] for p in problem.parts if p.role in ("water", "tank")) / annuity
    )
    per_kwh = ratio(annual - waterworks, totals["served"])
    if not problem.has_loads:  # All is sold, and the cost is that of making it.
        per_kwh = ratio(annual + totals["sales"], totals["sold"])
    columns = _size_columns(problem, sizes) | _energy_columns(problem, sizes, totals)
    columns |= {
        "capital": sum(asset.price + asset.civil_works for asset in assets.values()),
        "net_present_cost": annual * annuity,
        "annual_cost": annual,
        "cost_per_kwh": per_kwh,
    }
    if problem.roles.water:
        columns["cost_per_m3"] = ratio(
            waterworks + per_kwh * totals["water_energy"], totals["water"]
        )
    if (saved := saving(problem, totals)) is not None:
        running = sum(asset.upkeep + asset.fuel + asset.grid for asset in assets.values())
        columns["simple_payback_years"] = ratio(columns["capital"], saved - running)
    return {name: np.broadcast_to(values, count) for name, values in columns.items()}


def saving(problem: Problem, totals: Totals) -> Any:
    """What the energy served in a year would otherwise cost, if that is known."""
    if (tariff := problem.system.economics.tariff) is not None:
        return tariff * totals["served"]
    return totals["served_value"] if problem.roles.grid else None


def assets_of(problem: Problem, sizes: Mapping[str, Any], totals: Totals) -> dict[str, Asset]:
    system = problem.system
    assets = {part.name: _asset(problem, part, sizes[part.key], totals) for part in problem.parts}
    if problem.roles.grid:
        assets["grid connection"] = Asset(grid=totals["purchases"] - totals["sales"])
    fixed = system.economics.fixed
    assets["fixed costs"] = Asset.of(fixed, 1.0, fixed.life or system.economics.years)
    return assets


def _asset(problem: Problem, part: Part, size: Any, totals: Totals) -> Asset:
    system, cost = problem.system, part.cost
    asset = Asset.of(
        cost, size * part.scale * part.priced_units, cost.life or system.economics.years
    )
    if not part.running_costs:
        return asset
    running = part.running_costs(size, totals)
    return replace(
        asset, life=running.life, upkeep=asset.upkeep + running.upkeep, fuel=running.fuel
    )


def _size_columns(problem: Problem, sizes: Sizes) -> dict[str, Any]:
    """The first three are in every table of designs, whatever the system has."""
    columns = {
        f"{kind}_kw": sum((sizes[p.key] * p.scale for p in problem.sources if p.kind == kind), 0.0)
        for kind in ("pv", "wind")
    }
    columns["battery_kwh"] = problem.total(sizes, "storage")
    for part in problem.parts:
        columns.setdefault(part.column, sizes[part.key] * part.scale)
        if part.count_column:
            columns[part.count_column] = sizes[part.key]
    return columns


def _energy_columns(problem: Problem, sizes: Sizes, totals: Totals) -> dict[str, Any]:
    columns: dict[str, Any] = {"pv_dc_kwh": 0.0, "wind_kwh": 0.0}

    def add(results: Mapping[str, Any]) -> None:
        for name, values in results.items():
            columns[name] = columns.get(name, 0.0) + values

    for part in problem.parts:
        if part.hourly:
            energy = part.hourly.yearly(sizes[part.key] * part.scale)
            add({part.energy_column or f"{part.kind}_kwh": energy})
    columns |= {f"{name}_kwh": totals[name] for name in ("diesel", "served", "unmet", "spilled")}
    columns["lpsp"] = ratio(totals["unmet"], totals["served"] + totals["unmet"], 0.0)
    columns["availability"] = 1 - totals["short_hours"] / HOURS
    for part in sorted(problem.parts, key=lambda part: get_args(Role).index(part.role)):
        add(part.results(sizes[part.key], totals) if part.results else {})
    if grid := problem.roles.grid:
        add({"bought_kwh": totals["bought"], "sold_kwh": totals["sold"]})
        add({"co2_kg": grid.co2_per_kwh * totals["bought"]})
    return columns
