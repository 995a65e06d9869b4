"""How distorted are the inverter's current and voltage at 23.3 kW, and in what band?"""

from _common import compare, panels, save

import sunwind

system = sunwind.load("grid-inverter")
run = sunwind.simulate(system, "switched")
current, voltage = run.harmonics("i_grid_a"), run.harmonics("v_inverter_ab")
compare(
    ("Current THD, whole spectrum (%)", 2.36, 100 * current.thd()),
    ("Current THD, to the 50th (%)", 2.36, 100 * current.thd(50)),
    ("Voltage THD, whole spectrum (%)", 82.81, 100 * voltage.thd()),
    ("Voltage THD, to the 50th (%)", 82.81, 100 * voltage.thd(50)),
    ("d-axis current (A)", 74.8, run.measure("id", start=0.3).mean),
    why="The published THD states no band, and nearly all the distortion lies above the 50th "
    "harmonic. Nor does the published operating point fit the published filter of 0.41125 mH.",
)

# This filter is inferred from the published current and duties, not from the THD.
inferred = {"inductance": "2.8 mH", "resistance": 0.47}
other = sunwind.simulate(system.replace({"inverter.filter": inferred}), "switched")
compare(
    ("With 2.8 mH and 0.47 Ω: d-axis current (A)", 74.8, other.measure("id", start=0.3).mean),
    ("Current THD, whole spectrum (%)", 2.36, 100 * other.harmonics("i_grid_a").thd()),
    ("Voltage THD, whole spectrum (%)", 82.81, 100 * other.harmonics("v_inverter_ab").thd()),
    why="The published run probably had a larger filter than the one stated.",
)

cycle = run.sample("v_inverter_ab", "i_grid_a", step=2e-6, start=run.duration - 1 / 60)
figure, (volts, amperes) = panels("A cycle of sine-triangle PWM at 5 kHz", 2, sharex=True)
volts.plot(1e3 * cycle["time"], cycle["v_inverter_ab"], linewidth=0.6)
amperes.plot(1e3 * cycle["time"], cycle["i_grid_a"], linewidth=0.8)
volts.set(ylabel="Inverter, line to line (V)")
amperes.set(xlabel="Time (ms)", ylabel="Grid current (A)")
save(figure, "hybrid_pwm")
save(current.plot(), "hybrid_current_spectrum")
save(voltage.plot(), "hybrid_voltage_spectrum")
