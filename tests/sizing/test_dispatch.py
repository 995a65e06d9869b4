import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sunwind
from sunwind.sizing.operation import DesignBatches

LOSSLESS = {"min_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}


def size(**tables):
    return sunwind.size(sunwind.System(**tables))


@pytest.fixture(scope="module")
def weather(series):
    generator = np.random.default_rng(1)
    hours = np.arange(8760)
    season = 1 + 0.5 * np.cos(hours / 8760 * 2 * np.pi)
    light = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0) * generator.random(365).repeat(24)
    return {
        "pv": series(light * season / 1.5),
        "wind": series(generator.random(1460).repeat(6) ** 3),
        "load": series(0.2 + generator.random(8760)),
    }


def test_a_battery_carries_what_it_holds_through_the_night(sun):
    battery = {"kwh": 10, "min_soc": 0.2, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    best = size(pv={"kw": 3, "series": sun}, battery=battery, load={"kw": 1}).best
    assert best["unmet_kwh"] == pytest.approx(365 * (12 - 8 * 0.9))
    assert best["spilled_kwh"] == pytest.approx(365 * (24 - 8 / 0.8))
    assert best["availability"] == pytest.approx(19 / 24)


def test_the_c_rate_and_the_inverter_limit_power(sun):
    tables = {"pv": {"kw": 5, "series": sun}, "load": {"kw": 2}}
    best = size(**tables, battery={"kwh": 100, "c_rate": 0.005, **LOSSLESS}).best
    assert best["unmet_kwh"] == pytest.approx(4380 * 1.5)
    best = size(**tables, inverter={"kw": 1.5, "efficiency": 0.9}).best
    assert best["served_kwh"] == pytest.approx(4380 * 1.5)
    assert best["spilled_kwh"] == pytest.approx(4380 * (5 - 1.5 / 0.9))


def test_self_discharge_is_by_the_month(sun):
    battery = {"kwh": 10, "start_soc": 1, "self_discharge": 0.03}
    hourly = size(pv={"kw": 0, "series": sun}, battery=battery, load={"kw": 0}).hourly
    assert hourly["end_soc"].iloc[-1] == pytest.approx(0.97**12)


def test_an_all_or_nothing_load_leaves_the_generation_to_the_battery(series):
    pv, load = {"kw": 1.5, "series": series([1.0])}, {"type": "all-or-nothing", "kw": 2}
    assert size(pv=pv, load=load).best["served_kwh"] == 0
    found = size(pv=pv, load=load, battery={"kwh": 1.5, **LOSSLESS})
    assert set(found.hourly["served_kw"]) == {0, 2}
    assert found.best["availability"] == pytest.approx(0.75)


def test_reverse_osmosis_follows_the_surplus_and_rests_on_the_battery(series):
    plant = {"type": "reverse-osmosis", "kw": 2, "kwh_per_m3": 1.5}
    pv = {"kw": 3, "series": series([1, 0.4, 0.1, 0, 0, 0])}
    found = size(pv=pv, load=plant, battery={"kwh": 1, **LOSSLESS})
    assert found.hourly["water_kw"][:6].tolist() == pytest.approx([2, 1.2, 0.5, 0.5, 0.3, 0])
    assert found.best["water_m3"] == pytest.approx(1460 * 4.5 / 1.5)


def test_a_tank_carries_the_night_and_a_full_one_stops_the_pump(sun):
    pump = {"type": "pump", "kw": 5, "head": 10, "daily_m3": 24, "tank_m3": [6, 12]}
    designs = size(pv={"kw": 5, "series": sun}, load=pump).designs
    assert designs["water_m3"].tolist() == pytest.approx([365 * 18, 365 * 24])
    assert designs["lpsp"].tolist() == pytest.approx([0.25, 0])
    assert designs["served_kwh"][1] == pytest.approx(8760 * 9810 * 10 / 0.5 / 3.6e6)


def test_textbook_pump_and_hydro(series):
    pump = {"type": "pump", "kw": 1, "head": 10, "efficiency": 0.8**3, "daily_m3": 6, "tank_m3": 0}
    found = size(hydro={"head": 20, "flow": 0.05}, load=pump)
    assert 1e3 * found.hourly["water_kw"][0] == pytest.approx(13.3, abs=0.05)
    assert found.best["hydro_kw"] == pytest.approx(7 * 0.05 * 20, rel=0.006)


def test_a_hydro_turbine_takes_no_more_than_its_rating_or_the_river():
    hydro = {"head": 10, "efficiency": 1, "flow": [0.1] * 6 + [0.2] * 6, "kw": [5, 15, 30]}
    energies = size(hydro=hydro, load={"kw": 1}).designs["hydro_kwh"] / 24
    assert energies.tolist() == pytest.approx([5 * 365, 9.81 * 181 + 15 * 184, 9.81 * (181 + 368)])


def test_a11_a_battery_below_its_floor_gives_nothing(sun):
    tables = {"pv": {"kw": 0, "series": sun}, "load": {"kw": 1}}
    assert size(**tables, battery={"kwh": 10, "start_soc": 0.1}).best["served_kwh"] == 0
    full = size(**tables, battery={"kwh": 10, "start_soc": 1})
    assert full.best["served_kwh"] == pytest.approx(8 * 0.95)
    assert full.energy.set_index("step")["kwh"]["starting charge"] == pytest.approx(8)


@pytest.mark.parametrize("kwh", [3, 300, 3e4, 1e6])
@pytest.mark.parametrize("kw", [0, 4.5, 9])
@pytest.mark.parametrize("leak", [0, 0.001])
def test_a11_the_year_ends_with_the_charge_that_it_began_with(weather, kw, kwh, leak):
    battery = {"kwh": kwh, "self_discharge": leak}
    hourly = size(
        pv={"kw": kw, "series": weather["pv"]}, load=weather["load"], battery=battery
    ).hourly
    assert hourly["end_soc"].iloc[-1] == pytest.approx(hourly["start_soc"].iloc[0], abs=1e-8)


def test_a_design_with_no_battery_is_not_run_again_to_settle_its_charge(monkeypatch):
    years, year_from = [], DesignBatches.year_from

    def counted(designs, start, first_hour=0):
        years.extend([designs.count] * (first_hour == 0))
        return year_from(designs, start, first_hour)

    monkeypatch.setattr(DesignBatches, "year_from", counted)
    designs = sunwind.size(sunwind.load("island-village", {"battery.kwh": 0})).designs
    assert len(designs) <= sum(years) <= len(designs) + 1  # The best is run for its hours.


def test_a12_a_diesel_set_keeps_its_minimum_and_the_excess_goes_somewhere():
    diesel = {"kw": 10, "min_load": 0.3, "idle_fuel": 0.1, "fuel_per_kwh": 0.2}
    alone = size(diesel=diesel, load={"kw": 1}).best
    assert (alone["diesel_kwh"], alone["spilled_kwh"]) == pytest.approx((3 * 8760, 2 * 8760))
    assert alone["fuel_litres"] == pytest.approx(1.6 * 8760)
    assert alone["co2_kg"] == pytest.approx(2.68 * 1.6 * 8760)
    helped = size(diesel=diesel, load={"kw": 1}, battery={"kwh": 5, **LOSSLESS})
    assert set(helped.hourly["diesel_kw"]) == {0, 3}
    assert (helped.best["diesel_hours"], helped.best["spilled_kwh"]) == (2920, 0)


def test_cycle_charging_runs_hard_until_the_set_point():
    diesel = {"kw": 5, "strategy": "cycle-charging", "charge_to": 0.8}
    battery = {"kwh": 20, "start_soc": 0, **LOSSLESS}
    hourly = size(diesel=diesel, load={"kw": 1}, battery=battery).hourly
    assert hourly["diesel_kw"][:21].tolist() == [5] * 4 + [0] * 16 + [5]


def test_the_grid_buys_and_sells_at_each_hours_price(sun):
    grid = {"buy_price": [0.1] * 18 + [0.4] * 6, "sell_price": 0.05, "max_export_kw": 1.5}
    best = size(pv={"kw": 3, "series": sun}, load={"kw": 1}, grid=grid).best
    assert (best["bought_kwh"], best["sold_kwh"], best["spilled_kwh"]) == (4380, 6570, 2190)
    assert best["annual_cost"] == pytest.approx(365 * (0.6 + 2.4 - 18 * 0.05))


def test_a_daily_shape_by_season(sun):
    daily = [{"months": [1, 2], "kw": list(range(24))}, {"months": list(range(3, 13)), "kw": 1}]
    found = size(grid={}, load={"daily": daily})
    assert found.hourly["served_kw"][[5, 24 * 58 + 23, 24 * 59 + 5]].tolist() == [5, 23, 1]
    with pytest.raises(sunwind.InputError, match="month 3 must be in one season"):
        sunwind.System(load={"daily": daily[:1]})


amounts, shares = st.floats(0, 6), st.floats(0.5, 1)
batteries = st.fixed_dictionaries(
    {
        "kwh": st.floats(0.01, 30),
        "min_soc": st.floats(0, 0.6),
        "charge_efficiency": shares,
        "discharge_efficiency": shares,
        "c_rate": st.floats(0.05, 2),
    },
    optional={"start_soc": st.floats(0, 1)},
)
inverters = st.fixed_dictionaries({"kw": amounts, "efficiency": shares})
extras = st.fixed_dictionaries(
    {},
    optional={
        "inverter": inverters,
        "grid": st.fixed_dictionaries({"max_import_kw": st.floats(0, 1), "max_export_kw": amounts}),
        "diesel": st.fixed_dictionaries(
            {
                "kw": amounts,
                "min_load": st.floats(0, 1),
                "strategy": st.sampled_from(["load-following", "cycle-charging"]),
            }
        ),
    },
)
plants = st.fixed_dictionaries(
    {"kw": amounts, "min_load": st.floats(0, 1), "daily_m3": st.floats(1, 40), "tank_m3": amounts}
)


@settings(max_examples=40)
@given(amounts, amounts, batteries, extras, plants, st.floats(0, 2), st.floats(0, 0.2))
def test_energy_and_water_balance_in_every_hour(
    weather, pv, wind, battery, extra, plant, whole, leak
):
    found = size(
        pv={"kw": pv, "series": weather["pv"]},
        wind={"kw": wind, "series": weather["wind"]},
        battery=battery | {"self_discharge": leak},
        load=[
            weather["load"],
            {"type": "all-or-nothing", "kw": whole},
            {"type": "reverse-osmosis", "kwh_per_m3": 2, **plant},
        ],
        **extra,
    )
    hourly = found.hourly.drop(columns="time")

    def total(*names):
        return sum(hourly.get(f"{name}_kw", 0) for name in names)

    def same(left, right):
        np.testing.assert_allclose(left, right, atol=1e-8)

    assert hourly.min().min() > -1e-8
    same(
        total("pv", "wind", "diesel", "bought", "discharged"),
        total("served", "charged", "sold", "spilled", "inverter_loss"),
    )
    kept = hourly["start_soc"] * (1 - leak) ** (1 / 730)
    gained = total("charged") * battery["charge_efficiency"]
    gained -= total("discharged") / battery["discharge_efficiency"]
    same((hourly["end_soc"] - kept) * battery["kwh"], gained)
    assert hourly["end_soc"].max() < 1 + 1e-9
    assert (hourly["end_soc"] > np.minimum(kept, battery["min_soc"]) - 1e-8).all()
    assert total("charged", "discharged").max() < battery["c_rate"] * battery["kwh"] + 1e-8
    same(hourly["end_tank_m3"] - hourly["start_tank_m3"], total("water") / 2 - hourly["water_m3"])
    same(hourly["water_m3"] + hourly["unmet_m3"], plant["daily_m3"] / 24)
    assert hourly["end_tank_m3"].max() < plant["tank_m3"] + 1e-8
    assert hourly["end_tank_m3"].iloc[-1] > hourly["start_tank_m3"].iloc[0] - 1e-7
    same(found.best["served_kwh"], hourly["served_kw"].sum())
    roles = found.energy.groupby("role")["kwh"].sum()
    assert roles.get("in", 0) == pytest.approx(roles.drop("in", errors="ignore").sum(), abs=0.01)


@settings(max_examples=25)
@given(batteries, st.none() | inverters, st.floats(0, 2))
def test_more_pv_or_battery_never_raises_lpsp(weather, battery, inverter, wind):
    if battery.get("start_soc", 1) < battery["min_soc"]:
        del battery["start_soc"]  # A larger battery would start with a larger debt.
    designs = size(
        pv={"kw": {"from": 0, "to": 14, "step": 1}, "series": weather["pv"]},
        wind={"kw": wind, "series": weather["wind"]},
        battery=battery | {"kwh": [0, 0.1, 1, 3, 10, 100, 1000, 1e5]},
        inverter=inverter,
        load=weather["load"],
    ).designs
    lpsp = designs.pivot(index="pv_kw", columns="battery_kwh", values="lpsp").to_numpy()
    assert max(np.diff(lpsp, axis=0).max(), np.diff(lpsp, axis=1).max()) < 1e-9
