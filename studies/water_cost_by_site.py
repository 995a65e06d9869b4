"""Which of the three sites that ship with pvlib makes the cheapest water?"""

from _common import panels, save

import sunwind

SITES = ["sand-point", "greensboro", "miami"]
# Wide enough that no site's best design lies on the edge of a range.
sizes = {
    "pv.kw": {"from": 8, "to": 24, "step": 1},
    "wind.turbines": {"from": 0, "to": 8, "step": 1},
    "battery.kwh": {"from": 0, "to": 40, "step": 4},
    "load.tank_m3": [0, 6, 12, 24, 48, 96, 192],
}
sweep = sunwind.sweep(
    "desalination", {"site.weather": SITES}, overrides=sizes | {"search.minimize": "cost_per_m3"}
)
ranked = sweep.cases.set_index("site.weather").sort_values("cost_per_m3")
columns = ["cost_per_m3", "pv_kw", "turbines", "battery_kwh", "tank_m3", "lpsp", "meets_target"]
print("The cheapest water at each site, in INR/m³, with at most 2 % of the demand unmet:")
print(ranked[columns].round(3).to_string(), *sweep.notes, sep="\n")
common = sweep.common_design.set_index("site.weather").loc[ranked.index]
print(f"One design that serves at all three: {sweep.common_sizes}")

figure, axes = panels("The cost of water from one desalination plant at three sites")
for shift, table, label in (
    (-0.2, ranked, "Sized for the site"),
    (0.2, common, "One design for all"),
):
    bars = axes.bar([n + shift for n in range(len(SITES))], table["cost_per_m3"], 0.4, label=label)
    axes.bar_label(bars, fmt="%.0f")
axes.set_xticks(range(len(SITES)), [site.replace("-", " ").title() for site in ranked.index])
axes.set(ylabel="Cost (INR/m³)", ylim=(0, 1.3 * common["cost_per_m3"].max()))
save(figure, "water_cost_by_site")
