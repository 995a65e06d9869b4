"""Where does the high step-up converter keep to its published gain, (1 + n)/(1 − D)?"""

import numpy as np
from _common import compare, panels, save

import sunwind

system = sunwind.load("high-step-up")


def output(vin: float, duty: float, ohms: float = 400, turns_ratio: float = 5) -> float:
    """V, in the switched circuit's steady state with the loop open."""
    changes = {
        "source.voltage": vin,
        "source.control": {"type": "fixed-duty", "duty": duty},
        "source.converter.turns_ratio": turns_ratio,
        "load.resistance": ohms,
    }
    return sunwind.steady_state(system.replace(changes)).measure("vout").mean


points = [(15, 0.55, 400), (25, 0.27, 400), (40, 0.1, 400), (15, 0.55, 4000)]
outputs = {point: output(*point) for point in points}
compare(
    *(
        (f"Output at {vin} V, D = {duty}, {ohms} Ω (V)", vin * 6 / (1 - duty), vout)
        for (vin, duty, ohms), vout in outputs.items()
    ),
    why="The formula has no leakage or loss, which lower the gain, most at a short duty. It also "
    "assumes continuous conduction, which ends at a light load, and then the gain rises. The "
    "parasitics are assumed, not published.",
)

designed = sunwind.HighStepUp.design(15, 200, 100, "50 kHz", duty=0.6, efficiency=0.8)
compare(
    ("Least inductance (µH)", 21.6, 1e6 * designed.inductance),
    why="The rule gives the published value at D = 0.6, though the formula needs only 0.55.",
)

duties = np.linspace(0.05, 0.75, 15)
figure, (by_load, by_ratio) = panels("Gain of the high step-up converter from 15 V", 1, 2)
for ohms in (400, 1200, 4000):
    by_load.plot(duties, [output(15, duty, ohms) / 15 for duty in duties], label=f"{ohms} Ω")
by_load.plot(duties, 6 / (1 - duties), "k--", label="Formula")
for n in (3, 5, 7):
    gains = [output(15, duty, turns_ratio=n) / 15 for duty in duties]
    (line,) = by_ratio.plot(duties, gains, label=f"n = {n}")
    by_ratio.plot(duties, (1 + n) / (1 - duties), "--", color=line.get_color())
by_load.set(title="By load, with n = 5", xlabel="Duty", ylabel="Gain (V/V)", ylim=0)
by_ratio.set(title="By turns ratio, into 400 Ω; the formula is dashed", xlabel="Duty")
by_ratio.set(ylabel="Gain (V/V)", ylim=0)
save(figure, "step_up_gain")
