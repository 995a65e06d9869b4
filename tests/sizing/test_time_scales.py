import functools
import shlex

import pytest

import sunwind
from sunwind.cli import main
from sunwind.tables.year import hour_label, second_of_year

NAMES = ["desalination", "hybrid-12kw"]
HOURS = range(10, 8760, 439)  # twenty, at all times of day


@functools.cache
def sized(name):
    return sunwind.size(sunwind.load(name))


def error_at(name, hour, fidelity):
    """Of the sources' power on the bus, over their rating."""
    found = sized(name)
    row, time = found.hourly.iloc[hour], hour_label(hour)
    if row["spilled_kw"] > 1e-6 and row["start_soc"] < 0.9999:  # The battery fills within the hour.
        kw = (
            sunwind.simulate(found.system, fidelity, at=time, duration=3590).measure("p_bus").mean
            / 1e3
        )
    else:
        run = sunwind.simulate(found.system, fidelity, at=time, duration=0.5)
        kw = run.measure("p_bus", 0.3).mean / 1e3
    rated = found.best["pv_kw"] + found.best["wind_kw"]
    return abs(kw - (row["pv_kw"] + row["wind_kw"] - row["spilled_kw"])) / rated


@pytest.mark.parametrize("name", NAMES)
def test_the_year_agrees_with_averaged_runs_of_its_hours(name):
    errors = {hour_label(hour): error_at(name, hour, "averaged") for hour in HOURS}
    assert max(errors.values()) < 0.01, errors


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("hour", [HOURS[0], HOURS[4], HOURS[17]])
def test_the_year_agrees_with_switched_runs_of_its_hours(name, hour):
    assert error_at(name, hour, "switched") < 0.02


@pytest.mark.parametrize(
    ("name", "day"),
    [("desalination", "07-15"), ("desalination", "01-10"), ("hybrid-12kw", "07-15")],
)
def test_a_simulated_day_agrees_with_the_hourly_model(name, day):
    first = second_of_year(day) // 3600
    hours = sized(name).hourly.iloc[first : first + 24]
    found = sunwind.simulate(sized(name).system, day=day).measurements
    taken = (hours["pv_kw"] + hours["wind_kw"] - hours["spilled_kw"]).sum()
    assert found["bus_kwh"] == pytest.approx(taken, rel=0.02)
    if "end_soc" in hours:
        assert found["load_kwh"] == pytest.approx(hours["served_kw"].sum(), rel=0.02)
        assert found["final_soc"] == pytest.approx(hours["end_soc"].iloc[-1], rel=0.02)


def test_a_fixed_duty_harvests_less_and_as_the_time_domain_says():
    fixed = {"pv": [], "wind.control": {"type": "fixed-duty", "duty": 0.2}}
    found = sunwind.size(sunwind.load("hybrid-12kw", fixed))
    assert found.best["wind_kwh"] < 0.9 * sized("hybrid-12kw").best["wind_kwh"]
    hour = int(found.hourly["wind_kw"].argmax())
    run = sunwind.simulate(found.system, "averaged", at=hour_label(hour), duration=3)
    assert run.measure("p_bus", 2.5).mean / 1e3 == pytest.approx(
        found.hourly["wind_kw"][hour], rel=0.01
    )


def test_hours_out_of_reach_or_over_a_rating_are_counted():
    # Eighteen modules peak near 520 V at 25 °C, and a boost cannot bring that down to 500 V.
    tall = {"wind": [], "pv.series": 18, "pv.strings": 1, "pv.converter.rated_power": 2000}
    found = sunwind.size(sunwind.load("hybrid-12kw", tall))
    hours = found.converter_hours.set_index("trouble")["hours"]
    lit = (found.hourly["pv_kw"] > 0.02).sum()
    assert 0.2 * lit < hours["cannot reach the source's voltage"] < lit
    assert hours["is over its rated power"] == pytest.approx(
        (found.hourly["pv_kw"] > 1.99).sum(), rel=0.1
    )
    assert any("cannot reach" in note for note in found.notes)
    assert not sized("hybrid-12kw").converter_hours["hours"].any()


