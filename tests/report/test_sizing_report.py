from dataclasses import replace

import pandas as pd
import pytest

import sunwind
from sunwind.report import sizing as report
from sunwind.report import year_figures
from sunwind.sizing.result import PartLabel


@pytest.fixture(scope="module")
def sizing():
    """A PV system, with two sources and a part of kinds that sunwind does not have."""
    found = sunwind.size(sunwind.System(site={"weather": "miami"}, pv={"kw": 3}, load={"kw": 1}))
    parts = (
        PartLabel("fuel_cell", "fuel_cell", "fuel_cell_kw", "kW", True, "fuel_cell_stacks"),
        PartLabel("bay_2", "tidal", "bay_2_kw", "kW", True),
        PartLabel("heat_store", "heat_store", "heat_store_kwh", "kWh"),
    )
    sizes = {"fuel_cell_kw": 4, "fuel_cell_stacks": 2, "bay_2_kw": 1, "heat_store_kwh": 8}
    trace = pd.DataFrame([("fuel_cell", "hydrogen", "in", 4380.0)], columns=found.energy.columns)
    return replace(
        found,
        parts=(*found.parts, *parts),
        best={**found.best, **sizes},
        hourly=found.hourly.assign(fuel_cell_kw=0.5, bay_2_kw=0.2),
        energy=pd.concat([trace, found.energy], ignore_index=True),
    )


def test_parts_of_any_kind_are_named(sizing, tmp_path):
    design = (
        "3 kW of PV, 4 kW of fuel cell (2 stacks), 1 kW of tidal (bay_2) and an 8 kWh heat store"
    )
    assert design in report.headline(sizing)
    assert "fuel cell: hydrogen" in sunwind.save(sizing, tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("draw", [year_figures.monthly, year_figures.worst_week])
def test_each_kind_of_source_has_its_own_colour(sizing, draw):
    legend = draw(sizing).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()][:3] == ["PV", "Fuel cell", "Tidal"]
    assert len({tuple(patch.get_facecolor()) for patch in legend.legend_handles[:3]}) == 3
