import pickle
from typing import Literal

import pytest
from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.parameters import Fraction, Henries, Many, Parameters, Variant, Volts


class Stage(Variant):
    default_type = "up"
    inductance: Henries = Field(1e-3, gt=0)


class Up(Stage):
    type: Literal["up"] = "up"
    duty: Fraction = Field(0.5, gt=0)


class Down(Stage):
    type: Literal["down"] = "down"
    phases: int = 1


class Source(Parameters):
    name: str = ""
    voltage: Volts
    limit: Volts | None = Field(None, gt=0)
    stage: Stage | None = None


class ModelBuilder(Parameters):
    source: Many[Source] = ()
    spare: Source = Source(voltage=12)


def test_variants_are_chosen_by_type():
    assert Source(voltage=1, stage="down").stage == Down()
    assert Source(voltage=1, stage={"duty": "5 %"}).stage == Up(duty=0.05)
    source = Source(voltage=1, stage=Down(phases=3))
    assert source.model_dump()["stage"]["phases"] == 3
    assert Source(**source.model_dump()) == source == pickle.loads(pickle.dumps(source))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "source.voltage: is missing"),
        ({"voltag": 1}, "source.voltag: unknown key. Did you mean 'voltage'"),
        ({"voltage": 1, "limit": "0 V"}, "source.limit: must be above 0"),
        ({"voltage": 1, "stage": "dwn"}, "source.stage.type: .* Did you mean 'down'"),
        ({"voltage": 1, "stage": {"duty": 0}}, "source.stage.duty: must be above 0"),
        ({"voltage": 1, "stage": {"duty": -1}}, "source.stage.duty: must be"),
        ({"voltage": 1, "stage": {"duty": "101 %"}}, "source.stage.duty: must be at most 1"),
        ({"voltage": 1, "stage": {"duty": 50}}, 'write "50 %"'),
        ({"voltage": 1, "stage": {"type": "down", "phases": True}}, "phases: must be a number"),
        ([{"voltage": 1}, {"voltage": "1 A"}], "source.2.voltage: '1 A' is not a value in V"),
    ],
)
def test_errors_name_the_whole_key(source, message):
    with pytest.raises(InputError, match=message):
        ModelBuilder(source=source)


def test_replace_reaches_one_table_and_creates_missing_ones():
    plant = ModelBuilder().replace({"source.voltage": 5, "source.stage.inductance": "30u"})
    assert plant.source == (Source(voltage=5, stage=Up(inductance=30e-6)),)
    assert plant.replace({"source.stage.type": "down"}).get("source.stage") == Down(inductance=3e-5)
    changed = plant.replace({"source.1.voltage": 6, "spare.limit": 20})
    assert changed.spare == Source(voltage=12, limit=20)
    assert (plant.get("source.voltage"), changed.get("source.voltage")) == (5, 6)


def test_replace_picks_among_several():
    plant = ModelBuilder(source=[{"name": "a", "voltage": 1}, {"name": "b", "voltage": 2}])
    changed = plant.replace({"source.b.voltage": 4, "source.1.voltage": 3})
    assert [source.voltage for source in changed.source] == [3, 4]
    with pytest.raises(InputError, match="does not pick one of the 2"):
        plant.replace({"source.voltage": 1})
    with pytest.raises(InputError, match=r"source\.b\.limit: must be above 0"):
        plant.replace({"source.b.limit": -1})
