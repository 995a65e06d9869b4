"""How far does a flat converter efficiency of 95 % misjudge a design?"""

from _common import compare, panels, save

import sunwind

FLAT = 0.95
described = sunwind.load("desalination")


def flat(system: sunwind.System) -> sunwind.System:
    """As a sizing tool would see it: each source at its peak, less 5 %, and so for the battery."""
    rotor, battery = system.wind[0].rotor, system.battery
    curve = {"cut_in": 0, "rated_wind": rotor.rated_wind, "kw": FLAT * rotor.rated_power / 1e3}
    parts = ("pv.converter", "pv.control", "wind.converter", "wind.control", "battery.converter")
    return system.replace(
        dict.fromkeys([*parts, "battery.voltage"])
        | {
            "pv.losses": 1 - 0.9 * FLAT,
            "wind.power_curve": curve,
            "wind.cost.capital": system.wind[0].cost.capital / FLAT,  # the same for each turbine
            "wind.cost.upkeep": system.wind[0].cost.upkeep / FLAT,
            "battery.charge_efficiency": FLAT * battery.charge_efficiency,
            "battery.discharge_efficiency": FLAT * battery.discharge_efficiency,
        }
    )


assumed, right = sunwind.size(flat(described)), sunwind.size(described)
built = sunwind.size(described.replace(assumed.sizes))
hours, flat_hours = built.hourly, assumed.hourly
compare(
    ("PV into the bus (kWh)", flat_hours["pv_kw"].sum(), hours["pv_kw"].sum()),
    ("Wind into the bus (kWh)", flat_hours["wind_kw"].sum(), hours["wind_kw"].sum()),
    ("LPSP (%)", 100 * assumed.best["lpsp"], 100 * built.best["lpsp"]),
    against="Flat 95 %",
    why="Both are for the design that the flat model picks. The PV converters do better than "
    "assumed. The turbine does worse, as it also loses in its generator and bridge.",
)
compare(
    *((f"Best {key}", assumed.sizes[key], right.sizes[key]) for key in assumed.sizes),
    against="Flat 95 %",
    why="Each is the cheapest design that meets an LPSP of 2 % by its own model.",
)

figure, axes = panels("What reaches the bus, hour by hour")
axes.axhline(100 * FLAT, color="k", linestyle="--", label="Assumed")
for source, label in {"pv": "PV", "wind": "Wind"}.items():
    there = flat_hours[f"{source}_kw"] / FLAT
    kept = there > 0.01 * there.max()
    share = 100 * hours[f"{source}_kw"][kept] / there[kept]
    axes.plot(100 * there[kept] / there.max(), share, ".", markersize=2, label=label)
axes.set(xlabel="Available power (% of the year's highest)", ylabel="Share that reaches it (%)")
axes.legend(markerscale=5)
save(figure, "flat_efficiency")
