"""Does wind MPPT change the verdict on the 12 kW hybrid at Valentine, Nebraska?

Published (E. Muravleva, 2022): 19,716 kWh a year and a payback of 36.3 years with the turbine at a
fixed duty; 19,240 kWh and 20.4 years for PV alone.
"""

import matplotlib.pyplot as plt

import sunwind

system = sunwind.load("hybrid-12kw")
# The published outlay has a 12 kW inverter at $280/kW, though the system passes up to 23 kW.
system = system.replace({"inverter.cost.capital": 280 * 12 / 25})


def fixed(duty: float) -> sunwind.System:
    return system.replace({"wind.control": {"type": "fixed-duty", "duty": duty}})


# The duty is not published. The textbook's 1 − Vin/Vout at rated wind gives one value, but this
# boost runs discontinuous, and the duty that really suits rated wind is far lower.
rated = sunwind.simulate(system, "averaged", duration=0.5)
textbook_duty = round(1 - rated.at("v_wind", 0.5) / 500, 2)
rated_duty = round(rated.at("duty_wind", 0.5), 2)
duties = sorted({0.05, 0.1, 0.15, 0.2, 0.25, textbook_duty, rated_duty})
by_duty = {duty: sunwind.size(fixed(duty)).best for duty in duties}
best_duty = max(duties, key=lambda duty: by_duty[duty]["wind_kwh"])
cases = {
    "PV alone": sunwind.size(system.replace({"wind": []})).best,
    f"Fixed duty {textbook_duty}, by the textbook": by_duty[textbook_duty],
    f"Fixed duty {rated_duty}, for rated wind": by_duty[rated_duty],
    f"Fixed duty {best_duty}, the best here": by_duty[best_duty],
    "MPPT": sunwind.size(system).best,
}

print(f"{'':34}{'wind kWh':>10}{'sold kWh':>10}{'payback':>9}")
print(f"{'Published: PV alone':34}{0:10,}{19_240:10,}{20.4:9}")
print(f"{'Published: fixed duty':34}{476:10,}{19_716:10,}{36.3:9}")
for name, best in cases.items():
    print(
        f"{name:34}{best['wind_kwh']:10,.0f}{best['sold_kwh']:10,.0f}{best['simple_payback_years']:9.1f}"
    )
print(
    "The generator, the duty and the switching frequency are not published, so the fixed duty's\n"
    "yield cannot be reproduced exactly. Too high a duty stalls the rotor, which would explain it.\n"
    "The best fixed duty does well only because this table's mean winds hardly vary."
)

figure, axes = plt.subplots(layout="constrained")
axes.plot(duties, [by_duty[duty]["wind_kwh"] for duty in duties], "o-", label="Fixed duty")
axes.axhline(cases["MPPT"]["wind_kwh"], color="C1", label="MPPT")
axes.set(title="A year's wind energy at Valentine", xlabel="Duty", ylabel="kWh", ylim=0)
axes.legend()
figure.savefig("valentine_wind_mppt.png")
