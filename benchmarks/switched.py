"""Speed and accuracy of the switched solver on the high step-up converter.

Compares it with ngspice and pulsim, and prints Markdown. See docs/benchmarks.md.
"""

import argparse
import csv
import re
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from common import Finished, Target, print_hardware, print_table, print_targets, run_child, timed

import sunwind

CIRCUITS = Path(__file__).resolve().parent.parent / "tests" / "data" / "circuits"
NETLIST = CIRCUITS / "high_step_up.cir"
OTHER_NETLIST = CIRCUITS / "six_pulse_rectifier.cir"
FREQUENCY = 50e3  # Hz
WINDOW = (19e-3, 20e-3)  # s, of the netlist's measurements
PULSIM_STEP = 20e-9  # s
REPEATS = 5


@dataclass(frozen=True)
class Trial:
    """One tool's run: the simulated and the CPU time, in s, and the netlist's measurements."""

    tool: str
    duration: float
    seconds: float
    measurements: Mapping[str, float]

    @property
    def rate(self) -> float:
        """Switching periods per CPU second."""
        return self.duration * FREQUENCY / self.seconds


def expected_values() -> dict[str, float]:
    with (CIRCUITS / "expected.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["netlist"] == NETLIST.name]
    return {row["measurement"]: float(row["value"]) for row in rows}


def netlist_lasting(duration: float, folder: Path) -> Path:
    """A copy of the netlist in which only the stop time differs."""
    text, count = re.subn(r"(?m)^(\.tran \S+) \S+", rf"\1 {duration:g}", NETLIST.read_text())
    if count != 1:
        sys.exit(f"{NETLIST} must have one .tran line.")
    path = folder / f"lasting-{duration:g}.cir"
    path.write_text(text)
    return path


def run_sunwind(tool: str, subject: Any, duration: float = 1.0) -> Trial:
    sunwind.simulate(subject, duration=1.0)
    run = timed(lambda: sunwind.simulate(subject, duration=duration), REPEATS)
    return Trial(tool, duration, run.seconds, run.result.measurements)


def run_ngspice(duration: float, folder: Path) -> Trial:
    # Without "lta", ngspice ignores Ron, Roff and Vfwd and silently uses a junction diode.
    run = run_child(
        ["ngspice", "-b", "-D", "ngbehavior=lta", netlist_lasting(duration, folder)], folder
    )
    printed = dict(re.findall(r"(?m)^(\w+)\s*=\s*(\S+)", run.output))
    if not printed.keys() >= expected_values().keys() or "aborted" in run.output:
        sys.exit(f"ngspice did not finish:\n{run.output[-2000:]}")
    name = re.findall(r"ngspice-\S+", run_child(["ngspice", "-v"], folder).output)[0]
    values = {key: float(printed[key]) for key in expected_values()}
    return Trial(f"{name}, 200 ns step", duration, run.seconds, values)


def pulsim_circuit() -> Any:
    """The netlist's circuit, element by element."""
    import pulsim

    circuit = pulsim.CircuitBuilder()
    circuit.add_voltage_source("Vin", "in", "0", 15)
    circuit.add_switch("S1", "in", "a", g_on=1 / 10e-3, g_off=1e-6)
    circuit.add_inductor("L1", "a", "0", 30e-6)
    circuit.add_inductor("L2", "c", "a", 5**2 * 30e-6)
    circuit.add_inductor_coupling("L1", "L2", 0.995)
    for name, anode, cathode in (("D1", "b", "a"), ("D2", "a", "d"), ("D3", "d", "out")):
        # With pulsim's own V_th, vout comes out 1.2 % high, so a source gives the forward drop.
        circuit.add_diode(name, anode, f"{name}k", g_on=1 / 20e-3, g_off=1e-6)
        circuit.add_voltage_source(f"V{name}", f"{name}k", cathode, 0.7)
    for name, plus, minus, farads in (
        ("C1", "0", "b", 47e-6),
        ("C2", "d", "c", 47e-6),
        ("C3", "out", "b", 220e-6),
    ):
        circuit.add_capacitor(name, plus, f"{name}r", farads)
        circuit.add_resistor(f"R{name}", f"{name}r", minus, 30e-3)
    circuit.add_resistor("Rload", "out", "b", 400)
    return circuit


def run_pulsim(duration: float) -> Trial:
    import numpy as np
    import pulsim

    circuit = pulsim_circuit()
    closed, opened = pulsim.SwitchStateMask(4), pulsim.SwitchStateMask(4)
    closed.set(circuit.switch_index_of("S1"), True)
    # The native gate is over twice as fast as make_pwm_switch_fn, with the same results.
    gate = pulsim.NativeMultiMaskPwm(1 / FREQUENCY, [0.55, 1.0], [closed, opened])
    options = {"dt": PULSIM_STEP, "engine": "pwl", "switch_fn": gate}

    def simulate() -> dict[str, float]:
        start, stop = WINDOW
        run = pulsim.simulate(circuit, stop, **options)
        # Keeping every step of the rest would take gigabytes.
        resumed = {"t_start": stop, "resume_from": run.final_snapshot, "store_every": 1000}
        pulsim.simulate(circuit, duration, **resumed, **options)
        within = np.asarray(run.times) >= start
        return {
            "vout": (run.v("out") - run.v("b"))[within].mean(),
            "vc2": (run.v("d") - run.v("c"))[within].mean(),
            "iin": run.i("Vin")[within].mean(),
            "ipeak": run.i("L1")[within].max(),
        }

    run = timed(simulate)
    return Trial(f"pulsim, {PULSIM_STEP * 1e9:g} ns step", duration, run.seconds, run.result)


def command_line_targets(folder: Path) -> list[Target]:
    """Recompilation and memory, each in a new process. start_up.py times the first compile."""
    cache = folder / "cache"

    def simulate(netlist: Path) -> Finished:
        command = [sys.executable, "-m", "sunwind", "simulate", str(netlist)]
        return run_child(command, folder, {"NUMBA_CACHE_DIR": str(cache)})

    def compiled() -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in cache.rglob("*") if path.is_file()}

    simulate(NETLIST)
    before = compiled()
    if not before:
        sys.exit("The first run cached nothing, so recompilation cannot be counted.")
    simulate(OTHER_NETLIST)
    recompiled = len(compiled() - before)
    long = simulate(netlist_lasting(10.0, folder))
    return [
        Target("Peak memory of the 10 s command, MB", long.megabytes, at_most=500),
        Target("Files added to the compile cache by a second netlist", recompiled, at_most=0),
    ]


