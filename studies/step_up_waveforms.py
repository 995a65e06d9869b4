"""What does each device of the high step-up converter carry and block, at 15 V and D = 0.55?"""

from _common import compare, panels, save

import sunwind

VIN, DUTY, N = 15, 0.55, 5
system = sunwind.load(
    "high-step-up", {"source.voltage": VIN, "source.control": {"type": "fixed-duty", "duty": DUTY}}
)
run = sunwind.steady_state(system)
losses = run.losses()
stress = losses.table.loc[["source.S1", "source.D1", "source.D2", "source.D3"]]
print(stress[["peak_voltage", "peak_current", "rms_current", "conduction"]].round(2))
print(f"In V, A and W. With conduction losses alone it is {losses.efficiency:.1%} efficient.\n")

vc1, vc2 = run.measure("vc1").mean, run.measure("vc2").mean
compare(
    ("VC1 (V)", VIN * DUTY / (1 - DUTY), vc1),
    ("VC2 (V)", N * VIN * DUTY / (1 - DUTY), vc2),
    why="The published formulas leave out the diodes' drops and the leakage.",
)

lossy = sunwind.steady_state(system.replace({"source.converter.esr": 4.203}))
compare(
    ("Output with 30 mΩ of ESR (V)", 200, run.measure("vout").mean),
    ("Output with the published 4.203 Ω (V)", 200, lossy.measure("vout").mean),
    ("Efficiency with it (%)", None, 100 * lossy.losses().efficiency),
    why="That ESR is implausible for capacitors that carry amperes, so the example has 30 mΩ. "
    "The key sets the output capacitor's as well as those of C1 and C2.",
)

# For each panel, its signals by label. A device's voltage is that which it blocks.
shown = {
    "Current (A)": {"Switch": "i(source.S1)", "D1": "i(source.D1)", "Magnetising": "im"},
    "Blocked (V)": {"Switch": "v(source.S1)", "D1": "-v(source.D1)"},
    "Diode current (A)": {"D2": "i(source.D2)", "D3": "i(source.D3)"},
    "Diode blocks (V)": {"D2": "-v(source.D2)", "D3": "-v(source.D3)"},
}
figure, grid = panels("Two periods of the high step-up converter", 4, sharex=True)
for axes, (quantity, signals) in zip(grid, shown.items(), strict=True):
    samples = run.sample(*signals.values(), step=10e-9, stop=40e-6)
    for (label, signal), style in zip(signals.items(), ("-", "--", ":"), strict=False):
        axes.plot(1e6 * samples["time"], samples[signal], style, label=label)
    axes.set(ylabel=quantity)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
grid[-1].set(xlabel="Time (µs)")
save(figure, "step_up_waveforms")
