from typing import Annotated

import numpy as np
import pytest

from sunwind.base.errors import InputError
from sunwind.base.parameters import Parameters
from sunwind.tables.profile import VaryingVolts, bounded, corners, extremes, value_at, with_change


class Supply(Parameters):
    voltage: Annotated[VaryingVolts, bounded(gt=0)]


def volts(**form):
    return Supply(voltage=form).voltage


@pytest.mark.parametrize(
    ("form", "times", "values"),
    [
        ({"points": [["100m", "15 V"], [1, 40]]}, [0, 0.1, 1], [15, 15, 40]),
        ({"steps": [1, 4, 2], "every": 1, "edge": 0.5}, [0, 1, 1.5, 2, 2.5], [1, 1, 4, 4, 2]),
        ({"steps": [1, 4, 2], "at": [1, 3]}, [0, 1, 1, 3, 3], [1, 1, 4, 4, 2]),
        ({"ramp": [200, "1 kV"], "start": 1, "over": 1}, [0, 1, 2], [200, 200, 1000]),
    ],
)
def test_corners(form, times, values):
    np.testing.assert_array_equal(corners(volts(**form), 10), [times, values])
    supply = Supply(voltage=form)
    assert Supply(**supply.model_dump()) == supply


def test_a_longer_random_run_has_the_same_beginning():
    supply = Supply(voltage={"random": [15, 40], "every": 0.1, "edge": "1m", "seed": 1})
    short, long = (np.array(corners(supply.voltage, duration)) for duration in (1, 100))
    np.testing.assert_array_equal(short, long[:, : short.shape[1]])
    assert extremes(supply.voltage, 100) == pytest.approx((15, 40), abs=0.2)
    assert value_at(supply.replace({"voltage.seed": 2}).voltage, 0) != short[1, 0]
    with pytest.raises(InputError, match="corners"):
        corners(supply.voltage, 1e9)


def test_a_file_is_read_in_its_own_units(tmp_path):
    file = tmp_path / "v.csv"
    file.write_text("TIME (MS);iin;vin (kV)\n0;1;0,5\n250;1;1,5\n")
    profile = volts(file=file, column="vin")
    np.testing.assert_allclose(corners(profile, 1), [[0, 0.25], [500, 1500]])
    with pytest.raises(InputError, match=r"voltage\.column: .*iin, vin"):
        volts(file=file)
    file.write_text("t,v\n1,1\n0,1\n")
    with pytest.raises(InputError, match=r"line 3.*out of order"):
        volts(file=file)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"steps": [1, "2 A"], "every": 1}, "voltage.steps.2: '2 A' is not a value in V"),
        ({"steps": [1, 0], "every": 1}, "voltage: must be above 0, not 0"),
        ({"steps": [1, 2], "every": 1, "edge": 2}, "voltage.edge: is longer"),
        ({"steps": [1, 2], "at": [1, 2]}, "voltage.at: needs a time"),
        ({"ramp": [1, 2], "over": 1, "every": 1}, "voltage.every: does not go"),
        ({"step": [1]}, "Did you mean 'steps'"),
    ],
)
def test_each_mistake_gives_one_line(form, message):
    with pytest.raises(InputError, match=message) as caught:
        volts(**form)
    assert "\n" not in str(caught.value)


def test_changes_start_from_the_present_value():
    ramp = volts(ramp=[10, 20], over=10)
    assert extremes(ramp, 5) == (10, 15)
    changed = with_change(ramp, at=5, to=5, over=2, duration=20)
    assert [value_at(changed, time) for time in (2, 5, 6, 7, 20)] == [12, 15, 10, 5, 5]
    jumped = with_change(with_change(1.0, 1, 2, 0, 9), 1, 3, 0, 9)
    assert [value_at(jumped, time) for time in (0.999, 1, 2)] == [1, 3, 3]
