"""What is the cheapest supply that leaves at most 5 % of a farm's demand unmet?

The prices, depth of discharge and rates are published. The weather is synthetic, from Chennai's
monthly means. The load's shape, the turbine's size and curve, the batteries' 12 V and efficiency,
and the inverter's size and price are assumed.
"""

from _common import DATA, compare, panels, save

import sunwind

MODULE_KW, BATTERY_KWH, TARGET = 0.075, 36 * 12 / 1000, 0.05
house = [0.05] * 6 + [0.1] * 12 + [0.45] * 4 + [0.1] * 2  # kW: 3.5 kWh a day


def pumping(hours: int) -> list[float]:
    """kW through a day on which a 3.5 kW pump runs for `hours` about noon."""
    first = 12 - hours // 2
    return [3.5 * (first <= hour < first + hours) for hour in range(24)]


seasons = [
    {"months": [3, 4, 5], "kw": pumping(9)},  # With the house, 35 kWh a day.
    {"months": [1, 2, 6, 7, 8, 9], "kw": pumping(4)},
    {"months": [10, 11, 12], "kw": pumping(0)},
]
system = sunwind.System(
    site=sunwind.load(DATA / "kalpakkam.toml").site,
    load=[{"name": "house", "daily": house}, {"name": "pump", "daily": seasons}],
    pv={
        "kw": [MODULE_KW * modules for modules in range(50, 161, 2)],
        "cost": {"capital": 6225 / MODULE_KW, "civil_works": "40 %", "upkeep": "1 %"},
    },
    wind={
        "turbines": [0, 1, 2, 4, 6, 8],
        # A 1 kW turbine, less its rectifier's 5 %.
        "power_curve": {"kw": 0.95, "shape": "linear", "cut_in": 3, "rated_wind": 11},
        "hub_height": 18,
        "cost": {"capital": 50_000 / 0.95, "civil_works": "20 %", "upkeep": "3 %"},
    },
    battery={
        "kwh": [BATTERY_KWH * batteries for batteries in range(1, 41)],
        "min_soc": 0.5,
        "cost": {"capital": 10_200 / BATTERY_KWH, "life": 7.5},
    },
    inverter={
        "kw": 4,
        "efficiency": 0.95,
        "cost": {"capital": 10_000, "upkeep": "1 %", "life": 10},
    },
    economics={"currency": "INR", "discount_rate": 0.08, "inflation": 0.075, "years": 25},
    search={"max_lpsp": TARGET, "minimize": "cost_per_kwh"},
)
sizing = sunwind.size(system)
best, curves = sizing.best, sizing.least_battery()
small = sunwind.size(system.replace({"pv.kw": 3 * MODULE_KW, "battery.kwh": 2 * BATTERY_KWH}))

compare(
    ("Modules of 75 W", 3, best["pv_kw"] / MODULE_KW),
    ("Batteries of 36 Ah", 2, best["battery_kwh"] / BATTERY_KWH),
    ("Turbines", None, best["turbines"]),
    ("Cost (INR/kWh)", 3.35, best["cost_per_kwh"]),
    ("LPSP (%)", None, 100 * best["lpsp"]),
    ("Least LPSP with 3 modules and 2 batteries (%)", None, 100 * small.designs["lpsp"].min()),
    why="The published optimum comes without its weather, so it cannot be checked, and this year "
    "is synthetic. Three modules make about 1 kWh a day against a load of 3.5 to 35, so that "
    "design would have to live on a far stronger wind than this.",
)

figure, (batteries, cost) = panels("A farm at an LPSP of 5 %, on a synthetic year", 2, sharex=True)
for turbines, curve in curves.groupby("turbines"):
    modules = curve["pv_kw"] / MODULE_KW
    batteries.plot(modules, curve["battery_kwh"] / BATTERY_KWH, label=f"{turbines:g}")
    cost.plot(modules, curve["cost_per_kwh"])
cost.plot(best["pv_kw"] / MODULE_KW, best["cost_per_kwh"], "k*", markersize=12, label="Cheapest")
batteries.legend(title="Turbines")
batteries.set(ylabel="Fewest batteries of 36 Ah")
cost.set(xlabel="Modules of 75 W", ylabel="Cost (INR/kWh)")
save(figure, "farm_lpsp")
