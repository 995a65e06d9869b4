import json

import numpy as np
import pytest

import sunwind


@pytest.fixture(scope="module")
def system():
    return sunwind.System(
        site={"weather": "sand-point"},
        pv={"kw": {"from": 0, "to": 12, "step": 1}, "cost": {"capital": 2000}},
        wind={
            "kw": {"from": 0, "to": 10, "step": 0.5},
            "hub_height": 30,
            "cost": {"capital": 2500},
        },
        battery={"kwh": {"from": 0, "to": 60, "step": 4}, "cost": {"capital": 300, "life": 10}},
        load={"kw": 1},
        search={"max_lpsp": 0.1},
    )


@pytest.fixture(scope="module")
def grid(system):
    return sunwind.size(system)


def test_the_best_is_the_cheapest_that_meets_the_target(grid):
    designs = grid.designs
    assert len(designs) == 13 * 21 * 16
    assert grid.best["net_present_cost"] == designs.query("lpsp <= 0.1")["net_present_cost"].min()
    assert sunwind.size(grid.system).best == grid.best
    assert not any("edge" in note for note in grid.notes)


def test_threads_change_nothing(system, grid):
    assert sunwind.size(system, threads=1).designs.equals(grid.designs)
    assert sunwind.size(system, threads=7).designs.equals(grid.designs)


def test_the_front_is_what_nothing_beats(grid):
    lpsp, cost = (grid.designs[name].to_numpy() for name in ("lpsp", "net_present_cost"))
    no_worse = (lpsp[:, None] <= lpsp + 1e-12) & (cost[:, None] <= cost)
    beaten = (no_worse & ((lpsp[:, None] < lpsp - 1e-12) | (cost[:, None] < cost))).any(axis=0)
    assert set(grid.front["net_present_cost"]) == set(cost[~beaten])


def test_the_least_battery_is_just_enough(grid):
    lpsp = grid.designs.set_index(["wind_kw", "pv_kw", "battery_kwh"])["lpsp"]
    rows = grid.least_battery(0.2).query("battery_kwh > 0")
    assert len(rows) > 50
    for row in rows.itertuples():
        assert row.lpsp <= 0.2 < lpsp[row.wind_kw, row.pv_kw, row.battery_kwh - 4]


def test_the_optimiser_does_as_well_as_a_grid_and_repeats_itself(system, grid):
    free = system.replace({"pv.kw": {"from": 0, "to": 12}, "battery.kwh": {"from": 0, "to": 60}})
    found = sunwind.size(free)
    assert found.best["lpsp"] == pytest.approx(0.1, abs=2e-4) and found.best["meets_target"]
    assert 0.97 < found.best["net_present_cost"] / grid.best["net_present_cost"] <= 1
    assert found.best["wind_kw"] % 0.5 == 0
    assert sunwind.size(free).best == found.best


def test_other_constraints(system):
    aims = {"min_availability": 0.8, "max_capital": 35_000, "minimize": "lpsp"}
    found = sunwind.size(system.replace({"search": aims}))
    allowed = found.designs.query("availability >= 0.8 and capital <= 35000")
    assert found.best["lpsp"] == allowed["lpsp"].min() > found.designs["lpsp"].min()
    water = sunwind.load("farm-pump").replace({"search": {"min_daily_m3": 40}})
    assert 40 <= sunwind.size(water).best["water_m3"] / 365 < 46


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"wind.kw": 0, "pv.kw": [1, 2]}, "No design meets the target"),
        ({"battery.kwh": [4, 8], "search.max_lpsp": 0.2}, "edge of the search: battery.kwh"),
        ({"wind.kw": 0, "pv.kw": 0}, "Nothing is served"),
    ],
)
def test_a13_awkward_outcomes_are_said_plainly(system, tmp_path, changes, said):
    page = sunwind.save(sunwind.size(system.replace(changes)), tmp_path)
    assert said in page.read_text()
    json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)


def test_a_search_of_days_is_refused_with_its_size(system):
    fine = {"from": 0, "to": 9999, "step": 1}
    with pytest.raises(sunwind.InputError, match=r"1,000,000,000,000 designs.*days"):
        sunwind.size(system.replace({"pv.kw": fine, "wind.kw": fine, "battery.kwh": fine}))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"pv.kw": [-1, 2]}, "pv.kw: must lie between 0"),
        ({"pv.kw": []}, "at least one size"),
        ({"pv.kw": {"from": 5, "to": 1}}, "pv.kw.to: must be at least `from`"),
        ({"pv.kw": {"from": 1, "to": 5, "stpe": 1}}, "Did you mean 'step'"),
        ({"wind": {"turbines": [1.5]}}, "whole numbers"),
        ({"wind": {"turbines": 2}}, "wind: give its `kw`"),
        ({"battery": [{"kwh": 1}, {"kwh": 2}]}, "one at most"),
        ({"pv.name": "served"}, "pv.name: .served. means something else"),
        ({"site": {}}, "weather"),
        ({"load": []}, "nothing to serve"),
    ],
)
def test_bad_input_names_its_cause(system, changes, said):
    with pytest.raises(sunwind.InputError, match=said):
        sunwind.size(system.replace(changes))


@pytest.mark.parametrize("name", ["island-village", "farm-pump", "desalination", "hybrid-12kw"])
def test_examples_find_a_design_inside_their_ranges(name, tmp_path):
    found = sunwind.size(sunwind.load(name))
    assert found.best["meets_target"] and not any("edge" in note for note in found.notes)
    sunwind.save(found, tmp_path)
    stored = sunwind.read_results(tmp_path)
    assert np.array_equal(stored.tables["designs"]["lpsp"], found.designs["lpsp"])
    assert len(stored.tables["hourly"]) == 8760
