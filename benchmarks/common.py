"""CPU timing and Markdown tables for the benchmarks. Needs Linux or macOS."""

import os
import platform
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Generic, TypeVar

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "4edab4f"  # the commit of the last release

Result = TypeVar("Result")


@dataclass(frozen=True)
class Timed(Generic[Result]):
    """What a call returned, and its CPU time in s."""

    result: Result
    seconds: float


@dataclass(frozen=True)
class Finished:
    """A child process's output, CPU time in s, peak resident memory in MB and wall time in s."""

    output: str
    seconds: float
    megabytes: float
    wall_seconds: float


def cpu_seconds() -> float:
    """User and system time of this process, its threads and its finished children."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(call: Callable[[], Result], repeats: int = 1) -> Timed[Result]:
    """The last result and the median CPU time. Any warm-up is the caller's."""
    seconds = []
    for _ in range(repeats):
        start = cpu_seconds()
        result = call()
        seconds.append(cpu_seconds() - start)
    return Timed(result, statistics.median(seconds))


def run_child(
    command: Sequence[str | Path], folder: Path, environment: Mapping[str, str] | None = None
) -> Finished:
    """Run a command in a folder, and stop the benchmark if it fails.

    Linux counts the parent's peak memory as the child's least, so measure memory early.
    """
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        started = time.perf_counter()
        child = subprocess.Popen(
            command, cwd=folder, env={**os.environ, **(environment or {})}, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if child.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{output[-2000:]}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Finished(output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6, wall)


def clone(commit: str, folder: Path) -> Path:
    """Check out a commit of this repository in a new or empty folder, and return the folder."""
    run_child(["git", "clone", "--quiet", ROOT, folder], ROOT)
    run_child(["git", "checkout", "--quiet", commit], folder)
    return folder


def print_hardware(*packages: str) -> None:
    """One line on the processor, the system and the versions of these packages."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    parts = [
        named[1] if named else platform.machine(),
        f"{os.cpu_count()} cores",
        platform.system(),
        f"Python {platform.python_version()}",
        *(f"{name} {version(name)}" for name in packages),
    ]
    print(", ".join(parts) + ".\n", flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A Markdown table."""
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


@dataclass(frozen=True)
class Target:
    """A measured figure and the bound it should keep."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def print_targets(targets: Iterable[Target]) -> None:
    """A table of figures against their bounds."""
    rows = []
    for target in targets:
        bounds = (("≥", target.at_least), ("≤", target.at_most))
        wanted = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        value = f"{target.value:,.0f}" if target.value >= 100 else f"{target.value:.3g}"
        rows.append([target.name, value, wanted, "yes" if target.met else "**no**"])
    print_table(["Figure", "Measured", "Target", "Met"], rows)
