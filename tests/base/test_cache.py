"""The cache heals itself. Small functions stand in for the solver."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunwind.base import cache
from sunwind.blocks import machine_code

MODULE = """
from sunwind.blocks.block import Bench, Block
from sunwind.blocks.compiled import compiled

@compiled
def scale(x):
    return 1234.5 * x

class Shift(Block):
    x: float

    def step(self):
        self.x += 1234.5

assert (scale(2.0), scale(4), Bench(Shift).step(x=0.5)["x"]) == (2469.0, 4938.0, 1235.0)
"""
CONSTANT = np.float64(1234.5).tobytes()
DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: np.random.default_rng(0).bytes(len(data)),
    "zeroed": lambda data: data[:200] + bytes(400) + data[600:],
    # The file still parses, and would give a wrong answer.
    "constant": lambda data: data.replace(CONSTANT, np.float64(1234.25).tobytes()),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def run_module(folder, tmp_path, monkeypatch):
    """Defines and checks the functions afresh. Gives how many of the three came from the cache."""
    (tmp_path / "kernels.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    read, found = machine_code.read_code, []
    monkeypatch.setattr(machine_code, "read_code", lambda p: found.append(read(p)) or found[-1])

    def run():
        found.clear()
        try:
            __import__("kernels")
            return sum(code is not None for code in found)
        finally:
            sys.modules.pop("kernels", None)

    return run


@pytest.fixture
def run_array(folder, monkeypatch):
    """Fetches and checks an array as a new process would. Gives 1 if it came from the cache."""

    def run():
        monkeypatch.setattr(cache, "_arrays", {})
        computed = []
        found = cache.cached_array("a", [], lambda: computed.append(1) or np.full(200, 1234.5))
        assert found.tolist() == [1234.5] * 200
        return 1 - len(computed)

    return run


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_files_are_replaced(damage, folder, run_module, run_array):
    assert run_module() + run_array() == 0
    for path in files_in(folder):
        intact = path.read_bytes()
        path.write_bytes(DAMAGE[damage](intact))
        assert path.read_bytes() != intact
    assert run_module() + run_array() == 0
    assert run_module() + run_array() == 4


def test_a_file_under_another_name_is_not_used(folder, run_module):
    run_module()
    first, *others = files_in(folder)
    for path in others:
        path.write_bytes(first.read_bytes())
    assert (run_module(), run_module()) == (1, 3)


@given(data=st.binary(max_size=100), bit=st.integers(0))
def test_any_flipped_bit_is_noticed(tmp_path_factory, data, bit):
    path = tmp_path_factory.getbasetemp() / "entry"
    cache.write_entry(path, data)
    assert cache.read_entry(path) == data
    stored = bytearray(path.read_bytes())
    stored[bit // 8 % len(stored)] ^= 1 << bit % 8
    path.write_bytes(stored)
    assert cache.read_entry(path) is None


def test_a_full_disk_leaves_no_file(folder, run_module, run_array, monkeypatch):
    def write_half(path, data):
        with path.open("wb") as stream:
            stream.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert run_module() + run_array() == 0
    assert not files_in(folder)


def test_a_folder_that_cannot_be_made(folder, run_module, run_array):
    folder.write_text("mine")
    assert run_module() + run_array() == 0
    assert folder.read_text() == "mine"


def test_two_processes_fill_one_cache(folder, run_module, tmp_path):
    script = f"""
import pathlib, sys
from sunwind.base import cache
cache._PACKAGE = pathlib.Path({str(tmp_path)!r})
sys.path.append(str(cache._PACKAGE))
import kernels
"""
    command = [sys.executable, "-c", script]
    processes = [subprocess.Popen(command) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert run_module() == len(files_in(folder)) == 3


def test_changed_source_is_compiled_again(run_module, tmp_path):
    assert (run_module(), run_module()) == (0, 3)
    (tmp_path / "kernels.py").write_text(MODULE + "# changed")
    cache._scan.cache_clear()
    cache._fingerprint.cache_clear()
    assert run_module() == 0


def test_a_users_machine_code_is_not_kept(folder, run_module, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "elsewhere")
    assert run_module() == 0
    assert not folder.exists()


def test_a_stored_array_is_served(folder, monkeypatch):
    cache.store_array("b", [cache.fingerprint, type(None)], np.ones(2))
    monkeypatch.setattr(cache, "_arrays", {})
    assert cache.cached_array("b", [cache.fingerprint], pytest.fail).tolist() == [1, 1]


def test_arrays_from_a_users_code_stay_in_memory(folder):
    for value in (1.0, 2.0):
        mine = type("Mine", (), {})
        assert cache.cached_array("c", [mine], lambda v=value: np.array([v])) == value
        assert cache.cached_array("c", [mine], pytest.fail) == value
    assert not folder.exists()


@pytest.mark.parametrize(
    "statement",
    [
        "from sunwind.part.leaf import value",
        "def late():\n    from sunwind.part.leaf import value",
        "from sunwind.part import leaf",
        "from sunwind.part import (\n    other,\n    leaf as renamed,\n)",
        "import sunwind.part.leaf as leaf",
        "from .part import leaf",
    ],
)
def test_a_fingerprint_follows_imports(statement, tmp_path, monkeypatch):
    def fingerprint(leaf, unrelated):
        package = tmp_path / f"{leaf}{unrelated}"
        (package / "part").mkdir(parents=True)
        (package / "top.py").write_text(f"{statement}\n# from sunwind.unrelated import value")
        (package / "part/leaf.py").write_text(f"from sunwind.top import late\nvalue = {leaf}")
        (package / "unrelated.py").write_text(f"value = {unrelated}")
        monkeypatch.setattr(cache, "_PACKAGE", package)
        monkeypatch.setitem(sys.modules, "top", SimpleNamespace(__file__=package / "top.py"))
        return cache.fingerprint(SimpleNamespace(__module__="top"))

    assert fingerprint(1, 1) == fingerprint(1, 2) != fingerprint(2, 1)
