"""Where each hour's energy goes, for many designs side by side.

An hour's kW and kWh are the same number. Sources and battery are on the DC bus. The loads, the
diesel set and the grid lie beyond the inverter, if there is one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunwind.blocks.compiled import compiled, inlined
from sunwind.blocks.numerics import greater, lesser
from sunwind.models.storage import charge_rate

# Designs in a batch. It fits the first-level cache, and is no power of two, so that the fields of
# one design fall in different sets of that cache.
LANES = 56
UNLIMITED = 1e30
_NOTHING = 1e-9  # kWh

# How much a system has, so that a search pays only for that. BARE is sources, a battery and
# ordinary loads. LOSSY adds an inverter and the battery's ohmic loss, BACKED a generating set, and
# FULL all the rest.
BARE, LOSSY, BACKED, FULL = range(4)

SIZES = ("capacity", "floor", "rate", "ohmic", "inverter", "generator", "plant", "tank")
STATES = ("stored", "level", "running")
TOTALS = (
    *("served", "unmet", "spilled", "charged", "discharged", "inverter_loss", "short_hours"),
    *("diesel", "diesel_hours", "bought", "sold", "purchases", "sales", "served_value"),
    *("water_energy", "water", "water_short"),
)
# Fields at fixed offsets cannot overlap, which is what lets the compiler vectorise over lanes.
BATCH = np.dtype([(name, "f8", LANES) for name in ("generation", *SIZES, *STATES, *TOTALS)])
HOUR = np.dtype([(name, "f8") for name in ("ordinary", "whole", "water", "buy", "sell")])


class Year(NamedTuple):
    """`hours` holds the loads (kW), the water demand (m³) and the grid's prices."""

    hours: NDArray[Any]
    output: NDArray[np.float64]  # by hour and source, for each kW of its size
    max_kw: NDArray[np.float64]  # likewise, in kW whatever its size: a river's flow


class Hour(NamedTuple):
    ordinary: float
    whole: float
    water: float
    buy: float
    sell: float


class Rules(NamedTuple):
    """What all the designs of a search share."""

    scope: int = BARE
    retention: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    inverter_efficiency: float = 1.0
    max_import: float = 0.0
    max_export: float = 0.0
    diesel_min_load: float = 0.0
    charge_to: float = -1.0  # negative in load following
    water_min_load: float = 0.0
    kwh_per_m3: float = 1.0
    takes_all_water: bool = False


class Reach(NamedTuple):
    """What a design could do in this hour, in kW."""

    take: float  # into the battery
    direct: float  # to the loads, from the sources alone
    firm: float  # and with the battery


@inlined
def _within(value: float, low: float, high: float) -> float:
    return lesser(greater(value, low), high)


@inlined
def _reach(batch: Any, lane: int, rules: Rules, scope: int) -> Reach:
    stored, rate, generation = batch.stored[lane], batch.rate[lane], batch.generation[lane]
    held = greater((stored - batch.floor[lane]) * rules.discharge_efficiency, 0.0)
    take = lesser((batch.capacity[lane] - stored) * (1 / rules.charge_efficiency), rate)
    if scope == BARE:
        return Reach(take, generation, generation + lesser(held, rate))
    held = lesser(held, 2 * rate)
    give = lesser(held * (1 - batch.ohmic[lane] * held), rate)  # leaves enough for its own loss
    efficiency, inverter = rules.inverter_efficiency, batch.inverter[lane]
    direct = lesser(efficiency * generation, inverter)
    return Reach(take, direct, lesser(efficiency * (generation + give), inverter))


@inlined
def _water(batch: Any, lane: int, rules: Rules, demand: float, reach: Reach, taken: float) -> Any:
    """Run the plant and the tank on what other loads have not `taken`. Gives kWh used and unmet."""
    plant, level, specific = batch.plant[lane], batch.level[lane], rules.kwh_per_m3
    least = rules.water_min_load * plant
    need = least if rules.takes_all_water else greater(demand - level, 0.0) * specific
    room = UNLIMITED if rules.takes_all_water else (batch.tank[lane] - level + demand) * specific
    spare, firm = greater(reach.direct - taken, 0.0), greater(reach.firm - taken, 0.0)
    power = _within(greater(spare, lesser(need, firm)), least, plant)
    # A battery that is nearly empty holds the plant at its minimum for a part of the hour.
    lack = greater(power - spare, _NOTHING)
    able = (lack <= rules.inverter_efficiency * batch.rate[lane]) & (
        taken + power <= batch.inverter[lane]
    )
    share = 1.0 if power <= firm + _NOTHING else able * (firm - spare) / lack
    backed = reach.firm + rules.max_import + batch.generator[lane] - taken
    called = lesser(lesser(need, plant), backed) if backed >= least else 0.0
    energy = _within(greater(share * power, called), 0.0, room)
    made = energy * (1 / specific)
    drawn = made if rules.takes_all_water else lesser(demand, level + made)
    batch.level[lane] = level + made - drawn
    batch.water[lane] += drawn
    batch.water_short[lane] += greater(demand - drawn, 0.0)
    batch.water_energy[lane] += energy
    return energy, greater(need - energy, 0.0)


