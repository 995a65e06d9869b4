"""Tests the lower bounds in pyproject.toml, by installing exactly those in a scratch environment.

    python .ci/floors.py [PYTEST ARGUMENTS]

By default it runs a quick subset that uses every dependency. `tests` runs the whole suite.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
NEWEST_PYTHON = (3, 12)  # for which the oldest NumPy, SciPy and Matplotlib have wheels
TESTS = [
    "tests/released",  # Every analysis and report, and sweeps on processes.
    "tests/cli",
    "tests/base",
    "tests/tables",
    "tests/figures",
    "tests/sizing/test_surrogate.py",
    "tests/sweeps/test_workers.py::test_dask_agrees_with_one_worker_though_one_is_killed",
    "tests/sweeps/test_workers.py::test_workers_end_with_neither_pgrep_nor_psutil",
]


def floors() -> list[str]:
    """Each requirement of the package and of its `cluster` extra, pinned to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["cluster"]]:
        if not (match := re.match(r"([\w.-]+)>=([\d.]+)(,|$)", requirement)):
            sys.exit(f"pyproject.toml: '{requirement}' needs a lower bound, written NAME>=VERSION.")
        pins.append(f"{match[1]}=={match[2]}")
    return pins


def main(arguments: list[str]) -> int:
    pins = floors()
    if sys.version_info[:2] > NEWEST_PYTHON:
        print(
            "Skipped: the lower bounds install only on Python {}.{} or older.".format(
                *NEWEST_PYTHON
            )
        )
        return 0
    print("Installing", *pins, flush=True)
    with tempfile.TemporaryDirectory(prefix="sunwind-floors-") as scratch:
        venv.create(scratch, with_pip=True)
        python = Path(scratch, "Scripts" if os.name == "nt" else "bin", "python")
        environment = os.environ | {
            "NUMBA_CACHE_DIR": f"{scratch}/cache",
            "OPENBLAS_NUM_THREADS": "1",
        }
        # Bytecode is then compiled only for the modules that are imported, and only once.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        install = ["pip", "install", "--quiet", "--no-compile", "--editable", ".[test]", *pins]
        for command in (install, ["pytest", "-q", "--disable-warnings", *(arguments or TESTS)]):
            if status := subprocess.call([python, "-m", *command], cwd=ROOT, env=environment):
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
