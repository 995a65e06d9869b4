"""What a release is asked to compute. Each function runs in a copy of the folder `inputs`."""

import dataclasses
from datetime import datetime, timedelta
from pathlib import Path

import sunwind


def write_weather():
    """A year in which every day is alike, so that its results compress to almost nothing."""
    rows = [
        f"{datetime(2021, 1, 1) + timedelta(hours=hour):%Y-%m-%d %H:%M},{2 + hour % 24 / 2},10\n"
        for hour in range(8760)
    ]
    Path("wind.csv").write_text("time,wind speed (m/s),temperature (C)\n" + "".join(rows))


def netlist_run():
    return sunwind.simulate(sunwind.load("buck.cir"))


def steady_state():
    system = sunwind.load("boost.toml")
    found = sunwind.efficiency_map(system, [24], [100])
    return dataclasses.replace(sunwind.steady_state(system), efficiency_map=found)


def netlist_sweep(**options):
    vary = {"top": [1000, 3000, 5000], "bottom": [1000, 3000]}
    return sunwind.sweep("divider.cir", vary, limits="vout>=3", workers=1, **options)


def system_sweep(**options):
    draws = {"tolerance": {"load.resistance": "10%"}, "samples": 4, "limits": "peak<=100"}
    return sunwind.sweep("boost.toml", **draws, fidelity="averaged", workers=1, **options)


SWEEPS = {"netlist": netlist_sweep, "system": system_sweep}

# Results that are stored.
STORED = {
    "netlist": netlist_run,
    "switched": lambda: sunwind.simulate(sunwind.load("boost.toml"), "switched"),
    "averaged": lambda: sunwind.simulate(sunwind.load("boost.toml"), "averaged"),
    "steady-state": steady_state,
    "tuning": lambda: sunwind.tune(sunwind.load("boost.toml")),
    "sizing": lambda: sunwind.size(sunwind.load("cabin.toml"), threads=1),
    "sweep": netlist_sweep,
    "samples": system_sweep,
    "weather": lambda: sunwind.read_weather("wind.csv", latitude=55, longitude=-3, utc_offset=0),
}

# Larger results, of which only the keys and columns are kept.
RESULTS = STORED | {
    "grid": lambda: sunwind.simulate(sunwind.load("grid-inverter", {"simulation.duration": 0.12})),
    "farm": lambda: sunwind.size(sunwind.load("farm-pump", {"pv.kw": 6}), threads=1),
    "sun": lambda: sunwind.read_weather("greensboro"),
}


def frames(result):
    """The columns of the tables that a result offers in Python."""
    names = {
        "Run": ["waveforms"],
        "Tuning": ["corners", "bode", "step"],
        "Sizing": ["designs", "runners_up", "hourly", "monthly", "energy", "costs", "cash_flow"],
        "Sweep": ["cases"],
        "Weather": ["hourly", "monthly"],
    }[type(result).__name__]
    found = {name: getattr(result, name) for name in names}
    if isinstance(result, sunwind.Run) and result.fidelity == "switched":
        found["losses"] = result.losses().table
    return {name: list(map(str, table.columns)) for name, table in found.items()}
