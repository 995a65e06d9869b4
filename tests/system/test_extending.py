"""The manual's own source and store, written outside the package, against closed forms."""

import re
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import numpy as np
import pytest

import sunwind
from sunwind.components.pv import Pv
from sunwind.extend import BUS, Block, CellConverter, Component, CurveSource, Load, Number

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
SOURCE, STORE, *_ = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def run_page(code, folder):
    names = {"__name__": "__main__"}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(code, names)
    return SimpleNamespace(folder=folder, **{k: v for k, v in names.items() if k[0] != "_"})


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return run_page(SOURCE, tmp_path_factory.mktemp("source"))


def matched_power(kw, cold):
    """W: (S·ΔT)²/4R, scaled to `kw` at a difference of 80 K."""
    return 1e3 * kw * ((90 - cold) / 80) ** 2


def test_the_source_is_short_and_uses_only_public_names():
    assert len(SOURCE.splitlines()) < 60
    assert set(re.findall(r"^(?:from|import) (\S+)", SOURCE, re.M)) == {"sunwind", "sunwind.extend"}


def test_both_fidelities_reach_the_matched_load(page):
    for run in (page.switched, page.averaged):
        assert run.measurements["p_thermoelectric_mean"] == pytest.approx(600, rel=1e-3)
        assert run.measure("v_thermoelectric", 0.2).mean == pytest.approx(32, rel=0.02)
        assert run.energy.error < 1e-6
        assert not run.findings
    assert page.switched.measure("il_thermoelectric", 0.299).peak_to_peak > 1


def test_it_follows_a_profile_from_rest(page):
    changes = {"simulation.start": "rest", "thermoelectric.cold": {"steps": [10, 30], "every": 1}}
    run = sunwind.simulate(page.cabin.replace(changes), "averaged", duration=2)
    assert run.measure("p_thermoelectric", 1.8).mean == pytest.approx(matched_power(0.6, 30), 2e-3)


def test_the_year_and_an_hour_of_it(page):
    year, air = page.year, sunwind.read_weather("sand-point").temperature
    expected = matched_power(year.best["thermoelectric_kw"], air) / 1e3
    assert year.best["thermoelectric_kwh"] == pytest.approx(expected.sum(), rel=1e-4)
    assert year.hourly["thermoelectric_kw"].to_numpy() == pytest.approx(expected, rel=2e-3)
    hour = year.hourly.index[year.hourly["time"] == "07-15 13:00"][0]
    assert page.summer.measurements["p_thermoelectric_mean"] == pytest.approx(
        1e3 * expected[hour], rel=1e-3
    )


def test_it_appears_in_both_reports(page, tmp_path):
    assert "kW of thermoelectric" in (page.folder / "cabin" / "report.html").read_text("utf-8")
    assert "p_thermoelectric_mean" in sunwind.save(page.switched, tmp_path).read_text("utf-8")


def test_steady_state_and_tuning(page):
    steady = sunwind.steady_state(page.cabin)
    assert steady.measure("v_thermoelectric").mean == pytest.approx(32, rel=2e-3)
    assert sunwind.tune(page.cabin, check=True).margins.stable


def test_a_system_file_takes_the_table_and_names_its_mistakes(page, tmp_path):
    path = tmp_path / "spring.toml"
    text = (
        '[load]\nkw = 0.1\n\n[site]\nweather = "miami"\n\n[[thermoelectric]]\nresistance = "%s"\n'
    )
    path.write_text(text % "4 ohm")
    assert sunwind.size(sunwind.load(path)).best["thermoelectric_kw"] == pytest.approx(0.256)
    assert sunwind.load(path, {"thermoelectric.hot": "70"}).get("thermoelectric.hot") == 70
    path.write_text(text % "4 V")
    with pytest.raises(sunwind.InputError, match=r"line 8: thermoelectric\.resistance"):
        sunwind.load(path)


