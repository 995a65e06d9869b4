"""Sweeps of systems that hold a program's own components."""

import subprocess
import sys

PROGRAM = """
import sunwind
from sunwind.base.sizes import Size
from sunwind.components.protocol.component import Component
from sunwind.models.cost import Cost


class Tide(Component):
    table = "tide"
    size_keys = ("rating",)
    rating: Size

    def build_year(self, year, name):
        year.add_source(name, self.rating, Cost(), [0.5] * 8760, size_key="rating")


for subject in ("bay.toml", sunwind.load("bay.toml")):
    sweep = sunwind.sweep(subject, {"tide.rating": [1, 2]}, workers=1)
    print(sweep.analysis, sweep.failed, sweep.cases.get("lpsp", sweep.cases["error"]).tolist())
"""
SYSTEM = f"""
simulation.duration = 1
site.weather = "sand-point"
tide.rating = 1
load.daily = {[1] * 24}
search.max_lpsp = 1
"""


def test_a_worker_gets_the_class_from_a_file_or_from_a_system(tmp_path):
    (tmp_path / "bay.toml").write_text(SYSTEM)
    (tmp_path / "program.py").write_text(PROGRAM)
    printed = subprocess.check_output([sys.executable, "program.py"], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["size 0 [0.5, 0.0]"] * 2
