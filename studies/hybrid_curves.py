"""Where do the 12 kW hybrid's array and rotor give their most?"""

import numpy as np
from _common import compare, panels, save

import sunwind

module = {"voc": 36.3, "isc": 7.84, "vmp": 29.0, "imp": 7.35}
array = sunwind.PvArray(module=module, series=6, strings=10)
peak = array.maximum_power_point()
compare(
    ("Voc (V)", 217.8, array.open_circuit_voltage()),
    ("Isc (A)", 78.4, float(array.current(0))),
    ("Vmp (V)", 174, peak.voltage),
    ("Most power (W)", 12_789, peak.power),
    why="These agree because the single-diode model is fitted to them. The curves in other light "
    "follow from the model.",
)
save(array.plot_curves(irradiances=(1000, 800, 600, 400, 200)), "hybrid_iv_curves")

rotor = sunwind.Rotor(rated_power=12e3, rated_wind=14)
ratios = np.arange(0.1, 14, 0.01)
cp = {pitch: sunwind.power_coefficient(ratios, pitch) for pitch in (0, 5, 10, 15, 20)}
compare(
    ("Peak Cp", 0.48, cp[0].max()),
    ("At a tip-speed ratio of", 8.1, ratios[cp[0].argmax()]),
    ("Radius (m)", None, rotor.radius),
    ("Rated speed (rad/s)", None, rotor.rated_speed),
    why="The radius and speed are those that give 12 kW in 14 m/s at that peak.",
)

figure, (by_pitch, by_wind) = panels("The 12 kW rotor", 1, 2)
for pitch, curve in cp.items():
    by_pitch.plot(ratios, curve, label=f"Pitch {pitch}°")
speeds, winds = np.linspace(1, 90, 180), (6, 8, 10, 12, 14)
for wind in winds:
    by_wind.plot(speeds, [rotor.power(wind, speed) / 1e3 for speed in speeds], label=f"{wind} m/s")
best = [rotor.best_speed(wind) for wind in winds]
by_wind.plot(best, [kw / 1e3 for kw in map(rotor.power, winds, best)], "ko--", label="Peak Cp")
by_pitch.set(xlabel="Tip-speed ratio", ylabel="Power coefficient, Cp", ylim=(0, 0.5))
by_wind.set(xlabel="Rotor speed (rad/s)", ylabel="Shaft power (kW)", ylim=(0, 13))
save(figure, "hybrid_cp_curves")