@inlined
def _diesel(batch: Any, lane: int, rules: Rules, reach: Reach, load: float, short: float) -> float:
    """Its output, where the grid leaves `load` and the battery then leaves `short`."""
    rating, efficiency = batch.generator[lane], rules.inverter_efficiency
    charging = batch.stored[lane] < rules.charge_to * batch.capacity[lane] - _NOTHING
    runs = (rating > 0) & ((short > _NOTHING) | ((batch.running[lane] > 0) & charging))
    room = reach.take - batch.generation[lane]
    inward = _within(
        greater(room * (1 / efficiency), room * efficiency), -reach.direct, batch.inverter[lane]
    )
    setpoint = load + inward if rules.charge_to >= 0 else short
    output = runs * _within(setpoint, rules.diesel_min_load * rating, rating)
    batch.running[lane] = 1.0 if output > 0 else 0.0
    batch.diesel_hours[lane] += batch.running[lane]
    batch.diesel[lane] += output
    return float(output)


@inlined
def _battery(batch: Any, lane: int, rules: Rules, flow: float, scope: int) -> None:
    """`flow` is from the bus into the battery."""
    cells = flow if scope == BARE else flow - batch.ohmic[lane] * flow * flow
    batch.stored[lane] += charge_rate(cells, rules.charge_efficiency, rules.discharge_efficiency)
    batch.charged[lane] += greater(flow, 0.0)
    batch.discharged[lane] += greater(-flow, 0.0)


@inlined
def _hour(batch: Any, lane: int, rules: Rules, hour: Hour, scope: int) -> None:
    """Loads draw on the sources, the battery, the grid and the diesel set, in that order."""
    batch.stored[lane] *= rules.retention
    reach = _reach(batch, lane, rules, scope)
    efficiency, inverter = 1.0 if scope == BARE else rules.inverter_efficiency, batch.inverter[lane]
    load, unmet, bought, diesel, sold = hour.ordinary, 0.0, 0.0, 0.0, 0.0
    if scope == FULL:
        most = reach.firm + rules.max_import + batch.generator[lane]
        runs = load + hour.whole <= most + _NOTHING
        load, unmet = load + runs * hour.whole, (1 - runs) * hour.whole
        energy, lacking = _water(batch, lane, rules, hour.water, reach, load)
        load, unmet = load + energy, unmet + lacking
    short = greater(load - reach.firm, 0.0)
    if scope >= BACKED:
        bought = lesser(short, rules.max_import) if scope == FULL else 0.0
        diesel = _diesel(batch, lane, rules, reach, load - bought, short - bought)
        short = greater(short - bought - diesel, 0.0)
    served = outward = load - short
    dumped, drawn = 0.0, outward * (1 / efficiency)
    if scope >= BACKED:
        outward = served - bought - diesel
        # Of the diesel set's excess, only what the battery can take is rectified.
        inward = lesser(
            greater(reach.take - batch.generation[lane], 0.0) * (1 / efficiency), inverter
        )
        dumped = greater(-inward - outward, 0.0)
        outward += dumped
        drawn = greater(outward * (1 / efficiency), outward * efficiency)
    surplus = batch.generation[lane] - drawn
    flow = lesser(surplus, reach.take)
    _battery(batch, lane, rules, flow, scope)
    surplus -= flow
    if scope == BACKED:
        surplus += dumped
    if scope == FULL:
        sold = lesser(
            lesser(surplus * efficiency, inverter - greater(outward, 0.0)), rules.max_export
        )
        surplus += dumped - sold * (1 / efficiency)
        drawn += sold * (1 / efficiency)
        batch.bought[lane] += bought
        batch.sold[lane] += sold
        batch.purchases[lane] += bought * hour.buy
        batch.sales[lane] += sold * hour.sell
        batch.served_value[lane] += served * hour.buy
    if scope != BARE:
        batch.inverter_loss[lane] += drawn - outward - sold
    batch.served[lane] += served
    unmet = unmet + short if scope == FULL else short
    batch.unmet[lane] += unmet
    batch.spilled[lane] += greater(surplus, 0.0)  # Rounding may leave it just below.
    batch.short_hours[lane] += 1.0 if unmet > _NOTHING else 0.0


@compiled
def run_hours(batches: Any, sources: Any, year: Year, rules: Rules, start: int, stop: int) -> None:
    """Advance the batches' states, and add to their totals. `sources` holds each lane's kW."""
    for index in range(len(batches)):
        batch = batches[index]
        for now in range(start, stop):
            for lane in range(LANES):
                batch.generation[lane] = 0.0
            for source in range(sources.shape[1]):
                output, max_kw = year.output[now, source], year.max_kw[now, source]
                if output:
                    for lane in range(LANES):
                        batch.generation[lane] += lesser(
                            sources[index, source, lane] * output, max_kw
                        )
            row = year.hours[now]
            hour = Hour(row.ordinary, row.whole, row.water, row.buy, row.sell)
            # With a constant scope, the compiler drops the steps beyond it.
            if rules.scope == BARE:
                for lane in range(LANES):
                    _hour(batch, lane, rules, hour, BARE)
            elif rules.scope == LOSSY:
                for lane in range(LANES):
                    _hour(batch, lane, rules, hour, LOSSY)
            elif rules.scope == BACKED:
                for lane in range(LANES):
                    _hour(batch, lane, rules, hour, BACKED)
            else:
                for lane in range(LANES):
                    _hour(batch, lane, rules, hour, FULL)
