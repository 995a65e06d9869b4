"""A whole day in the averaged model, and what converters add to the time of a search."""

from common import Target, print_hardware, print_table, print_targets, timed

import sunwind

DAYS = [f"{month:02}-15" for month in range(1, 13)]


def days(name: str, dates: list[str]) -> tuple[list[str], float]:
    """A row of the table, and the largest difference from the hourly model."""
    sizing = sunwind.size(sunwind.load(name))
    seconds, energy, charge = [], [], [0.0]
    for date in dates:
        run = timed(lambda date=date: sunwind.simulate(sizing.system, day=date).measurements)
        hours = sizing.hourly[sizing.hourly["time"].str.startswith(date)]
        taken = (hours["pv_kw"] + hours["wind_kw"] - hours["spilled_kw"]).sum()
        seconds.append(run.seconds)
        energy.append(abs(run.result["bus_kwh"] / taken - 1))
        if "end_soc" in hours:
            energy.append(abs(run.result["load_kwh"] / hours["served_kw"].sum() - 1))
            charge.append(abs(run.result["final_soc"] / hours["end_soc"].iloc[-1] - 1))
    times = f"{min(seconds):.1f} to {max(seconds):.1f}"
    row = [f"`{name}`", str(len(dates)), times, f"{max(energy):.2%}", f"{max(charge):.2%}"]
    return row, max(*energy, *charge)


def main() -> None:
    print_hardware("numba", "scipy")
    system = sunwind.load("desalination")
    sunwind.simulate(system, "averaged", at="07-15 13:00", duration=0.1)
    rows, errors = zip(days("desalination", DAYS), days("hybrid-12kw", DAYS[::3]), strict=True)
    print_table(["System", "Days", "CPU s a day", "Energy differs by", "Final charge by"], rows)

    parts = ("pv.converter", "pv.control", "wind.converter", "wind.control", "battery.converter")
    bare = system.replace(dict.fromkeys([*parts, "battery.voltage"]))
    sunwind.size(bare)
    with_them, without = (timed(lambda s=s: sunwind.size(s), 5).seconds for s in (system, bare))
    print_targets(
        [
            Target("Largest difference from the hourly model, %", 100 * max(errors), at_most=2),
            Target("Time of a search with converters over without", with_them / without, at_most=3),
        ]
    )


if __name__ == "__main__":
    main()
