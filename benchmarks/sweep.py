"""Tolerance studies of the high step-up converter: cores, compiling and memory. See docs/benchmarks.md.

Speed is the wall time of the whole command, with start-up and report. It needs two idle cores.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from common import Finished, Target, print_hardware, print_table, print_targets, run_child

NETLIST = Path(__file__).parent.parent.absolute() / "tests/data/circuits/high_step_up.cir"
PARTS = ("inductance", "c1", "c2", "output_capacitance", "esr")
SYSTEM = ["high-step-up", "--limit=vout_ripple<=75m"]
SYSTEM += [f"--tolerance=source.converter.{part}=20%" for part in PARTS]
# In open loop a case is a few times quicker, which suits the long run.
OPEN_LOOP = [str(NETLIST), "--limit=vout>=194"]
OPEN_LOOP += [f"--tolerance={part}=20%" for part in ("lm", "C1", "C2", "C3")]
# Numba then prints a line whenever any process loads or saves compiled code.
TELL = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}


def run(folder: Path, study: list[str], cases: int, workers: int) -> tuple[float, Finished, bytes]:
    """Wall seconds, the finished command, and its table."""
    out = Path(tempfile.mkdtemp(dir=folder))
    options = [f"--samples={cases}", f"--workers={workers}", f"--out={out}"]
    command = [sys.executable, "-m", "sunwind", "sweep", *study, "--analysis=steady-state"]
    started = time.perf_counter()
    finished = run_child([*command, *options], folder, TELL)
    return time.perf_counter() - started, finished, (out / "cases.csv").read_bytes()


def main() -> None:
    print_hardware("sunwind", "numba", "loky")
    plan = [(SYSTEM, 1000, 1), (SYSTEM, 1000, 2), (OPEN_LOOP, 1000, 2), (OPEN_LOOP, 10_000, 2)]
    with tempfile.TemporaryDirectory() as folder:
        for study in (SYSTEM, OPEN_LOOP):
            run(Path(folder), study, 1, 1)  # compiles, if need be
        load = os.getloadavg()[0]
        one, two, short, long = runs = [run(Path(folder), *each) for each in plan]
    rows = [
        [
            "Regulated" if study is SYSTEM else "Open loop",
            f"{cases:,}",
            str(workers),
            f"{wall:.1f}",
            f"{done.seconds:.1f}",
            f"{done.megabytes:.0f}",
            str(done.output.count("data loaded")),
        ]
        for (study, cases, workers), (wall, done, _) in zip(plan, runs, strict=True)
    ]
    header = ["Study", "Cases", "Workers", "Wall s", "CPU s", "Largest process, MB", "Code loads"]
    print_table(header, rows)
    print(f"The load average was {load:.1f} at the start.\n")
    compiled = sum(done.output.count("data saved") for _, done, _ in runs)
    print_targets(
        [
            Target("Two workers' speed over one's", one[0] / two[0], at_least=1.7),
            Target("Their tables are the same", float(one[2] == two[2]), at_least=1),
            Target("Functions compiled in 13,000 cases", compiled, at_most=0),
            Target(
                "Memory at 10,000 cases over 1,000, results included",
                long[1].megabytes / short[1].megabytes,
                at_most=1.15,
            ),
        ]
    )


if __name__ == "__main__":
    main()
