"""How much more energy does a plant use if it follows the supply? The year is synthetic."""

import pandas as pd
from _common import DATA, compare, panels, save

import sunwind

SIZES = ["pv_kw", "wind_kw", "battery_kwh"]
PLANT = {"type": "reverse-osmosis", "kw": 2, "min_load": 0.25, "kwh_per_m3": 1.5}
system = sunwind.load(DATA / "kalpakkam.toml")
systems = {"Constant": system, "Variable": system.replace({"load": PLANT})}

table = pd.read_csv(DATA / "kalpakkam_400_designs.csv", index_col=SIZES)
published = {"Constant": table["constant_load_kwh"], "Variable": table["desalination_load_kwh"]}
served = {
    name: sunwind.size(each).designs.set_index(SIZES)["served_kwh"]
    for name, each in systems.items()
}
published_gain, gain = (
    100 * (kwh["Variable"] / kwh["Constant"] - 1) for kwh in (published, served)
)
compare(
    ("More energy, median of 400 designs (%)", published_gain.median(), gain.median()),
    ("For 5/1/0.5 (%)", published_gain[5, 1, 0.5], gain[5, 1, 0.5]),
    ("For 8/1/1.5 (%)", published_gain[8, 1, 1.5], gain[8, 1, 1.5]),
    why="The thesis says about 25 %; this column is from its table. The year here is synthetic, "
    "from Chennai's monthly means, with an assumed turbine. Here a larger battery closes much of "
    "the gap, by saving up to run the constant load. In the published table it adds no "
    "energy to that load, on average.",
)

figure, (days, by_pv) = panels("A constant and a variable load, on a synthetic year", 2)
design = {"pv.kw": 5, "wind.kw": 1, "battery.kwh": 0.5}
for name, each in systems.items():
    hours = sunwind.size(each.replace(design)).hourly[:72]
    days.stairs(hours["served_kw"], linewidth=2, label=name)
    (line,) = by_pv.plot(served[name].loc[:, 1, 0.5], "o-", label=name)
    by_pv.plot(published[name].loc[:, 1, 0.5], "--", c=line.get_color(), label=f"{name}, published")
days.stairs(hours["pv_kw"] + hours["wind_kw"], color="k", linestyle=":", label="Sun and wind")
days.set(title="With 5 kW of PV, 1 kW of wind and 0.5 kWh", xlabel="Hour of the year")
days.set(ylabel="Power (kW)")
days.legend(loc="upper left", bbox_to_anchor=(1, 1))
by_pv.set(title="With 1 kW of wind and 0.5 kWh", xlabel="PV (kW)", ylabel="Served (kWh a year)")
by_pv.legend(loc="upper left", bbox_to_anchor=(1, 1))
save(figure, "kalpakkam_variable_load")
