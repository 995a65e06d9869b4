import numpy as np
import pytest

import sunwind

FIDELITIES = ["averaged", "switched"]


@pytest.fixture(scope="module")
def two_input():
    return sunwind.load("two-input")


def supplies(two_input, voltages, resistance, load):
    """The example's converter behind each of some supplies."""
    stage = {"converter": two_input.pv[0].converter, "control": "perturb-observe"}
    return sunwind.System(
        source=[{"voltage": voltage, "resistance": resistance, **stage} for voltage in voltages],
        bus={"voltage": 200},
        load={"resistance": load},
        simulation={"start": "operating-point" if resistance > 1 else "rest"},
    )


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_two_input_holds_its_output_and_then_tracks_both_peaks(two_input, fidelity):
    run = sunwind.simulate(two_input, fidelity)
    assert 190 < run.measurements["vout_min"] < run.measurements["vout_max"] < 210
    assert run.measure("p_pv", 1.5, 2).mean < 1 and run.measure("p_wind", 3.3, 3.5).mean < 15
    for name in ("pv", "wind"):
        assert 15 < run.at(f"v_{name}", 0.9) < 30
    assert run.measure("p_pv", 7.5).mean > 0.995 * 24 * 5.8
    assert run.measure("cp", 7.5).mean > 0.97 * 0.48
    assert run.energy.error < 1e-3


@pytest.mark.parametrize("fidelity", FIDELITIES)
@pytest.mark.parametrize(("stays", "leaves"), [(15, 15), (15, 30), (30, 15), (30, 30)])
def test_either_supply_holds_the_output_when_the_other_drops_out(
    two_input, stays, leaves, fidelity
):
    failing = {"steps": [leaves, 0], "at": 0.6, "edge": 1e-3}
    run = sunwind.simulate(supplies(two_input, [stays, failing], 0.2, 400), fidelity, duration=1)
    held = run.measure("vout", 0.4)
    assert 190 < held.min < held.max < 210
    assert run.measure("p_source1_bus", 0.9).mean == pytest.approx(100, rel=0.03)


def test_any_number_of_overloaded_inputs_each_find_their_own_peak(two_input):
    voltages = [30, 40, 50]
    run = sunwind.simulate(supplies(two_input, voltages, 5, 100), "averaged", duration=1)
    for number, voltage in enumerate(voltages, start=1):
        assert run.measure(f"p_source{number}", 0.5).mean > 0.995 * voltage**2 / 20


@pytest.fixture(scope="module")
def small():
    """The desalination plant's parts, with a battery that fills or empties in seconds."""
    changes = {"pv.kw": 2, "pv.irradiance": 1000, "wind": [], "load": {"kw": 0.3}}
    battery = {"kwh": 0.002, "c_rate": 500, "resistance": [0.15, 0.1], "chemistry": "lithium"}
    return sunwind.load("desalination").replace(
        changes | {f"battery.{k}": v for k, v in battery.items()}
    )


MOST_CURRENT = 1000 / (96 * 1.02)


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_a_battery_fills_in_stages_and_the_sources_give_way(small, fidelity):
    larger = {"battery.kwh": 0.008, "battery.c_rate": 125, "battery.start_soc": 0.97}
    run = sunwind.simulate(small.replace(larger), fidelity, duration=3)
    stages = run.sample("charge_stage", step=1e-3)["charge_stage"]
    assert stages[stages.diff() != 0].tolist() == [1, 2, 3]
    assert run.measure("i_battery", 0.2, 0.5).mean == pytest.approx(-MOST_CURRENT, rel=0.01)
    assert run.measure("i_battery", 0.01).min > -1.05 * MOST_CURRENT
    assert 0.995 < run.measure("soc").max <= 1
    assert run.measure("v_battery").max < 1.002 * 1.09 * 96
    assert run.measure("p_bus", 2.8).mean == pytest.approx(300, rel=0.05)
    assert run.measure("vbus").max < 210 and run.energy.error < 1e-3


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_an_empty_battery_sheds_the_load_once_and_the_sun_brings_it_back(small, fidelity):
    sunrise = {"steps": [0, 1000], "at": 0.9, "edge": 0.1}
    run = sunwind.simulate(
        small.replace({"battery.start_soc": 0.42, "pv.irradiance": sunrise}), fidelity, duration=1.4
    )
    on = run.sample("load_share", step=1e-3)["load_share"] > 0.5
    assert on[on != on.shift()].tolist() == [True, False, True]
    assert run.measure("soc").min > 0.4 - 1e-3
    assert 190 < run.measure("vbus").min < run.measure("vbus").max < 210