def test_the_store_carries_the_shortfall(tmp_path):
    page = run_page(STORE, tmp_path)
    shortfall = 12e3 - 0.71 * 9810 * 0.1 * 10
    assert page.evening.bus_powers(0.4)["flywheel"] == pytest.approx(shortfall, rel=1e-5)
    switched = sunwind.simulate(page.farm, "switched", at="03-01 19:00", duration=0.1)
    assert switched.bus_powers(0.05)["flywheel"] == pytest.approx(shortfall, rel=1e-3)
    assert max(switched.energy.error, page.evening.energy.error) < 1e-3
    with pytest.raises(sunwind.InputError, match="a year takes one store"):
        sunwind.size(page.farm.replace({"battery": {"kwh": 5}}))
    supplied = page.farm.replace({"load": {"kw": 1}, "source": {"power": 900}})
    with pytest.raises(sunwind.InputError, match="`open_loop`"):
        sunwind.steady_state(supplied)


def test_a_load():
    class Heater(Load):
        type: Literal["test-heater"] = "test-heater"
        watts: Number

        def power_at(self, voltage):
            return self.watts

        def build_year(self, year, name):
            year.add_load(name, np.resize([self.watts / 1e3, 0.0], 8760))

    load = {"type": "test-heater", "watts": 480}
    run = sunwind.simulate(sunwind.System(source={"voltage": 48}, load=load), duration=0.01)
    assert run.measure("iin", 0.005).mean == pytest.approx(10)
    year = sunwind.size(sunwind.System(hydro={"head": 10, "flow": 0.1}, load=load))
    assert year.best["served_kwh"] == pytest.approx(0.48 * 4380)


def test_what_is_missing_is_refused():
    class Bare(Component):
        table = "test_bare"

    class Lagging(Block):
        voltage: float
        current: float
        current_rate: float

    class Stateful(CurveSource):
        table = "test_stateful"
        equations = Lagging

    class Bifacial(Pv):
        pass

    rest = {"load": {"kw": 1}, "bus": {"voltage": 48, "capacitance": "1m"}}
    with pytest.raises(sunwind.InputError, match="`build`"):
        sunwind.simulate(sunwind.System(test_bare={}, **rest), duration=1)
    with pytest.raises(sunwind.InputError, match="`build_year`"):
        sunwind.size(sunwind.System(test_bare={}, **rest))
    with pytest.raises(sunwind.InputError, match="has a state"):
        sunwind.size(sunwind.System(test_stateful={}, **rest))
    with pytest.raises(sunwind.InputError, match="Bifacial needs a `table` of its own"):
        sunwind.System(pv=Bifacial(kw=1), **rest)


def test_a_converter_that_returns_no_circuit(open_loop):
    class Empty(sunwind.Boost):
        def circuit(self, ports, start):
            pass

    system = open_loop(
        Empty(frequency="50k", inductance="1m", output_capacitance="1u"), 24, 0.5, 9, 1
    )
    with pytest.raises(sunwind.InputError, match=r"Empty\.circuit must return a list"):
        sunwind.simulate(system)


@pytest.mark.parametrize(("resistance", "volts"), [(20, 36), (500, 72)], ids=["CCM", "DCM"])
def test_an_inverting_converter(open_loop, resistance, volts):
    class Inverting(CellConverter):
        type: Literal["test-inverting"] = "test-inverting"

        def input_return(self, name):
            return BUS

        def circuit(self, ports, start):
            node = f"{ports.name}.sw"
            return [
                self.switch(ports, ports.source.plus, node),
                self.inductor(ports, node, ports.bus.plus, start),
                self.diode(f"{ports.name}.D1", ports.bus.minus, node),
            ]

        def ideal_duty(self, gain):
            return gain / (1 + gain)

    converter = Inverting(frequency="50k", inductance="200u", output_capacitance="20u")
    system = open_loop(converter, 24, 0.6, resistance, 0.06)
    for fidelity in ("switched", "averaged"):
        run = sunwind.simulate(system, fidelity)
        assert run.measure("vout", 0.055).mean == pytest.approx(volts, rel=2e-3)
