from pathlib import Path

import pytest
from hypothesis import settings

import sunwind

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def circuits():
    return Path(__file__).parent / "data" / "circuits"


@pytest.fixture(scope="session")
def run_netlist():
    """Simulate netlist lines that lack only a title."""
    return lambda text, **options: sunwind.simulate(
        sunwind.parse_netlist("title\n" + text), **options
    )


@pytest.fixture(scope="session")
def small_run(run_netlist):
    """A square wave through a junction diode, which earns a note, with one undefined measurement."""
    return run_netlist(
        """V1 a 0 PULSE(0 0.1 0 1n 1n 5u 10u)
        D1 a b junction
        R1 b 0 1
        .model junction D
        .tran 1u 5m
        .meas tran swing pp v(a)
        .meas tran missing param='sqrt(-swing)'"""
    )


@pytest.fixture(scope="session")
def open_loop():
    """A system of one supply, one converter at a fixed duty, and a resistor."""

    def make(converter, voltage, duty, resistance, duration, **tables):
        control = {"type": "fixed-duty", "duty": duty}
        return sunwind.System(
            source={"voltage": voltage, "converter": converter, "control": control},
            load={"resistance": resistance},
            simulation={"duration": duration},
            **tables,
        )

    return make


@pytest.fixture(scope="session")
def shared():
    """Other people's files, which are not part of this repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference files in ../shared")
    return folder