def test_weak_sun_on_an_empty_battery_cycles_by_the_hysteresis_and_no_faster(small):
    weak = {"battery.start_soc": 0.4, "pv.irradiance": 75, "battery.hysteresis": 0.02}
    run = sunwind.simulate(small.replace(weak), "averaged", duration=6)
    rows = run.sample("load_share", "soc", step=1e-3)
    changes = rows[(rows["load_share"] > 0.5).astype(int).diff().abs() > 0]
    assert len(changes) > 3
    assert np.abs(np.diff(changes["soc"])).min() > 0.019


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_a_load_step_and_an_overload_keep_the_current_within_its_limit(small, fidelity):
    steps = {"load.kw": {"steps": [0.1, 0.9, 2], "every": 0.1}, "pv.irradiance": 0}
    run = sunwind.simulate(
        small.replace(steps | {"battery.start_soc": 0.9}), fidelity, duration=0.4
    )
    assert run.measure("vbus", 0, 0.2).min > 195
    assert run.measure("vbus", 0.19, 0.2).mean == pytest.approx(200, abs=0.2)
    assert run.measure("i_battery").max < 1.05 * MOST_CURRENT
    assert run.measure("i_battery", 0.35).mean == pytest.approx(MOST_CURRENT, rel=0.01)
    assert run.measure("vbus").min > 0.85 * 200


def test_a_battery_straight_on_the_bus_is_not_overcharged(small):
    buck = {"type": "buck", "frequency": 2e4, "inductance": 2e-3}
    buck |= {"input_capacitance": 1e-4, "output_capacitance": 2e-4}
    direct = {"battery.converter": None, "pv.series": 6, "pv.converter": buck, "bus": {}}
    run = sunwind.simulate(
        small.replace(direct | {"battery.start_soc": 0.9}), "averaged", duration=6
    )
    assert 0.97 < run.measure("soc").max <= 1
    assert run.measure("vbus").max < 1.005 * 1.09 * 96


def test_the_plant_follows_the_sun_down_to_its_minimum():
    dimming = {"steps": [800, 150, 0], "every": 2}
    system = sunwind.load(
        "desalination", {"pv.kw": 8, "wind.turbines": 0, "pv.irradiance": dimming}
    )
    run = sunwind.simulate(system, "averaged", duration=6)
    assert [run.at("pout", time) for time in (1.9, 5.9)] == pytest.approx([2000, 500], rel=0.01)
    assert run.at("pout", 3.9) == pytest.approx(run.measure("p_bus", 3.8, 3.9).mean, rel=0.01)
    assert run.at("water_made", 6) == pytest.approx(run.measure("pout").integral / 5.4e6, rel=1e-4)


def test_a_pump_stops_when_its_tank_is_full(small):
    pump = {"type": "pump", "kw": 1, "min_load": 0.5, "head": 30, "daily_m3": 1, "tank_m3": 2}
    system = small.replace({"load": pump, "battery.kwh": 5, "battery.c_rate": 0.5})
    run = sunwind.simulate(
        system.replace({"simulation.settled_trackers": True}), "averaged", duration=900
    )
    assert run.at("water_flow", 100) == pytest.approx(3600 * 1000 * 0.5 / (9810 * 30), rel=1e-3)
    assert run.measure("tank").max == pytest.approx(2, abs=1e-3)
    assert run.at("water_flow", 900) == pytest.approx(0, abs=1e-3)


def test_with_the_loops_open_a_curtailed_bus_stays_at_its_voltage(two_input):
    run = sunwind.steady_state(two_input)
    assert run.measure("vbus").mean == pytest.approx(200)
    assert run.measure("p_pv").mean == pytest.approx(24 * 5.8, rel=0.01)
    blocked = -run.measure("v(pv.D3)").min
    assert blocked == pytest.approx(200 + 2 * 0.7, abs=0.5)  # D1 and D2 hold its anode below ground
