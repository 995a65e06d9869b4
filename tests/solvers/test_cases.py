"""Netlists on which a solver can be wrong or stuck without a sign, on default settings."""

import csv
import math
from functools import cache
from pathlib import Path

import pytest
from pytest import approx

import sunwind
from validation.large import cascaded, interleaved

DATA = Path(__file__).parents[1] / "data"
NETLISTS = sorted(path for kind in ("right", "large") for path in (DATA / kind).glob("*.cir"))
EXPECTED = [
    (DATA / kind / row["netlist"], row)
    for kind in ("right", "large")
    for row in csv.DictReader((DATA / kind / "expected.csv").read_text("utf-8").splitlines())
]
INTERRUPTING = {
    "buck_stray_inductance": "Lst",
    "flyback_no_clamp": "L1",
    "sepic_esl": "L1",
    "synchronous_buck_ideal_parts": "Lst",
    "z_source": "Lst1",
}


@cache
def run(path):
    return sunwind.simulate(sunwind.load(path))


@pytest.mark.parametrize(("path", "row"), EXPECTED, ids=[path.stem for path, _ in EXPECTED])
def test_meets_its_reference(path, row):
    expected = approx(float(row["value"]), rel=float(row["tolerance_percent"]) / 100)
    assert run(path).measurements[row["measurement"]] == expected


@pytest.mark.parametrize("path", NETLISTS, ids=lambda path: path.stem)
def test_balances_and_gives_no_false_finding(path):
    assert run(path).energy.error < 1e-6
    findings = [text for text in run(path).findings if "has not settled" not in text]
    if path.stem in INTERRUPTING:
        (finding,) = findings
        assert finding.startswith("S") and f" in {INTERRUPTING[path.stem]}" in finding
    elif path.stem == "multiplier_cjo":
        (finding,) = findings
        assert "capacitance is approximated" in finding
    else:
        assert not findings


def test_perfect_coupling_is_the_limit_of_tight_coupling():
    path = DATA / "right" / "full_bridge_perfect_coupling.cir"
    tight = sunwind.parse_netlist(path.read_text("utf-8").replace("Ls 1\n", "Ls 0.9999999\n"))
    assert run(path).measurements == approx(sunwind.simulate(tight).measurements, rel=5e-3)


@pytest.mark.parametrize(("load", "duration"), [("892.7", 0.2), ("5k", 1.0)])
def test_a_steady_state_far_from_the_start_is_that_of_a_long_run(load, duration):
    text = (DATA / "right" / "z_source.cir").read_text("utf-8").replace("892.7", load)
    circuit, period = sunwind.parse_netlist(text), 4.22e-5
    end = period * round(duration / period)
    settled = sunwind.simulate(circuit, duration=end).measure("v(out,n)", start=end - 4 * period)
    assert sunwind.steady_state(circuit).measurements["vout"] == approx(settled.mean, rel=1e-4)


def test_sixty_cells_give_the_fundamental_with_no_ladder():
    cells = 60
    result = sunwind.simulate(sunwind.parse_netlist(cascaded(cells)))
    # Each cell's source is loaded through 0.5 Ω and 2 mF by the mean and 100 Hz parts of m·i.
    mean, ripple = 0.5, 1 / (1 / 0.5 + 2j * math.pi * 100 * 2e-3)
    cell = 5 + 0.02 + 2j * math.pi * 50 * 5e-3 / cells + 0.9**2 * (mean / 2 + ripple / 4)
    assert result.measurements["irms"] == approx(90 / abs(cell) / math.sqrt(2), rel=1e-3)
    assert result.energy.error < 1e-8
    assert not result._replay.solver.library.modes


def test_each_of_many_phases_carries_what_one_would():
    many, few = (sunwind.simulate(sunwind.parse_netlist(interleaved(n, 1e-3))) for n in (48, 4))
    assert many.measurements == approx(few.measurements, rel=1e-3)
    assert many.energy.error < 1e-6
