"""Do the two published pairs of current-loop gains give the 65° that they were tuned for?"""

import math

from _common import compare, panels, save

import sunwind

system = sunwind.load("grid-inverter")
PAIRS = {"First pair": (8.2417e-4, 0.2770), "Second pair": (0.0033, 1.1081)}

continuous, sampled = {}, {}
for name, (kp, ki) in PAIRS.items():
    given = system.replace({"inverter.current_loop": {"kp": kp, "ki": ki}})
    continuous[name] = sunwind.tune(given, loop="current", check=True, delay=0).margins
    sampled[name] = sunwind.tune(given, loop="current", check=True)
    compare(
        (f"{name}: crossover (rad/s)", None, math.tau * continuous[name].crossover_hz),
        ("Phase margin (°)", 65, continuous[name].phase_margin_deg),
        ("With the delay of sampling (°)", 65, sampled[name].margins.phase_margin_deg),
        why=f"Kp = {kp} and Ki = {ki} are stable on the published filter, but do not give 65°.",
    )

# The crossover is a free choice: a tenth of the carrier is usual.
tuned = sunwind.tune(system, loop="current", crossover=500, phase_margin=65)
print(f"65° at 500 Hz, with the delay, takes Kp = {tuned.kp:.4g} and Ki = {tuned.ki:.4g}.")

figure, (gain, phase, step) = panels("The inverter's current loop, with its delay", 3)
shown = sampled | {"Tuned for 65° at 500 Hz": tuned}
for (name, tuning), style in zip(shown.items(), ("-", "--", "-."), strict=True):
    gain.semilogx(tuning.bode["frequency_hz"], tuning.bode["loop_db"], style, label=name)
    phase.semilogx(tuning.bode["frequency_hz"], tuning.bode["loop_deg"], style)
    step.plot(1e3 * tuning.step["time"], tuning.step["switched"], style)
gain.set(xlabel="Frequency (Hz)", ylabel="Loop gain (dB)")
phase.set(xlabel="Frequency (Hz)", ylabel="Phase (°)")
step.set(xlabel="Time (ms)", ylabel="Current over its step", xlim=(0, 10))
save(figure, "hybrid_current_loop")
