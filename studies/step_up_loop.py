"""Do the published gains work on the high step-up converter, and what gains do?"""

from _common import compare, save

import sunwind

system = sunwind.load("high-step-up")
gains = {"source.control.kp": 9.1, "source.control.ki": 1.7, "source.control.kd": 0}
published = sunwind.tune(system.replace(gains), check=True, corners={"source.voltage": [15]})
compare(
    ("Kp = 9.1, Ki = 1.7: stable", "yes", "yes" if published.margins.stable else "no"),
    ("Phase margin (°)", None, published.margins.phase_margin_deg),
    why="Those gains belong to a transfer function that has no inductance, and adds ohms to pure "
    "numbers. The plant here is the switched circuit's own, with the controller's delay.",
)

tuned = sunwind.tune(system)
print(f"Tuned on the circuit: kp = {tuned.kp:.4g}, ki = {tuned.ki:.4g}, kd = {tuned.kd:.4g}")
print(tuned.corners.round(1).to_string(index=False), end="\n\n")
inrush = system.get("source.converter.output_capacitance") * 0.8 * 200 / 0.2e-3
compare(
    ("Overshoot (%)", "under 17", tuned.overshoot_percent),
    ("Rise time (ms)", "under 0.2", 1e3 * tuned.rise_time),
    ("Settling time (ms)", None, 1e3 * tuned.settling_time),
    why="These are for a small step. To rise from 10 to 90 % of 200 V in 0.2 ms, the output "
    f"capacitor would need {inrush:.0f} A from a converter that is rated for 0.5 A.",
)

save(tuned.plot_bode(), "step_up_bode")
save(tuned.plot_step(), "step_up_step")
