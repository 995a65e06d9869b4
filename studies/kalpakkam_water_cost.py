"""What does a cubic metre of water cost at Kalpakkam? The year is synthetic."""

from _common import DATA, compare, panels, save

import sunwind

# The published plant is priced at 24 m³ a day, though 2 kW at 1.5 kWh/m³ would make 32.
cost = {"capital": 250_000 * 24 / 32, "upkeep": "2 %", "life": 15}
plant = {"type": "reverse-osmosis", "kw": 2, "min_load": 0.25, "kwh_per_m3": 1.5, "cost": cost}
# Over 60 years every part's life ends with the project's, so each costs capital × its own CRF.
changes = {"load": plant, "economics.years": 60, "search.minimize": "cost_per_m3"}
sizing = sunwind.size(sunwind.load(DATA / "kalpakkam.toml", changes))
designs = sizing.designs.set_index(["pv_kw", "wind_kw", "battery_kwh"]).sort_index()

PUBLISHED = {(5, 1, 0.5): (6906, 80), (10, 2, 0.5): (7514, 116)}  # m³ a year, INR/m³
repriced = {}
for sizes, (water, price) in PUBLISHED.items():
    design = designs.loc[sizes]
    repriced[sizes] = design["annual_cost"] / water
    compare(
        (f"{'/'.join(map(str, sizes))}: water (m³ a year)", water, design["water_m3"]),
        ("Cost of the published water (INR/m³)", price, repriced[sizes]),
        ("Cost of the computed water (INR/m³)", price, design["cost_per_m3"]),
        why="The published cost does not follow from the published prices and water. The year "
        "here is synthetic, and the published water needs more energy, at 1.5 kWh/m³, than the "
        "published table gives this design.",
    )

best = sizing.best
print(
    f"The cheapest water is {best['cost_per_m3']:.0f} INR/m³, from {best['pv_kw']:g}/"
    f"{best['wind_kw']:g}/{best['battery_kwh']:g} (PV kW/wind kW/battery kWh).\n"
    "The plant is most of the cost, so a larger supply that keeps it busy pays."
)

figure, axes = panels("The cost of water with a 0.5 kWh battery, on a synthetic year")
for wind in (1, 2, 5, 10):
    axes.plot(designs["cost_per_m3"].loc[:, wind, 0.5], "o-", label=f"{wind} kW of wind")
axes.plot([5, 10], [price for _, price in PUBLISHED.values()], "kx", label="Published")
axes.plot([5, 10], list(repriced.values()), "k^", label="Published water at the published prices")
axes.set(xlabel="PV (kW)", ylabel="Cost (INR/m³)", ylim=0)
save(figure, "kalpakkam_water_cost")
