"""From designs' sizes to their rows in the table: energy, reliability and cost."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sunwind.components.hourly import Floats
from sunwind.sizing.economics import Asset, annuity_factor
from sunwind.sizing.operation import operate
from sunwind.sizing.problem import Part, Problem, Sizes
from sunwind.tables.year import HOURS

Totals = Mapping[str, Any]
_ENERGIES = {"pv": "pv_dc_kwh", "wind": "wind_kwh", "hydro": "hydro_kwh"}
_LEAST = 1e-6  # kWh or m³ a year, below which there is no cost for each


def appraise(problem: Problem, sizes: Sizes, count: int) -> dict[str, Floats]:
    """The columns of designs.csv."""
    totals, economics = operate(problem, sizes, count), problem.system.economics
    assets = assets_of(problem, sizes, totals)
    present = {name: sum(each.present_costs(economics).values()) for name, each in assets.items()}
    annuity = annuity_factor(economics.real_rate, economics.years)
    annual = sum(present.values()) / annuity
    waterworks = (
        sum(present[p.name] for p in problem.parts if p.kind in ("plant", "tank")) / annuity
    )
    per_kwh = _ratio(annual - waterworks, totals["served"])
    if not problem.system.load:  # All is sold, and the cost is that of making it.
        per_kwh = _ratio(annual + totals["sales"], totals["sold"])
    columns = _size_columns(problem, sizes) | _energy_columns(problem, sizes, totals)
    columns |= {
        "capital": sum(asset.price + asset.civil_works for asset in assets.values()),
        "net_present_cost": annual * annuity,
        "annual_cost": annual,
        "cost_per_kwh": per_kwh,
    }
    if problem.water:
        columns["cost_per_m3"] = _ratio(
            waterworks + per_kwh * totals["water_energy"], totals["water"]
        )
    if (saved := saving(problem, totals)) is not None:
        running = sum(asset.upkeep + asset.fuel + asset.grid for asset in assets.values())
        columns["simple_payback_years"] = _ratio(columns["capital"], saved - running)
    return {name: np.broadcast_to(values, count) for name, values in columns.items()}


def saving(problem: Problem, totals: Totals) -> Any:
    """What the energy served in a year would otherwise cost, if that is known."""
    if (tariff := problem.system.economics.tariff) is not None:
        return tariff * totals["served"]
    return totals["served_value"] if problem.system.grid else None


def assets_of(problem: Problem, sizes: Mapping[str, Any], totals: Totals) -> dict[str, Asset]:
    system = problem.system
    assets = {part.name: _asset(problem, part, sizes[part.key], totals) for part in problem.parts}
    if system.grid:
        assets["grid connection"] = Asset(grid=totals["purchases"] - totals["sales"])
    fixed = system.economics.fixed
    assets["fixed costs"] = Asset.of(fixed, 1.0, fixed.life or system.economics.years)
    return assets


def _asset(problem: Problem, part: Part, size: Any, totals: Totals) -> Asset:
    system, cost = problem.system, part.cost
    asset = Asset.of(
        cost, size * part.scale * part.priced_units, cost.life or system.economics.years
    )
    if part.kind == "battery" and system.battery and system.battery.cycle_life:
        worn = _ratio(system.battery.cycle_life, cycles(size, totals), math.inf)
        return replace(asset, life=np.minimum(asset.life, worn))
    if part.kind == "diesel" and (diesel := system.diesel):
        worn = _ratio(diesel.life_hours, totals["diesel_hours"], math.inf)
        return replace(
            asset,
            life=np.minimum(cost.life or math.inf, worn),
            upkeep=asset.upkeep + diesel.hourly_upkeep * size * totals["diesel_hours"],
            fuel=diesel.fuel_price * _litres(problem, size, totals),
        )
    return asset


def cycles(kwh: Any, totals: Totals) -> Any:
    """Of the battery, a year."""
    return _ratio(totals["charged"] + totals["discharged"], 2 * kwh, 0.0)


def _litres(problem: Problem, kw: Any, totals: Totals) -> Any:
    if not (diesel := problem.system.diesel):
        return 0.0
    return diesel.idle_fuel * kw * totals["diesel_hours"] + diesel.fuel_per_kwh * totals["diesel"]


def _size_columns(problem: Problem, sizes: Sizes) -> dict[str, Any]:
    columns = {f"{kind}_kw": problem.total(sizes, kind) for kind in ("pv", "wind")}
    columns["battery_kwh"] = problem.total(sizes, "battery")
    for part in problem.parts:
        columns.setdefault(part.column, sizes[part.key] * part.scale)
        if part.key.endswith(".turbines"):
            columns["turbines" if part.name == "wind" else f"{part.name}_turbines"] = sizes[
                part.key
            ]
    return columns


def _energy_columns(problem: Problem, sizes: Sizes, totals: Totals) -> dict[str, Any]:
    system = problem.system
    columns: dict[str, Any] = {"pv_dc_kwh": 0.0, "wind_kwh": 0.0}
    for part in problem.parts:
        if part.harvest:
            energy = part.harvest.yearly(sizes[part.key] * part.scale)
            columns[_ENERGIES[part.kind]] = columns.get(_ENERGIES[part.kind], 0.0) + energy
    columns |= {f"{name}_kwh": totals[name] for name in ("diesel", "served", "unmet", "spilled")}
    columns["lpsp"] = _ratio(totals["unmet"], totals["served"] + totals["unmet"], 0.0)
    columns["availability"] = 1 - totals["short_hours"] / HOURS
    if system.battery:
        columns["battery_cycles"] = cycles(sizes["battery.kwh"], totals)
    if problem.water:
        columns |= {"water_m3": totals["water"], "unmet_m3": totals["water_short"]}
    co2 = 0.0
    if system.diesel:
        litres = _litres(problem, sizes["diesel.kw"], totals)
        columns |= {"diesel_hours": totals["diesel_hours"], "fuel_litres": litres}
        columns["co2_kg"] = co2 = system.diesel.co2_per_litre * litres
    if system.grid:
        columns |= {"bought_kwh": totals["bought"], "sold_kwh": totals["sold"]}
        columns["co2_kg"] = co2 + system.grid.co2_per_kwh * totals["bought"]
    return columns


def _ratio(amount: Any, over: Any, otherwise: float = math.nan) -> Any:
    return np.where(over > _LEAST, amount / np.maximum(over, _LEAST), otherwise)
