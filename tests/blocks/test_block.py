"""A program's own block: its fields, and what is said of the mistakes in its `step`."""

import math

import numba
import pytest

from sunwind import InputError
from sunwind.extend import Bench, Block

OFFSET = 1.0
gain = 1.0  # Named as a field is, and read by no block.


class Amplifier(Block):
    gain: float = 2.0
    x: "float"
    y: float

    def step(self):
        self.y = self.gain * self.x + OFFSET


@numba.njit
def squared(x):
    return x * x


def plain(x):
    return x


def test_a_field_starts_at_its_default():
    assert Bench(Amplifier).step(x=3)["y"] == 7
    assert Bench(Amplifier, gain=5).step(x=3)["y"] == 16


def test_a_subclass_changes_a_default():
    class Louder(Amplifier):
        gain: float = 10.0

    assert Bench(Louder).step(x=3)["y"] == 31


def test_it_calls_a_compiled_function():
    class Square(Amplifier):
        def step(self):
            self.y = squared(self.x)

    assert Bench(Square).step(x=3)["y"] == 9


def test_a_frozen_global_may_not_change(monkeypatch):
    Bench(Amplifier)
    monkeypatch.setitem(globals(), "gain", 9.0)
    assert Bench(Amplifier).step(x=3)["y"] == 7
    monkeypatch.setitem(globals(), "OFFSET", 2.0)
    with pytest.raises(InputError, match=r"Amplifier\.step reads `OFFSET`, which has changed"):
        Bench(Amplifier)


def test_nor_may_a_variable_of_the_enclosing_function():
    scale = 3.0

    class Scaled(Amplifier):
        def step(self):
            self.y = scale * self.x

    assert Bench(Scaled).step(x=2)["y"] == 6
    scale = 4.0
    with pytest.raises(InputError, match="reads `scale`"):
        Bench(Scaled)


class Stepless(Block):
    x: float


class Misspelt(Amplifier):
    def step(self):
        self.y = self.gian


class Whole(Amplifier):
    cells: int

    def step(self):
        self.y = self.cells


class CallsAMethod(Amplifier):
    def twice(self):
        return 2 * self.x

    def step(self):
        self.y = self.twice()


class CallsPython(Amplifier):
    def step(self):
        self.y = plain(self.x)


class WrongArguments(Amplifier):
    def step(self):
        self.y = math.sqrt(self.x, 2.0)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Stepless, "must define `step`"),
        (Misspelt, "uses `gian`, which is no field.*gain"),
        (Whole, "must be declared as `cells: float`"),
        (CallsAMethod, "cannot call the method `twice`"),
        (CallsPython, r"at test_block\.py, line \d+: .*'plain'"),
        (WrongArguments, r"line \d+: `sqrt` cannot be called with these arguments"),
    ],
)
def test_a_mistake_is_named_in_one_line(kind, message):
    with pytest.raises(InputError, match=message) as caught:
        Bench(kind)
    assert str(caught.value).startswith(kind.__name__)
    assert "\n" not in str(caught.value)
