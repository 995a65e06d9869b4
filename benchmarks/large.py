"""Circuits with many switches against ngspice, and how time grows with size. See docs/benchmarks.md."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from common import Target, print_hardware, print_table, print_targets, run_child, timed

import sunwind

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from validation.large import cascaded, interleaved  # noqa: E402

CASES = sorted((ROOT / "tests" / "data" / "large").glob("*.cir"))
CELLS = (6, 12, 24, 42, 60)
REPEATS = 3
SIMULATE = "import sys, sunwind; sunwind.simulate(sunwind.load(sys.argv[1]))"


def compare(path: Path, folder: Path) -> tuple[list[str], float, float]:
    """A row of the table, sunwind's CPU time in s, and ngspice's over it."""
    theirs = run_child(["ngspice", "-b", "-D", "ngbehavior=lta", path], folder)
    ours = timed(lambda: sunwind.simulate(sunwind.load(path)), REPEATS)
    ((name, value),) = ours.result.measurements.items()
    if not (printed := re.search(rf"(?m)^{name}\s*=\s*(\S+)", theirs.output)):
        sys.exit(f"ngspice did not finish:\n{theirs.output[-2000:]}")
    ratio, difference = theirs.seconds / ours.seconds, 100 * (value / float(printed[1]) - 1)
    times = [f"{ours.seconds:.3g}", f"{theirs.seconds:.3g}", f"{ratio:.3g}"]
    return [path.stem, *times, f"{difference:+.3f} %"], ours.seconds, ratio


def main() -> None:
    if not shutil.which("ngspice"):
        sys.exit("This needs ngspice on the PATH.")
    print_hardware("sunwind", "numba")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        made = {f"{cells}_cells": cascaded(cells) for cells in CELLS}
        made["48_phases"] = interleaved(48)
        paths = [folder / f"{stem}.cir" for stem in made]
        for path, text in zip(paths, made.values(), strict=True):
            path.write_text(text)
        run_child([sys.executable, "-c", SIMULATE, CASES[-1]], folder)  # compiles
        # First, while this process is still too small to count in its children's memory.
        cells, phases = (run_child([sys.executable, "-c", SIMULATE, p], folder) for p in paths[-2:])
        sunwind.simulate(sunwind.load(CASES[0]))
        results = {path.stem: compare(path, folder) for path in [*CASES, *paths]}
    header = ["Circuit", "sunwind, CPU s", "ngspice, CPU s", "Ratio", "Difference"]
    print_table(header, [row for row, _, _ in results.values()])
    # Both the number of events and the number of states grow with the number of cells.
    growth = results[f"{CELLS[-1]}_cells"][1] / results[f"{CELLS[0]}_cells"][1]
    work = (CELLS[-1] / CELLS[0]) ** 2
    print_targets(
        [
            Target("cascaded_10 over ngspice", results["cascaded_10"][2], at_least=1),
            Target("cascaded_30 over ngspice", results["cascaded_30"][2], at_least=1),
            Target("interleaved_24 over ngspice", results["interleaved_24"][2], at_least=10),
            Target(f"Time of {CELLS[-1]} cells over {CELLS[0]}", growth, at_most=work),
            Target(f"Peak memory at {CELLS[-1]} cells, MB", cells.megabytes, at_most=1000),
            Target("Peak memory at 48 phases, MB", phases.megabytes, at_most=1000),
        ]
    )


if __name__ == "__main__":
    main()