def test_the_reports_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = sized("desalination").notable_hours
    assert [what.split(":")[0] for what in hours["what"]] == [
        "Highest stress",
        "Lowest charge",
        "Steepest drop",
    ]
    with pytest.raises(SystemExit, match="0"):
        main(["simulate", "desalination", *shlex.split(hours["options"][2]), "--out", "run"])
    power = sunwind.read_results("run").tables["waveforms"]["p_pv_available"]
    assert power.iloc[-1] < 0.6 * power.iloc[0]


def test_sources_without_converters_are_replayed_as_their_power():
    system = sunwind.load("farm-pump", {"bus.capacitance": 0.01, "battery.voltage": 48})
    found = sunwind.size(system)
    run = sunwind.simulate(system, "averaged", at="07-15 09:00")
    row = found.hourly.set_index("time").loc["07-15 09:00"]
    assert run.measurements["p_pv_mean"] == pytest.approx(1e3 * row["pv_kw"], rel=1e-4)
    assert run.at("soc", 0) == pytest.approx(row["start_soc"])


def test_tune_runs_on_the_same_file():
    assert sunwind.tune(sunwind.load("desalination")).corners["stable"].all()


@pytest.mark.parametrize("grid", [None, {"max_import_kw": 20, "max_export_kw": 10}])
def test_a_day_with_diesel_and_grid_serves_what_the_year_served(grid):
    sizes = {"pv.kw": 150, "wind.turbines": 3, "battery.kwh": 300, "diesel.kw": 75}
    circuit = {"battery.voltage": 400, "bus.capacitance": 0.05, "grid": grid}
    found = sunwind.size(sunwind.load("island-village", sizes | circuit))
    hours = found.hourly[found.hourly["time"].str.startswith("12-20")]
    day = sunwind.simulate(found.system, day="12-20").measurements
    assert hours["diesel_kw"].sum() > 100
    assert day["load_kwh"] == pytest.approx(hours["served_kw"].sum() / 0.96, rel=0.02)
    assert day["unmet_kwh"] < 0.02 * day["load_kwh"]


def test_a_switched_battery_on_the_bus_shows_its_true_power():
    buck = {"type": "buck", "frequency": 2e4, "inductance": 3e-4}
    buck |= {"input_capacitance": 4.7e-4, "output_capacitance": 4.7e-4}
    module = {"voc": 41, "isc": 11.4, "vmp": 34, "imp": 10.8}
    system = sunwind.System(
        pv={"module": module, "series": 2, "converter": buck, "control": "fraction-voc"},
        battery={"kwh": 7, "voltage": 48},
        load={"kw": 0.2},
        simulation={"start": "operating-point"},
    )
    run = sunwind.simulate(system, "switched", duration=0.1)
    exact = run.measure("v_battery * i_battery", 0.05).mean
    assert run.measure("p_battery", 0.05).mean == pytest.approx(exact, rel=0.005)
    assert run.waveforms["i_battery"].abs().max() < 20


def test_a_run_from_an_hour_reuses_a_finished_search(tmp_path, monkeypatch):
    from sunwind.base import cache
    from sunwind.sizing import search

    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    system = sunwind.System(
        hydro={"head": 10, "flow": 0.1},
        battery={"kwh": [10, 30, 60], "voltage": 48, "cost": {"capital": 300}},
        bus={"capacitance": "10m"},
        load={"daily": [4] * 18 + [12] * 4 + [4] * 2},
        search={"max_lpsp": 0},
    )
    assert sunwind.size(system).sizes["battery.kwh"] == 30
    monkeypatch.setattr(cache, "_arrays", {})  # as in another process
    appraise, searches = search.appraise, []
    monkeypatch.setattr(search, "appraise", lambda *given: searches.append(1) or appraise(*given))

    def best(changes):
        run = sunwind.simulate(system.replace(changes), "averaged", at="03-01 19:00", duration=0.01)
        return run.description

    assert "battery.kwh = 30" in best({"simulation.duration": 5})
    assert not searches
    assert "battery.kwh = 60" in best({"battery.min_soc": 0.5})
    assert "battery.kwh = 10" in best({"hydro.flow": 0.2})
    assert searches