def print_trials(trials: list[Trial]) -> None:
    expected = expected_values()
    rows = []
    for trial in trials:
        errors = [
            f"{100 * (trial.measurements[name] / value - 1):+.3f} %"
            if name in trial.measurements
            else ""
            for name, value in expected.items()
        ]
        speed = [f"{trial.duration:g}", f"{trial.seconds:.3g}", f"{trial.rate:,.0f}"]
        rows.append([trial.tool, *speed, *errors])
    print_table(["Run", "Simulated s", "CPU s", "Periods per CPU s", *expected], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="run the peers for 40 ms, not 1 s")
    quick = parser.parse_args().quick
    if not shutil.which("ngspice") or not find_spec("pulsim"):
        sys.exit("This needs ngspice on the PATH, and pulsim: pip install -e '.[bench]'")
    print_hardware("sunwind", "numba", "pulsim")
    if quick:
        print("Quick run: ngspice and pulsim simulate 40 ms instead of 1 s.\n")
    peer_duration = 0.04 if quick else 1.0

    with tempfile.TemporaryDirectory() as name:
        # First, while this process is still too small to count in its children's memory.
        command_line = command_line_targets(Path(name))
        ngspice = run_ngspice(peer_duration, Path(name))
    circuit, system = sunwind.load(NETLIST), sunwind.load("high-step-up")
    assert isinstance(system, sunwind.System)
    fixed = {"source.control": {"type": "fixed-duty", "duty": 0.55}, "source.voltage": 15}
    ours = run_sunwind("sunwind, netlist", circuit)
    long = run_sunwind("sunwind, netlist", circuit, 10.0)
    closed = run_sunwind("sunwind, example in closed loop", system)
    opened = run_sunwind("sunwind, example in open loop", system.replace(fixed))
    pulsim = run_pulsim(peer_duration)

    print_trials([ours, ngspice, pulsim, long, closed, opened])
    print_targets(
        [
            Target("Speed over ngspice's", ours.rate / ngspice.rate, at_least=100),
            Target("Speed over pulsim's", ours.rate / pulsim.rate, at_least=40),
            Target("Time of closed loop over netlist", closed.seconds / ours.seconds, at_most=2),
            Target("Time of closed over open loop", closed.seconds / opened.seconds, at_most=2),
            Target("Time of 10 s over 1 s", long.seconds / ours.seconds, at_most=12),
            *command_line,
        ]
    )


if __name__ == "__main__":
    main()
