"""The time of whole commands, start-up included, beside ngspice's and a release's.

The commands run in turns. A shared machine slows some runs by half, which can move one median and
not its peer's, so the least times are compared too. See docs/benchmarks.md.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from common import (
    RELEASE,
    ROOT,
    Finished,
    Target,
    clone,
    print_hardware,
    print_table,
    print_targets,
    run_child,
)

NETLIST = ROOT / "tests" / "data" / "circuits" / "high_step_up.cir"
NGSPICE, QUICK, FULL = "ngspice", "simulate --no-report", "simulate"
SIZE, RELEASED_SIZE = "size island-village", "size island-village, released"
FIRST, RELEASED_FIRST = "simulate, empty cache", "simulate, empty cache, released"
# Each command, its peer, and the most that the ratio of their times may be.
RATIOS = [(QUICK, NGSPICE, 0.7), (FULL, NGSPICE, 2.0), (SIZE, RELEASED_SIZE, 0.5)]
FIRST_RATIO = FIRST, RELEASED_FIRST, 1.0
STATISTICS: dict[str, Callable[[list[Finished]], float]] = {
    "least wall": lambda runs: min(run.wall_seconds for run in runs),
    "median wall": lambda runs: statistics.median(run.wall_seconds for run in runs),
    "median CPU": lambda runs: statistics.median(run.seconds for run in runs),
}


def run_sunwind(checkout: Path, folder: Path, *words: str | Path, cold: bool = False) -> Finished:
    """A command of the package in `checkout`. If `cold`, it starts with an empty compile cache."""
    environment = {"PYTHONPATH": str(checkout)}
    if cold:
        environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    out = tempfile.mkdtemp(dir=folder)
    return run_child([sys.executable, "-m", "sunwind", *words, "--out", out], folder, environment)


def times_of(
    commands: Mapping[str, Callable[[], Finished]], turns: int
) -> dict[str, dict[str, float]]:
    """Each statistic of each command's time (s), over `turns` rounds of them all."""
    rounds = [{name: run() for name, run in commands.items()} for _ in range(turns)]
    return {
        name: {label: take([each[name] for each in rounds]) for label, take in STATISTICS.items()}
        for name in commands
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE, help="the release to compare with")
    parser.add_argument("--turns", type=int, default=11, help="runs of each warm command")
    parser.add_argument("--quick", action="store_true", help="leave out the first compile")
    options = parser.parse_args()
    if not shutil.which("ngspice"):
        sys.exit("This needs ngspice on the PATH.")
    print_hardware("sunwind", "numba", "matplotlib")
    if os.environ.get("PYTHONDONTWRITEBYTECODE"):
        print("Python stores no bytecode here, so each command compiles sunwind's source.\n")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours = partial(run_sunwind, ROOT, folder)
        released = partial(run_sunwind, clone(options.commit, folder / "release"), folder)
        warm = {
            NGSPICE: partial(run_child, ["ngspice", "-D", "ngbehavior=lta", "-b", NETLIST], folder),
            QUICK: partial(ours, "simulate", NETLIST, "--no-report"),
            FULL: partial(ours, "simulate", NETLIST),
            SIZE: partial(ours, "size", "island-village"),
            RELEASED_SIZE: partial(released, "size", "island-village"),
        }
        times_of(warm, 1)  # This fills the caches.
        times, ratios = times_of(warm, options.turns), RATIOS
        if not options.quick:
            cold = {
                FIRST: partial(ours, "simulate", NETLIST, cold=True),
                RELEASED_FIRST: partial(released, "simulate", NETLIST, cold=True),
            }
            times, ratios = times | times_of(cold, 3), [*RATIOS, FIRST_RATIO]

    rows = [[label, *(f"{x:.3g}" for x in each.values())] for label, each in times.items()]
    print_table(["Command", *(f"{label}, s" for label in STATISTICS)], rows)
    print_targets(
        Target(
            f"`{own}` over `{peer}`, {clock}", times[own][clock] / times[peer][clock], at_most=most
        )
        for own, peer, most in ratios
        for clock in STATISTICS
    )


if __name__ == "__main__":
    main()
