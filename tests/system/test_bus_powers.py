"""The powers at a bus add up, and the fidelities agree, whatever the ripple."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.components import battery
from sunwind.runs.energy import energy_balance

CASE = Path(__file__).parents[1] / "data" / "systems" / "battery_on_bus.toml"
EXAMPLES = sorted(path.stem for path in (Path(sunwind.__file__).parent / "examples").glob("*.toml"))
IN_TIME = [name for name in EXAMPLES if sunwind.load(name).simulation.duration]
FIDELITIES = ("switched", "averaged")


def assert_agree(switched, averaged):
    """Within 2 %; a power that is nearly nothing, within 0.1 % of the greatest."""
    greatest = max(
        abs(v) for name, v in averaged.measurements.items() if averaged.units[name] == "W"
    )
    for name, value in averaged.measurements.items():
        if "ripple" not in name and "thd" not in name:
            floor = 1e-3 * greatest * (averaged.units[name] == "W")
            assert switched.measurements[name] == approx(value, rel=0.02, abs=floor), name


@pytest.mark.parametrize("name", IN_TIME)
def test_every_example_is_healthy_and_adds_up_in_both_fidelities(name):
    runs = [sunwind.simulate(sunwind.load(name), fidelity) for fidelity in FIDELITIES]
    assert_agree(*runs)
    for run in runs:
        assert run.findings == ()
        powers = run.bus_powers(0.9 * run.duration)
        greatest = powers.abs().max()
        assert abs(powers.sum()) < 1e-6 * greatest
        assert abs(powers.drop("capacitors", errors="ignore").sum()) < 1e-3 * greatest


def test_a_battery_straight_on_the_bus():
    run, averaged = (sunwind.simulate(sunwind.load(CASE), fidelity) for fidelity in FIDELITIES)
    assert_agree(run, averaged)
    found = run.measurements
    assert found["pout_mean"] == approx(100, rel=1e-5)
    assert found["p_battery_mean"] == approx(100 - found["p_bus_mean"], rel=1e-4)
    assert run.measure("p_battery", 0.52).mean == approx(found["p_battery_mean"])
    charge = -run.measure("i_battery").integral
    cells = sunwind.load(CASE).battery
    stored = 0.95 * cells.open_circuit_voltage(0.6) * charge
    assert (found["final_soc"] - 0.6) * 5 * 3.6e6 == approx(stored, rel=2e-3)
    losses = run.losses()
    assert losses.load == ("battery", "load")
    assert losses.efficiency == approx(losses.output_power / losses.input_power, rel=1e-3)
    assert losses.efficiency == approx((100 + 0.95 * 261) / 365, rel=0.01)
    assert run.findings == () and run.energy.error < 1e-5


@settings(max_examples=8)
@given(
    stage=st.sampled_from([("boost", 96), ("buck", 24), ("buck-boost", 48)]),
    capacitance=st.sampled_from([4.7e-6, 47e-6, 1e-3]),
    load=st.sampled_from([{"kw": 0.1}, {"kw": 0.8}, {"resistance": 30}]),
    ohms=st.sampled_from([0.01, 0.1]),
    duration=st.floats(0.1, 0.11),
)
def test_other_converters_capacitors_and_loads(stage, capacitance, load, ohms, duration):
    changes = {"pv.converter.type": stage[0], "pv.converter.output_capacitance": capacitance}
    changes |= {"battery.voltage": stage[1], "battery.resistance": ohms, "load": load}
    system = sunwind.load(CASE, changes | {"simulation.start": "operating-point"})
    run, averaged = (sunwind.simulate(system, f, duration=duration) for f in FIDELITIES)
    found = run.measurements
    assert found["p_bus_mean"] + found["p_battery_mean"] == approx(found["pout_mean"], abs=0.2)
    assert found["p_battery_mean"] == approx(averaged.measurements["p_battery_mean"], abs=5)
    assert run.energy.error < 1e-5
    assert 0.8 < run.losses().efficiency < 1


def test_a_set_power_is_met_on_a_bus_with_much_ripple(open_loop):
    boost = {"type": "boost", "frequency": 5e4, "inductance": 1e-4, "output_capacitance": 1e-5}
    system = open_loop(boost | {"inductor_resistance": 0.2}, 24, 0.5, 20, 0.02)
    run = sunwind.simulate(system.replace({"load": [{"resistance": 20}, {"kw": 0.03}]}))
    assert run.measurements["vout_ripple"] > 0.05 * run.measurements["vout_mean"]
    assert run.measurements["p_load2_mean"] == approx(30, rel=1e-4)


def test_a_large_store_does_not_hide_an_imbalance(monkeypatch):
    before = {("source", "supplied"): 0.0, ("capacitors", "stored"): 1e5}
    assert energy_balance(before, before | {("source", "supplied"): 1.0}, True).error > 1
    # Lose a tenth of what the battery takes, as a fault in its account would.
    store = battery.ModelBuilder.store

    def faulty(builder, name, energy, is_port=False, *others):
        store(builder, name, energy * (0.9 if is_port else 1.0), is_port, *others)

    monkeypatch.setattr(battery.ModelBuilder, "store", faulty)
    run = sunwind.simulate(sunwind.load(CASE, {"battery.kwh": 500}), duration=0.1)
    assert run.energy.error > 0.05 and "energy balance" in run.findings[0]


@pytest.mark.parametrize("speed", [7, 8, 10])
def test_a_turbine_near_its_rating_gives_its_power_in_both_fidelities(speed):
    system = sunwind.load("desalination", {"wind.speed": speed, "pv.irradiance": 100})
    runs = [sunwind.simulate(system, fidelity, duration=0.5) for fidelity in FIDELITIES]
    assert_agree(*runs)
    for run in runs:
        assert run.findings == ()
        # Three rotors of 1 kW at 8 m/s, by the cube law.
        assert run.measure("p_rotor", 0.4).mean == approx(3e3 * min(speed / 8, 1) ** 3, rel=0.01)
