"""Calls between Python and compiled code, and what a user's own code may do there."""

import pickle
import subprocess
import sys
import threading
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from sunwind.base.progress import current_stage, stage
from sunwind.blocks import machine_code
from sunwind.blocks.block import Bench, Block
from sunwind.blocks.compiled import by_reference, compiled, entry_point, inlined, shared_step
from sunwind.blocks.diagram import Diagram
from sunwind.blocks.numerics import clip, look_up
from sunwind.solvers.schedule import Schedule, run_due
from sunwind.solvers.switched.blas import matrix_product

GAIN = 1.0


class Pair(NamedTuple):
    first: object
    second: object


@by_reference
class Tables(NamedTuple):
    values: np.ndarray
    pair: Pair


@compiled
def same(value):
    return value


@compiled
def total(values, start=0.5):
    for value in values.flat:
        start += value
    return start


class Picky(Block):
    x: float

    def step(self):
        if self.x > 0:
            raise ValueError("x is too large")


def test_values_come_back_as_they_went():
    for value in 2 * [1.5, -3, True, 1 + 2j, None, (1, 2), (1, 2, 3), Pair(1.0, Pair(2, (False,)))]:
        assert repr(same(value)) == repr(value)
    assert (same(np.float64(2.5)), same(np.int32(7)), same(np.True_)) == (2.5, 7, True)


def test_each_kind_of_array_gets_its_own_code():
    grid = np.arange(12.0).reshape(3, 4)
    fixed = np.broadcast_to(2.0, 3)
    for array in 2 * [grid, grid[1], grid[:, 1], grid.T[1:], grid.astype(int), fixed]:
        assert total(array) == array.sum() + 0.5


def test_keywords_and_defaults():
    ones = np.ones(2)
    assert (total(ones, 1.0), total(start=2.0, values=ones), total(ones)) == (3, 4, 2.5)
    assert compiled(lambda values: total(values) + total(values, start=1.0))(ones) == 5.5


def test_records_and_marked_tuples_are_shared_with_python():
    @compiled
    def fill(record, tables):
        tables.values[0] = record.b = record.a + tables.pair.second

    records, values = np.ones(2, [("a", "i8"), ("b", "f8")]), np.zeros(1)
    for second in (2.0, 3.0):
        fill(records[1], Tables(values, Pair(0, second)))
        assert (records["b"].tolist(), values[0]) == ([1, 1 + second], 1 + second)


def test_unusable_values_are_refused():
    with pytest.raises(TypeError, match="not list"):
        same([1.0])
    with pytest.raises(TypeError, match="returns numbers"):
        same(np.ones(1))
    with pytest.raises(OverflowError):
        same(2**70)
    with pytest.raises(TypeError):
        entry_point(same, 1.0)("one")


def test_calls_leak_no_references():
    pair = Pair(1.5, None)
    same(pair)
    before = sys.getrefcount(pair), sys.getrefcount(Pair)
    for _ in range(1000):
        same(pair)
    assert (sys.getrefcount(pair), sys.getrefcount(Pair)) == before


def test_a_compiled_function_pickles_by_name():
    assert pickle.loads(pickle.dumps(clip)) is clip


def test_other_threads_run_during_a_call():
    @compiled
    def wait(flags, zero):
        flags[0] = 1
        for index in range(2**32):
            flags[2 + index * zero] = index  # This may alias the flag, which is then read again.
            if flags[1]:
                return True
        return False

    def answer():
        while not flags[0]:
            pass
        flags[1] = 1

    wait(np.ones(3, int), 0)
    flags = np.zeros(3, int)
    threading.Thread(target=answer, daemon=True).start()
    assert wait(flags, 0)


def test_an_exception_reaches_python():
    @inlined
    def checked(x):
        if x < 0:
            raise ValueError("negative")
        return x

    outer = compiled(lambda x: 2 * checked(x))
    with pytest.raises(ValueError, match="negative"):
        outer(-1.0)
    assert outer(1.0) == 2


def test_a_blocks_exception_reaches_python():
    with pytest.raises(ValueError, match="too large"):
        Bench(Picky).step(x=1.0)
    diagram = Diagram()
    diagram.add("picky", Picky, x=1.0)
    with pytest.raises(ValueError, match="too large"):
        run_due(Schedule(diagram, 1.0).program, 0, 1.0, False)
    assert Bench(Picky).step(x=0.0)["fault"] == 0


def test_a_users_block_mixes_our_functions_with_numbas(capsys):
    @numba.njit("float64(float64)")
    def shaped(x):
        return look_up(np.array([0.0, 10.0]), 0.0, 1.0, clip(x, 0.0, 0.5))

    @shared_step
    def double(block):
        block.x *= 2

    class Mine(Block):
        x: float

        def step(self):
            self.x = shaped(self.x)
            double(self)
            print("x is", self.x)

    assert (Bench(Mine).step(x=0.75)["x"], shaped(0.25)) == (10, 2.5)
    assert capsys.readouterr().out == "x is 10.0\n"


def test_a_redefined_block_sees_a_changed_global(monkeypatch):
    for gain in (2.0, 3.0):
        monkeypatch.setitem(globals(), "GAIN", gain)

        class Mine(Block):
            x: float

            def step(self):
                self.x *= GAIN

        assert Bench(Mine).step(x=1.0)["x"] == gain


def test_code_with_an_unknown_symbol_is_not_loaded():
    with pytest.raises(RuntimeError, match="no_such_symbol"):
        machine_code.load(machine_code.MachineCode(b"", ["no_such_symbol"], []))


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("transposed", [False, True])
def test_matrix_product(rows, transposed):
    left, square = np.arange(4.0 * rows).reshape(rows, 4), np.arange(16.0).reshape(4, 4)
    matrix_product(left, square, out := np.full((rows, 4), np.nan), transposed)
    assert np.array_equal(out, left @ (square.T if transposed else square))


def test_compiling_is_a_stage():
    seen = set()

    class Watcher(event.Listener):
        def on_start(self, _):
            seen.add(current_stage())

        def on_end(self, _):
            pass

    with stage("Sizing"), event.install_listener("numba:run_pass", Watcher()):
        compiled(lambda: 1)()
        assert seen == {"Compiling"} and current_stage() == "Sizing"


def test_a_warm_run_does_not_import_numba():
    script = """
import sys, sunwind
sunwind.simulate(sunwind.load("pv-mppt"), "switched", duration=0.01)
sunwind.simulate(sunwind.load("grid-inverter"), "averaged", duration=0.05)
sunwind.size(sunwind.load("farm-pump"))
"""
    exec(script, {})
    subprocess.run([sys.executable, "-c", script + "assert 'numba' not in sys.modules"], check=True)
