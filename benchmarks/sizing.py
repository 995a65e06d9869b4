"""Design-years per CPU second beside Microgrids.py, and the memory of a million designs."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import microgrids
import numpy as np
from common import Target, print_hardware, print_table, print_targets, run_child, timed

import sunwind

SYSTEM = """
[site]
weather = "sand-point"
[pv]
kw = {{ from = 2, to = 200, step = 2 }}
cost = {{ capital = 1200, upkeep = 20, life = 25 }}
[wind]
kw = {{ from = 2, to = 200, step = 2 }}
hub_height = 30
cost = {{ capital = 3500, upkeep = 100, life = 25 }}
[battery]
kwh = {{ from = {step}, to = 1000, step = {step} }}
start_soc = 1
discharge_efficiency = {discharge!r}
cycle_life = 3000
cost = {{ capital = 350, upkeep = 10, life = 15 }}
[load]
daily = [20, 20, 20, 20, 20, 25, 30, 40, 40, 35, 35, 35, 35, 35, 35, 35, 40, 50, 55, 50, 45, 40, 30, 25]
[economics]
discount_rate = 0.05
years = 25
"""
PEER_DESIGNS = 100
DIESEL_KW = 60.0
DIESEL = {"kw": DIESEL_KW, "idle_fuel": 0, "fuel_per_kwh": 0.24, "fuel_price": 1}
THOUSAND = {key: {"from": 20, "to": 200, "step": 20} for key in ("pv.kw", "wind.kw")}
OTHER_SEARCHES = {
    "With a diesel set": {"diesel": DIESEL},
    "A small search": THOUSAND,
    "A small search, with a diesel set": THOUSAND | {"diesel": DIESEL},
}


def peer(
    hours: dict[str, np.ndarray], pv: float, wind: float, kwh: float, diesel: float = 0.0
) -> tuple[float, float]:
    """LPSP and net present cost."""
    grid = microgrids.Microgrid(
        microgrids.Project(25, 0.05, 1.0),
        hours["load"],
        microgrids.DispatchableGenerator(diesel, 0.0, 0.24, 1.0, 400.0, 0.02, 15000.0),
        microgrids.Battery(kwh, 350.0, 10.0, 15.0, 3000.0, 1.0, 1.0, 0.05, 0.2, 1.0),
        {
            "pv": microgrids.Photovoltaic(pv, hours["pv"], 1200.0, 20.0, 25.0, 1.0),
            "wind": microgrids.WindPower(wind, hours["wind"], 3500.0, 100.0, 25.0),
        },
    )
    operation, costs = microgrids.simulate(grid)
    return operation.shed_rate, costs.npc


def main() -> None:
    print_hardware("numba", "microgrids")
    folder = Path(tempfile.mkdtemp())
    for name, step in (("million", 10), ("system", 100)):
        (folder / f"{name}.toml").write_text(SYSTEM.format(step=step, discharge=1 / 1.05))
    command = [sys.executable, "-m", "sunwind", "size"]
    run_child([*command, "island-village"], folder)
    million = run_child([*command, "million.toml"], folder)

    system = sunwind.load(folder / "system.toml")
    unit = sunwind.size(system.replace({"pv.kw": 1, "wind.kw": 1, "battery.kwh": 1})).hourly
    hours = {name: unit[f"{name}_kw"].to_numpy() for name in ("pv", "wind")}
    hours["load"] = (unit["served_kw"] + unit["unmet_kw"]).to_numpy()
    ours = timed(lambda: sunwind.size(system, threads=1).designs, repeats=3)
    sample = ours.result.sample(PEER_DESIGNS, random_state=0)
    sizes = sample[["pv_kw", "wind_kw", "battery_kwh"]].to_numpy().tolist()
    theirs = timed(lambda: [peer(hours, *design) for design in sizes])
    lpsp, cost = np.array(theirs.result).T
    rates = len(ours.result) / ours.seconds, PEER_DESIGNS / theirs.seconds
    print_table(
        ["Tool", "Designs", "CPU s", "Design-years per CPU s"],
        [
            ["sunwind", f"{len(ours.result):,}", f"{ours.seconds:.3g}", f"{rates[0]:,.0f}"],
            ["Microgrids.py", f"{PEER_DESIGNS}", f"{theirs.seconds:.3g}", f"{rates[1]:.1f}"],
            ["`sunwind size`, with its report", "1,000,000", f"{million.seconds:.3g}", ""],
        ],
    )
    with_diesel = timed(lambda: [peer(hours, *design, DIESEL_KW) for design in sizes])
    rows = []
    for label, changes in OTHER_SEARCHES.items():
        found = timed(partial(sunwind.size, system.replace(changes), threads=1), repeats=3)
        count, other = len(found.result.designs), with_diesel if "diesel" in changes else theirs
        ratio = count / found.seconds * other.seconds / PEER_DESIGNS
        rows.append([label, f"{count:,}", f"{found.seconds:.3g}", f"{ratio:,.0f}"])
    print_table(["Search", "Designs", "CPU s", "Speed over Microgrids.py's"], rows)
    print_targets(
        [
            Target("Speed over Microgrids.py's", rates[0] / rates[1], at_least=1000),
            Target("Largest difference in LPSP", np.abs(sample["lpsp"] - lpsp).max(), at_most=1e-4),
            Target(
                "Largest relative difference in net present cost",
                np.abs(sample["net_present_cost"] / cost - 1).max(),
                at_most=1e-4,
            ),
            Target("Peak memory of a million designs, MB", million.megabytes, at_most=1000),
        ]
    )


if __name__ == "__main__":
    main()
