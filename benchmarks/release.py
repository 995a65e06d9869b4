"""The speed of this checkout beside that of a release, in turns. See docs/benchmarks.md."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from common import (
    RELEASE,
    ROOT,
    Target,
    clone,
    print_hardware,
    print_table,
    print_targets,
    run_child,
)

TURNS = 5
SUBJECTS = {
    "high_step_up.cir, 1 s": (ROOT / "tests" / "data" / "circuits" / "high_step_up.cir", 1.0),
    "high_step_up.cir, 20 ms": (ROOT / "tests" / "data" / "circuits" / "high_step_up.cir", 0.02),
    "high-step-up, 1 s": ("high-step-up", 1.0),
}
# Prints the least CPU time of five runs, after a warm-up.
TIMER = """import sys, time, timeit, sunwind
subject = sunwind.load(sys.argv[1])
run = lambda: sunwind.simulate(subject, duration=float(sys.argv[2]))
print(min(timeit.repeat(run, timer=time.process_time, number=1, repeat=6)[1:]))"""


def seconds(checkout: Path, subject: str | Path, duration: float) -> float:
    command = [sys.executable, "-c", TIMER, subject, str(duration)]
    return float(run_child(command, checkout, {"PYTHONPATH": str(checkout)}).output.split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE, help="the release to compare with")
    commit = parser.parse_args().commit
    print_hardware("sunwind", "numba")
    rows, targets = [], []
    with tempfile.TemporaryDirectory() as name:
        clone(commit, Path(name))
        for label, subject in SUBJECTS.items():
            turns = [[seconds(each, *subject) for each in (Path(name), ROOT)] for _ in range(TURNS)]
            then, now = (statistics.median(column) for column in zip(*turns, strict=True))
            rows.append([label, f"{then:.3g}", f"{now:.3g}"])
            targets.append(Target(f"Speed over the release's: {label}", then / now, at_least=0.85))
    print_table(["Run", f"{commit}, CPU s", "This checkout, CPU s"], rows)
    print_targets(targets)


if __name__ == "__main__":
    main()
