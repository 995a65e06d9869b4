"""Readers import only what their input needs."""

import subprocess
import sys

import pytest

SLOW = {"pandas", "pvlib", "scipy.signal", "scipy.stats", "scipy.optimize"}


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        (
            r"sunwind.parse_netlist('title\nV1 a 0 1\nR1 a 0 1')",
            {*SLOW, "pydantic", "sunwind.spice.writer", "sunwind.weather", "sunwind.tables"},
        ),
        ("import sunwind.models.wind, sunwind.weather.site; sunwind.Rotor(rated_power=1e3)", SLOW),
        ("sunwind.read_weather('sand-point').on_plane()", {"scipy.signal", "scipy.stats"}),
    ],
)
def test_unused_modules_are_not_imported(program, unwanted):
    script = f"import sys, sunwind; {program}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not unwanted.intersection(loaded)
