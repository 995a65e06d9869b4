"""Does the output stay within ±5 % of 200 V while the input steps, or wanders, over 15-40 V?"""

from _common import compare, panels, save

import sunwind

stepped = sunwind.load("high-step-up")
wandering = {"random": [15, 40], "every": 0.02, "edge": "1 ms", "seed": 0}
systems = {"Stepped": stepped, "Random": stepped.replace({"source.voltage": wandering})}
runs = {name: sunwind.simulate(system, "switched") for name, system in systems.items()}
# The example measures these from 0.1 s, when its soft start is over.
lowest = {name: run.measurements["vout_min"] for name, run in runs.items()}
highest = {name: run.measurements["vout_max"] for name, run in runs.items()}

compare(
    *((f"{name} input: lowest output (V)", "190 or more", lowest[name]) for name in runs),
    *((f"{name} input: highest output (V)", "210 or less", highest[name]) for name in runs),
    why="The claim holds, but with gains tuned on the circuit and a feed-forward of the input, "
    "not with the published PI. Each change of input is assumed to take 1 ms.",
)

figure, grid = panels("The high step-up converter holds 200 V", 3, 2, sharex=True, sharey="row")
for (vin, vout, duty), (name, run) in zip(grid.T, runs.items(), strict=True):
    waveforms = run.waveforms.set_index("time").loc[0.1:]
    for axes, signal in ((vin, "vin"), (vout, "vout"), (duty, "duty")):
        axes.plot(waveforms[signal], linewidth=1)
    vout.hlines([190, 210], 0.1, run.duration, "k", "--", label="±5 %")
    vin.set(title=f"{name} input", ylabel="Input (V)")
    vout.set(ylabel="Output (V)")
    duty.set(xlabel="Time (s)", ylabel="Duty")
save(figure, "step_up_regulation")
