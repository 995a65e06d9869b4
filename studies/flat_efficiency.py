"""How far does a flat converter efficiency of 95 % misjudge a design?"""

import matplotlib.pyplot as plt

import sunwind

FLAT = 0.95
described = sunwind.load("desalination")
cases = {
    "MPPT": described,
    "Wind at a fixed duty": described.replace(
        {"wind.control": {"type": "fixed-duty", "duty": 0.3}}
    ),
}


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


assumed = sunwind.size(flat(described))
print(
    f"A flat {FLAT:.0%} picks {dict(assumed.sizes)}, and expects an LPSP of {assumed.best['lpsp']:.2%}."
)
figure, axes = plt.subplots(layout="constrained")
axes.axhline(100 * FLAT, color="k", linestyle="--", label="Assumed")
results = {}
for name, system in cases.items():
    built, right = sunwind.size(system.replace(assumed.sizes)), sunwind.size(system)
    hours, flat_hours = built.hourly, assumed.hourly
    gains = {s: hours[f"{s}_kw"].sum() / flat_hours[f"{s}_kw"].sum() - 1 for s in ("pv", "wind")}
    results[name] = gains | {"lpsp": built.best["lpsp"]}
    print(
        f"{name}: PV gives {gains['pv']:+.1%} and wind {gains['wind']:+.1%}; the LPSP is "
        f"{built.best['lpsp']:.2%}.\n  The right design is {dict(right.sizes)}."
    )
    for source in ("pv", "wind") if name == "MPPT" else ("wind",):
        there = flat_hours[f"{source}_kw"] / FLAT
        kept = there > 0.01 * there.max()
        share = 100 * hours[f"{source}_kw"][kept] / there[kept]
        label = "PV" if source == "pv" else f"Wind, {name.removeprefix('Wind ')}"
        axes.plot(100 * there[kept] / there.max(), share, ".", markersize=2, label=label)
axes.set(title="What reaches the bus, hour by hour", ylabel="Share of the available power, %")
axes.set(xlabel="Available power, % of the year's highest")
axes.legend(markerscale=5)
figure.savefig("flat_efficiency.png")
