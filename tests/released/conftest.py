"""Each folder in `data` was written by a release, through pin.py, and is never changed."""

import json
import runpy
import shutil
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session", params=sorted(path.name for path in HERE.glob("data/[0-9]*")))
def data(request):
    return HERE / "data" / request.param


@pytest.fixture(scope="session")
def pinned(data):
    return json.loads((data / "surface.json").read_text())


@pytest.fixture(scope="session")
def surface():
    return SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))


@pytest.fixture(scope="session")
def scenarios():
    return SimpleNamespace(**runpy.run_path(str(HERE / "scenarios.py")))


@pytest.fixture
def workspace(data, scenarios, tmp_path, monkeypatch):
    """The working folder, with the release's inputs and its folders of results."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(data / "inputs", tmp_path, dirs_exist_ok=True)
    scenarios.write_weather()
    with tarfile.open(data / "results.tar.xz") as archive:
        for entry in archive:
            (tmp_path / entry.name).parent.mkdir(exist_ok=True)
            (tmp_path / entry.name).write_bytes(archive.extractfile(entry).read())
    return tmp_path
