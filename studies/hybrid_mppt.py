"""Which tracker takes the most from the 12 kW hybrid's array and turbine?"""

from _common import compare, panels, save

import sunwind

array = sunwind.load("pv-mppt", {"simulation.start": "operating-point"})
turbine = sunwind.load("wind-turbine")
PV = ("perturb-observe", "incremental-conductance", "fuzzy", "fraction-voc", "fraction-isc")
WIND = ("optimal-torque", "tip-speed-ratio", "hill-climbing")

figure, grid = panels("Trackers in changing sun and wind", 2)
tracked = {}
for axes, system, source, methods in zip(
    grid, (array, turbine), ("pv", "wind"), (PV, WIND), strict=True
):
    # A rotor stores energy, so it is judged at its shaft.
    taken, available = "p_pv" if source == "pv" else "p_rotor", f"p_{source}_available"
    for method in methods:
        run = sunwind.simulate(system.replace({f"{source}.control": {"type": method}}), "averaged")
        tracked[method] = run.measurements[f"{source}_tracking_efficiency"]
        kw = run.waveforms.set_index("time")[[taken, available]] / 1e3
        axes.plot(kw[taken], linewidth=1.2, label=method)
    axes.plot(
        kw[available], "k:", label="available" if source == "pv" else "available, up to 12 kW"
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
grid[0].set(xlabel="Time (s)", ylabel="From the array (kW)")
grid[1].set(xlabel="Time (s)", ylabel="At the rotor's shaft (kW)")

compare(
    *((f"{method} (% of the energy)", None, 100 * share) for method, share in tracked.items()),
    why="While the light rises, perturb and observe credits the gain to its own steps and walks "
    "off the peak. The fractional methods are flattered by a perfect pilot module and no shade. "
    "Hill climbing must wait for the rotor after each step.",
)

steady = array.replace({"pv.irradiance": 1000, "simulation.duration": 1})


def array_ripple(acts_on: str, step: float) -> float:
    """V peak to peak, under perturb and observe in steady sun."""
    control = {"type": "perturb-observe", "acts_on": acts_on, "step": step}
    run = sunwind.simulate(steady.replace({"pv.control": control}), "switched")
    return run.measure("v_pv", start=0.5).peak_to_peak


# A step of the reference is a share of the array's 174 V; a step of duty, of the bus's 500 V.
by_voltage, by_duty = array_ripple("voltage", 0.005), array_ripple("duty", 0.005)
by_finer_duty = array_ripple("duty", 0.005 * 174 / 500)
compare(
    ("Ripple, stepping the reference by 0.5 % (V)", "less", by_voltage),
    ("Stepping the duty by 0.5 % (V)", "more", by_duty),
    ("Stepping the duty by as many volts as the first (V)", None, by_finer_duty),
    why="Stepping the duty gives more ripple here only because the same share is a larger step in "
    "volts. The published steps and input capacitor are not known.",
)
save(figure, "hybrid_mppt")
