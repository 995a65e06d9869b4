"""Can a PV stage and a wind stage share one 200 V output, alone and together?"""

from _common import compare, panels, save

import sunwind

system = sunwind.load("two-input")
cases = {"Both": {}, "Wind alone": {"pv": []}, "PV alone": {"wind": []}, "No load": {"load": []}}
outputs = {
    name: sunwind.simulate(system.replace(changes), "averaged", duration=0.5).at("vout", 0.5)
    for name, changes in cases.items()
}
compare(
    *((f"{name} (V)", 233 if name == "No load" else "189-199", v) for name, v in outputs.items()),
    why="The published values are a prototype's, whose sources and gains are not known. Here the "
    "sources are assumed, and back off to hold 200 V. With no load nothing can discharge the "
    "output, so it keeps whatever overshoot its controller allowed.",
)

run = sunwind.simulate(system, "averaged")
waveforms = run.waveforms.set_index("time")
overloaded = run.measurements  # which are of the run's end
compare(
    ("Into 130 Ω: output (V)", None, overloaded["vout_mean"]),
    ("PV (W)", None, overloaded["p_pv_mean"]),
    ("Wind (W)", None, overloaded["p_wind_mean"]),
    why="When the load wants more than there is, each stage tracks its peak and the output sags.",
)

figure, (volts, watts) = panels("Two high step-up stages on one output", 2, sharex=True)
volts.plot(waveforms["vout"])
for signal, label in {"p_pv": "PV", "p_wind": "Wind"}.items():
    watts.plot(waveforms[signal], label=label)
for name, (start, stop) in {"Dark": (1, 2), "Calm": (2.5, 3.5), "Overloaded": (5, 8)}.items():
    volts.axvspan(start, stop, color="0.9")
    volts.text((start + stop) / 2, 207, name, ha="center", fontsize=9)
volts.set(ylabel="Output (V)", ylim=(155, 215))
watts.set(xlabel="Time (s)", ylabel="Power (W)")
save(figure, "step_up_two_inputs")
