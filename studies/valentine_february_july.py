"""How do sun and wind share the work at Valentine, Nebraska, in February and in July?"""

from _common import compare, panels, save

import sunwind

system = sunwind.load("hybrid-12kw")
year = sunwind.size(system)
compare(
    ("The year's wind at peak Cp (kWh)", None, year.energy.set_index("step").loc["wind", "kwh"]),
    ("The year's sales (kWh)", 19_716, year.best["sold_kwh"]),
    why="The published turbine has a fixed duty and gives almost nothing; this one is tracked. "
    "See valentine_wind_mppt.py. The weather is the published mean day of each month.",
)

figure, grid = panels("Mean days at Valentine: power into the bus", 1, 2, sharey=True)
hourly, simulated = {}, {}
for axes, (month, day) in zip(grid, {"February": "02-15", "July": "07-15"}.items(), strict=True):
    hours = year.hourly[year.hourly["time"].str.startswith(day)]
    hourly[month] = hours[["pv_kw", "wind_kw"]].sum()
    simulated[month] = sunwind.simulate(system, day=day).measurements["bus_kwh"]
    for source, label in {"pv": "PV", "wind": "Wind"}.items():
        axes.stairs(hours[f"{source}_kw"], range(25), linewidth=2, label=label)
    axes.set(title=month, xlabel="Hour of the day", ylabel="Power (kW)", xticks=range(0, 25, 6))

compare(
    *(
        (f"{month}: into the bus (kWh a day)", hourly[month].sum(), simulated[month])
        for month in hourly
    ),
    against="Hour by hour",
    why="With no published totals for these days, the year's energy balance stands beside a "
    "24-hour run of the averaged circuit and its controllers.",
)
for month, kwh in hourly.items():
    print(f"In {month}, wind gives {kwh['wind_kw'] / kwh.sum():.0%} of the energy.")
save(figure, "valentine_february_july")
