"""How much does the 12 kW hybrid deliver in rated sun and wind, and through a cloud and a lull?"""

from _common import compare, save

import sunwind

system = sunwind.load("hybrid-12kw")
rated = sunwind.simulate(system, "averaged", duration=0.5)  # before the cloud comes
signals = ("p_pv", "p_pv_bus", "p_wind_bus", "p_grid")
kw = {signal: rated.measure(signal, start=0.3).mean / 1e3 for signal in signals}
bus = rated.measure("vbus", start=0.3)

compare(
    ("From the array (kW)", 12.72, kw["p_pv"]),
    ("After its boost (kW)", 12.65, kw["p_pv_bus"]),
    why="The tracker's step and the boost's resistances are not published, and are assumed here.",
)
compare(
    ("After the wind's boost (kW)", 10.6, kw["p_wind_bus"]),
    ("In all (kW)", 23.3, kw["p_grid"]),
    ("Bus (V)", 500, bus.mean),
    why="The published turbine has a fixed duty, and this one is tracked. Its generator is not "
    "published, and is assumed here. Switching losses are not counted.",
)
run = sunwind.simulate(system, "averaged")
save(run.plot("p_pv", "p_wind", "p_grid", "vbus"), "hybrid_rated_power")
