"""Families of converters, as users write them, against stored results of ngspice."""

import csv
from functools import cache
from pathlib import Path

import pytest

import sunwind

FOLDER = Path(__file__).parents[1] / "data" / "families"
CIRCUITS = sorted(path.stem for path in FOLDER.glob("*.cir"))
REFERENCES = list(csv.DictReader((FOLDER / "expected.csv").read_text("utf-8").splitlines()))
STRAIGHT_LINES, JUNCTIONS = 1e-3, 5e-3


def netlist(circuit):
    return (FOLDER / f"{circuit}.cir").read_text("utf-8")


@cache
def run(circuit):
    return sunwind.simulate(sunwind.load(FOLDER / f"{circuit}.cir"))


def case(row):
    key = row["circuit"], row["measurement"]
    return pytest.param(*key, float(row["value"]), id="-".join(key))


@pytest.mark.parametrize(("circuit", "measurement", "expected"), [case(row) for row in REFERENCES])
def test_agrees_with_ngspice(circuit, measurement, expected):
    tolerance = JUNCTIONS if "IS=" in netlist(circuit) else STRAIGHT_LINES
    assert run(circuit).measurements[measurement] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_energy_balances(circuit):
    assert run(circuit).energy.error < 1e-5


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_every_measurement_has_a_reference(circuit):
    stored = {row["measurement"] for row in REFERENCES if row["circuit"] == circuit}
    assert stored == set(run(circuit).measurements)


def test_energy_balances_when_a_capacitor_is_shorted_within_a_tick(tmp_path):
    path = tmp_path / "hard.cir"
    path.write_text(netlist("synchronous_buck").replace("Ron=10m", "Ron=1m"))
    assert sunwind.simulate(sunwind.load(path)).energy.error < 1e-5
