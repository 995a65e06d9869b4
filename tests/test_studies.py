"""Every study is run, and its key numbers are checked against values that it did not compute."""

import ast
import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import control
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sunwind

STUDIES = Path(__file__).parents[1] / "studies"
SCRIPTS = sorted(path.stem for path in STUDIES.glob("[!_]*.py"))
TESTED_WITH_SWEEPS = {"water_cost_by_site"}


@pytest.mark.parametrize("name", [name for name in SCRIPTS if name not in TESTED_WITH_SWEEPS])
def test_study(name, tmp_path, monkeypatch, capsys):
    check = globals().get(f"check_{name}")
    assert check, f"Add check_{name} to this file."
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(STUDIES)  # as `python studies/NAME.py` does
    variables = runpy.run_path(str(STUDIES / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "Computed" in printed
    assert {path.suffix for path in tmp_path.iterdir()} == {".png"}
    check(SimpleNamespace(**variables))


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_study_is_listed_and_keeps_to_the_public_api(name):
    assert f"({name}.py)" in (STUDIES / "README.md").read_text(encoding="utf-8")
    for node in ast.walk(ast.parse((STUDIES / f"{name}.py").read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("sunwind.")
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("sunwind.") for alias in node.names)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")


# The high step-up converter. Steady states are from separate matrix exponentials of its netlist.


def check_step_up_gain(study):
    assert list(study.outputs.values()) == approx([194.54, 196.69, 225.56, 346.69], rel=1e-3)
    assert study.designed.inductance == approx(0.6 * 15 / (50e3 * 100 / 0.8 / 15))


def check_step_up_waveforms(study):
    assert (study.vc1, study.vc2) == approx((18.29, 89.09), rel=1e-3)
    assert study.losses.input_power == approx(96.75, rel=1e-3)
    # Each capacitor's charge balances, so each diode carries the load's mean current.
    for diode in ("D1", "D2", "D3"):
        assert study.run.measure(f"i(source.{diode})").mean == approx(194.54 / 400, rel=2e-3)
    # A device that conducts blocks nothing, so the voltages drawn are those of their labels.
    blocked = study.shown["Blocked (V)"] | study.shown["Diode blocks (V)"]
    on, off = ({k: study.run.at(v, t) for k, v in blocked.items()} for t in (5e-6, 12e-6))
    assert [on["Switch"], off["D1"], off["D2"], on["D3"]] == approx([0] * 4, abs=1.2)
    assert [off["Switch"], on["D1"]] == approx([15 / 0.45] * 2, rel=0.05)


def check_step_up_loop(study):
    def loop(tuning):
        return tuning.plant * tuning.controller * control.tf(*control.pade(tuning.delay, 4))

    assert not study.published.margins.stable
    assert control.feedback(loop(study.published)).poles().real.max() > 0
    tuned = study.tuned
    _, phase_margin, _, crossover = control.margin(loop(tuned))
    assert tuned.margins.phase_margin_deg == approx(phase_margin, abs=0.5)
    assert tuned.margins.crossover_hz == approx(crossover / math.tau, rel=0.01)
    assert tuned.corners["stable"].all()
    assert tuned.step["switched"].to_numpy() == approx(tuned.step["linear"].to_numpy(), abs=0.06)
    assert study.inrush == approx(176)


def check_step_up_regulation(study):
    for name, run in study.runs.items():
        assert 190 < study.lowest[name] < 200 < study.highest[name] < 210
        assert run.waveforms["vin"].min() < 16 and run.waveforms["vin"].max() > 39
    # The duties that give 200 V from 25 V and from 15 V.
    duties = [study.runs["Stepped"].at("duty", time) for time in (0.699, 0.799)]
    assert duties == approx([0.281, 0.562], abs=0.003)


def check_step_up_two_inputs(study):
    assert [study.outputs[name] for name in ("Both", "Wind alone", "PV alone")] == approx(
        [200] * 3, rel=0.009
    )
    assert 200 < study.outputs["No load"] <= 1.05 * 200
    end = study.overloaded
    assert end["p_pv_mean"] == approx(24 * 5.8, rel=0.002)  # the datasheet's peak
    assert 0.85 < end["p_wind_mean"] / (200 * 0.9**3) < 1  # the rotor's, less its generator's loss
    assert 0.95 < end["vout_mean"] ** 2 / 130 / (end["p_pv_mean"] + end["p_wind_mean"]) < 1


# The 12 kW hybrid.


def check_hybrid_curves(study):
    assert (study.peak.voltage, study.peak.power) == approx((174, 12_789), rel=1e-4)
    assert study.cp[0].max() == approx(0.48, abs=1e-4)
    assert study.ratios[study.cp[0].argmax()] == approx(8.1, abs=0.01)
    assert (study.rotor.radius, study.rotor.rated_speed) == approx((2.18, 52.1), rel=2e-3)


def check_hybrid_mppt(study):
    tracked = study.tracked
    assert len(tracked) == 8 and all(0.9 < share < 1 for share in tracked.values())
    assert min(study.PV, key=tracked.get) == "perturb-observe"
    assert min(study.WIND, key=tracked.get) == "hill-climbing"
    # Perturb and observe settles on three levels, so its ripple is two steps and some overshoot.
    ripples = study.by_voltage, study.by_duty, study.by_finer_duty
    for ripple, step in zip(ripples, (0.87, 2.5, 0.87), strict=True):
        assert 2 * step < ripple < 2.5 * step


def check_hybrid_rated_power(study):
    kw, off = study.kw, 174 / 500
    assert kw["p_pv"] == approx(12.789, rel=1e-3)
    loss = 73.5**2 * (0.005 + (1 - off) * 0.005 + off * 0.001) + 73.5 * off * 0.8
    assert 1e3 * (kw["p_pv"] - kw["p_pv_bus"]) == approx(loss, rel=0.05)
    assert 0.93 * 12 < kw["p_wind_bus"] < 12
    assert kw["p_grid"] == approx(kw["p_pv_bus"] + kw["p_wind_bus"], rel=2e-3)
    assert study.bus.mean == approx(500, abs=0.1)


def check_hybrid_current_loop(study):
    # By hand, on 500/(s·0.41125 mH). The switches' 1 mΩ adds a little phase.
    for margins, (crossover, phase) in zip(
        study.continuous.values(), [(1052, 72.3), (4026, 85.2)], strict=True
    ):
        assert math.tau * margins.crossover_hz == approx(crossover, rel=1e-3)
        assert margins.phase_margin_deg == approx(phase, abs=0.2)
    tuned, s = study.tuned, 1j * math.tau * 500
    loop = (tuned.kp + tuned.ki / s) * 500 / (s * 0.41125e-3) * np.exp(-s * tuned.delay)
    assert abs(loop) == approx(1, abs=0.06)
    assert 180 + np.angle(loop, deg=True) == approx(65, abs=1.5)


def check_hybrid_spectra(study):
    # Those of ideal sine-triangle PWM at a modulation index of 0.682.
    assert (study.current.thd(), study.voltage.thd()) == approx((0.0770, 1.076), rel=2e-3)
    assert study.current.rms[1] * math.sqrt(2) == approx(91.5, rel=2e-3)
    assert study.current.thd(50) < 1e-3
    amperes, grid = study.other.measure("id", start=0.3).mean, 208 * math.sqrt(2 / 3)
    assert 1.5 * (grid + 0.47 * amperes) * amperes == approx(23_300, rel=2e-3)
    index = abs(grid + (0.47 + 1j * math.tau * 60 * 2.8e-3) * amperes) / 250
    thd = math.sqrt(8 / (math.sqrt(3) * math.pi * index) - 1)
    assert study.other.harmonics("v_inverter_ab").thd() == approx(thd, rel=5e-3)


def check_valentine_february_july(study):
    table = pd.read_csv(Path(sunwind.__file__).parent / "examples" / "valentine.csv")
    at_peak_cp = (12 * (table["wind_30m_m_s"] / 14) ** 3).groupby(table["month"]).sum()
    for number, month in ((2, "February"), (7, "July")):
        assert 0.94 < study.hourly[month]["wind_kw"] / at_peak_cp[number] < 1
        assert study.simulated[month] == approx(study.hourly[month].sum(), rel=2e-3)


def check_valentine_wind_mppt(study):
    stalled, tracked = study.by_duty[study.textbook_duty], study.tracked
    outlay = 12 * 2700 + 12.789 * 2830 + 12 * 280
    for best in (stalled, tracked):
        assert best["simple_payback_years"] == approx(outlay / (0.1007 * best["sold_kwh"]))
    assert stalled["wind_kwh"] < 500
    assert 0.95 < tracked["wind_kwh"] / 10_270 < 1  # of the rotor at peak Cp
    assert all(best["wind_kwh"] < tracked["wind_kwh"] for best in study.by_duty.values())
    assert study.pv_alone["simple_payback_years"] < tracked["simple_payback_years"]


# Years off the grid. The hourly rules are written again here, as plainly as they can be.


def supply(sizing):
    """The best design's kW from sun and wind in each hour."""
    return (sizing.hourly["pv_kw"] + sizing.hourly["wind_kw"]).tolist()


def served_in_a_year(supplies, take, capacity, efficiency, most_kw):
    """kWh. `take(hour, supply, reserve)` is the load's mean kW. A first year sets the charge."""
    charge = capacity
    for _ in range(2):
        served = 0.0
        for hour, kw in enumerate(supplies):
            load = take(hour, kw, min(charge * efficiency, most_kw))
            spare = min(kw - load, most_kw)
            stored = spare * efficiency if spare > 0 else spare / efficiency
            charge = min(capacity, charge + stored)
            served += load
    return served


def kalpakkam_served(system, design, take):
    sizes = dict(zip(("pv.kw", "wind.kw", "battery.kwh"), design, strict=True))
    return served_in_a_year(
        supply(sunwind.size(system.replace(sizes))), take, design[2], 0.9, design[2]
    )


def all_or_nothing(hour, kw, reserve):
    return 2.0 if kw + reserve >= 2 else 0.0


def following(hour, kw, reserve):
    # Under 0.5 kW, it runs at that for as much of the hour as the battery lasts.
    return min(kw, 2.0) if kw >= 0.5 else 0.5 * min(1.0, reserve / (0.5 - kw))


def crf(years):
    return 0.1 / (1 - 1.1**-years)


def check_kalpakkam_designs(study):
    assert len(study.designs) == 400
    for design in ((8, 1, 1.5), (5, 1, 0.5)):
        expected = kalpakkam_served(study.system, design, all_or_nothing)
        assert study.designs.loc[design, "served_kwh"] == approx(expected, abs=2)
    costs = study.stated_costs[8, 1, 1.5], study.stated_costs[5, 1, 0.5]
    assert costs == approx((14.10, 12.35), abs=0.005)
    assert (study.implied_costs - study.published["cost_inr_per_kwh"]).abs().max() <= 0.51
    assert study.falling[0] > 0 == study.falling[1]
    # PVWatts makes 1,798 kWh/kW from Chennai's own year, before the 10 % of losses.
    assert study.designs.loc[(1, 1, 1), "pv_dc_kwh"] == approx(0.9 * 1797.9, rel=0.03)


def check_kalpakkam_variable_load(study):
    constant, variable = (
        kalpakkam_served(study.system, (5, 1, 0.5), take) for take in (all_or_nothing, following)
    )
    assert study.gain[5, 1, 0.5] == approx(100 * (variable / constant - 1), abs=0.2)
    assert study.published_gain[5, 1, 0.5] == approx(100 * (7711 / 4910 - 1))


def check_kalpakkam_water_cost(study):
    assert list(study.repriced.values()) == approx([140, 137], abs=0.5)
    design = study.designs.loc[(5, 1, 0.5)]
    outlays = {20: 5 * 50_000 + 180_000, 5: 0.5 * 10_656, 15: 24 * 250_000}
    annual = sum(outlay * (crf(life) + 0.02) for life, outlay in outlays.items())
    water = kalpakkam_served(study.sizing.system, (5, 1, 0.5), following) / 1.5
    assert design["cost_per_m3"] == approx(annual / water, rel=1e-3)


def check_kalpakkam_surrogate(study):
    assert study.published_r == approx(0.9995, abs=5e-5)
    assert study.published_rms == approx(60.7, abs=0.05)
    for surrogate, table in ((study.trained, study.table), (study.synthetic, study.designs)):
        assert np.corrcoef(surrogate.predict(table), table[surrogate.output])[0, 1] > 0.999


def check_farm_lpsp(study):
    best = study.best
    months = pd.date_range("2001", periods=365).month
    pump = {month: season["kw"] for season in study.seasons for month in season["months"]}
    demand = np.array([np.add(study.house, pump[month]) for month in months])
    assert (demand.sum(axis=1).min(), demand.sum(axis=1).max()) == approx((3.5, 35))
    drawn, supplies = (demand.ravel() / 0.95).tolist(), supply(study.sizing)

    def lpsp(kwh):
        def take(hour, kw, reserve):
            return min(drawn[hour], kw + reserve)

        return 1 - served_in_a_year(supplies, take, kwh / 2, 0.95, kwh) / sum(drawn)

    assert best["lpsp"] == approx(lpsp(best["battery_kwh"]), abs=1e-4)
    assert best["lpsp"] <= 0.05 < lpsp(best["battery_kwh"] - 0.432)
    modules, batteries = best["pv_kw"] / 0.075, best["battery_kwh"] / 0.432
    outlay = 1.4 * 6225 * modules + 1.2 * 50_000 * best["turbines"] + 10_200 * batteries + 40_000
    assert best["capital"] == approx(outlay)
    assert not any("edge" in note for note in study.sizing.notes)


def check_flat_efficiency(study):
    # The flat model's wind is 95 % of what the real rotor has to take.
    available = study.built.energy.set_index("step").loc["wind", "kwh"]
    assert study.flat_hours["wind_kw"].sum() == approx(0.95 * available, rel=2e-3)
    assert 0.85 * available < study.hours["wind_kw"].sum() < 0.95 * available
    assert 1 < study.hours["pv_kw"].sum() / study.flat_hours["pv_kw"].sum() < 1 / 0.95
    assert study.right.best["lpsp"] <= 0.02
    assert study.right.best["net_present_cost"] < study.built.best["net_present_cost"]
