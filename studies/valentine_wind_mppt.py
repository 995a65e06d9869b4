"""Does wind MPPT change the verdict on the 12 kW hybrid at Valentine, Nebraska?"""

from _common import compare, panels, save

import sunwind

# The published outlay has a 12 kW inverter at $280/kW, though the system passes up to 23 kW.
system = sunwind.load("hybrid-12kw", {"inverter.cost.capital": 280 * 12 / 25})

# The duty is not published. The textbook's 1 − Vin/Vout at rated wind gives one value, but this
# boost runs discontinuous, and the duty that really suits rated wind is far lower.
rated = sunwind.simulate(system, "averaged", duration=0.5)
textbook_duty = round(1 - rated.at("v_wind", 0.5) / 500, 2)
rated_duty = round(rated.at("duty_wind", 0.5), 2)
by_duty = {
    duty: sunwind.size(system.replace({"wind.control": {"type": "fixed-duty", "duty": duty}})).best
    for duty in sorted({0.08, 0.14, 0.22, textbook_duty, rated_duty})
}
pv_alone = sunwind.size(system.replace({"wind": []})).best
tracked = sunwind.size(system).best

compare(
    ("PV alone: sold (kWh)", 19_240, pv_alone["sold_kwh"]),
    ("Payback (years)", 20.4, pv_alone["simple_payback_years"]),
    why="The array's tilt, temperature and losses are assumed.",
)
compare(
    (f"Textbook duty of {textbook_duty}: sold (kWh)", 19_716, by_duty[textbook_duty]["sold_kwh"]),
    ("Payback (years)", 36.3, by_duty[textbook_duty]["simple_payback_years"]),
    ("Outlay ($)", 71_984, by_duty[textbook_duty]["capital"]),
    why="The published totals leave the turbine under 500 kWh. Too high a duty stalls the rotor, "
    "which would explain it, but the duty, generator and switching frequency are not published. "
    "The published outlay rounds the array to 12.8 kW.",
)
compare(
    (f"Duty of {rated_duty}, for rated wind: sold (kWh)", None, by_duty[rated_duty]["sold_kwh"]),
    ("Payback (years)", None, by_duty[rated_duty]["simple_payback_years"]),
    ("MPPT: sold (kWh)", None, tracked["sold_kwh"]),
    ("Payback (years)", None, tracked["simple_payback_years"]),
    why="Tracking shortens the payback by a third, yet PV alone still pays back sooner. A "
    "well-chosen fixed duty does nearly as well on this table, whose mean winds hardly vary.",
)

figure, axes = panels("A year's wind energy at Valentine")
axes.plot(list(by_duty), [best["wind_kwh"] for best in by_duty.values()], "o-", label="Fixed duty")
axes.axhline(tracked["wind_kwh"], color="k", linestyle="--", label="MPPT")
axes.set(xlabel="Duty of the wind's boost", ylabel="Energy (kWh)", ylim=(0, 11_000))
save(figure, "valentine_wind_mppt")
