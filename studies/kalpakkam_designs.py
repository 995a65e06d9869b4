"""Which of Kalpakkam's 400 designs carries a constant 2 kW most cheaply? The year is synthetic."""

import pandas as pd
from _common import DATA, compare, panels, save

import sunwind

SIZES = ["pv_kw", "wind_kw", "battery_kwh"]
published = pd.read_csv(DATA / "kalpakkam_400_designs.csv", index_col=SIZES)
system = sunwind.load(DATA / "kalpakkam.toml")
designs = sunwind.size(system).designs.set_index(SIZES).sort_index()
cheapest = designs["cost_per_kwh"].idxmin()

compare(
    ("8/1/1.5: served (kWh)", 5974, designs.loc[(8, 1, 1.5), "served_kwh"]),
    ("8/1/1.5: availability (%)", 40.0, 100 * designs.loc[(8, 1, 1.5), "availability"]),
    ("8/1/1.5: cost (INR/kWh)", 12.73, designs.loc[(8, 1, 1.5), "cost_per_kwh"]),
    ("5/1/0.5: served (kWh)", 4910, designs.loc[(5, 1, 0.5), "served_kwh"]),
    ("The cheapest", "5/1/0.5", "/".join(f"{size:g}" for size in cheapest)),
    ("Its cost (INR/kWh)", 11.32, designs["cost_per_kwh"].min()),
    why="A design is PV kW/wind kW/battery kWh. The site's weather and turbine are not published, "
    "so the yields cannot be reproduced: this year is synthetic, from Chennai's monthly means. "
    "The published row for 8/1/1.5 is also at odds with itself: 2 kW for 40 % of a year is "
    "7,008 kWh.",
)

# Costs need no weather, so they can be checked on the published yields.
implied = {"pv.cost.upkeep": 10, "wind.cost.upkeep": 3600, "battery.cost.upkeep": 5}
repriced = sunwind.size(system.replace(implied)).designs.set_index(SIZES)
stated_costs = designs["annual_cost"] / published["constant_load_kwh"]
implied_costs = repriced["annual_cost"] / published["constant_load_kwh"]
compare(
    ("8/1/1.5, upkeep of 2 % as stated (INR/kWh)", 12.73, stated_costs[8, 1, 1.5]),
    ("5/1/0.5, likewise", 11.32, stated_costs[5, 1, 0.5]),
    ("8/1/1.5, upkeep of 10, 3,600 and 5 INR", 12.73, implied_costs[8, 1, 1.5]),
    ("5/1/0.5, likewise", 11.32, implied_costs[5, 1, 0.5]),
    why="These are on the published yields. The published costs follow only with that yearly "
    "upkeep for each unit of PV, wind and battery, which is inferred from the table itself.",
)


def falls(energy: pd.Series) -> int:
    """How often the next larger battery serves less."""
    return int((energy.groupby(["pv_kw", "wind_kw"]).diff() < 0).sum())


falling = falls(published["constant_load_kwh"]), falls(designs["served_kwh"])
compare(
    ("Steps to a larger battery that serve less", *falling),
    why="More storage should not serve less. The published table is left as it is.",
)

figure, grid = panels("Kalpakkam's 400 designs under a constant 2 kW", 1, 2, sharey=True)
tables = {
    "Published": (published["constant_load_kwh"], published["cost_inr_per_kwh"]),
    "Computed, on a synthetic year": (designs["served_kwh"], designs["cost_per_kwh"]),
}
for axes, (title, (energy, cost)) in zip(grid, tables.items(), strict=True):
    dots = axes.scatter(energy, cost, 12, energy.index.get_level_values("wind_kw"), cmap="viridis")
    axes.set(title=title, xlabel="Served (kWh a year)", yscale="log", xlim=(-200, 10_500))
grid[0].set(ylabel="Cost (INR/kWh)")
figure.colorbar(dots, label="Wind (kW)")
save(figure, "kalpakkam_designs")
