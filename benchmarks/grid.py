"""Speed and accuracy of the grid-tied inverter, switched and averaged.

Compares it with motulator, and prints Markdown. See docs/benchmarks.md.
"""

import math
import sys
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np
from common import Target, print_hardware, print_table, print_targets, timed
from numpy.typing import NDArray

import sunwind

Fidelity = Literal["switched", "averaged"]
SPEEDUPS: dict[Fidelity, float] = {"switched": 50, "averaged": 30}
DURATION = 0.4  # s
WINDOW = 0.1  # s, the last six grid cycles
REPEATS = 5


@dataclass(frozen=True)
class Trial:
    """One tool's CPU s per simulated s, and its values over the final window in V, W and A."""

    tool: str
    fidelity: Fidelity
    cost: float
    bus_voltage: float
    grid_power: float
    rms_current: float


def run_sunwind(fidelity: Fidelity) -> Trial:
    # motulator's modulator is always space-vector, and the ripple depends on that.
    system = sunwind.load("grid-inverter", {"measure": {}, "inverter.modulation": "space-vector"})
    sunwind.simulate(system, fidelity, duration=DURATION)
    run = timed(lambda: sunwind.simulate(system, fidelity, duration=DURATION), REPEATS)
    voltage, power, current = (
        run.result.measure(signal, start=DURATION - WINDOW)
        for signal in ("vbus", "p_grid", "i_grid_a")
    )
    return Trial("sunwind", fidelity, run.seconds / DURATION, voltage.mean, power.mean, current.rms)


def motulator_simulation(fidelity: Fidelity) -> Any:
    """The example's converter, under motulator's own grid-following control."""
    from motulator.grid import control, model
    from motulator.grid.utils import ACFilterPars

    inductance, capacitance, bus_voltage = 0.41125e-3, 2e-3, 500.0
    peak_voltage, omega = 208 * math.sqrt(2 / 3), math.tau * 60

    def source_current(time: float) -> float:
        power = 23.3e3 * min(max((time - 0.02) / 0.05, 0.0), 1.0)
        return float(power / converter.u_dc) if power else 0.0

    converter = model.VoltageSourceConverter(bus_voltage, capacitance, source_current)
    plant = model.GridConverterSystem(
        converter,
        # motulator's switches are ideal, so the filter takes their 1 mΩ.
        model.ACFilter(ACFilterPars(L_fc=inductance, R_fc=1e-3)),
        model.ThreePhaseVoltageSource(omega, peak_voltage),
    )
    if fidelity == "switched":
        plant.pwm = model.CarrierComparison()  # a sample each half period, so 5 kHz
    current_limit = 1.1 * 25e3 / (1.5 * peak_voltage)
    controller = control.GridFollowingControl(
        control.GridFollowingControlCfg(inductance, peak_voltage, omega, current_limit, T_s=100e-6)
    )
    controller.dc_bus_voltage_ctrl = control.DCBusVoltageController(capacitance, math.tau * 30)
    controller.ref.u_dc = lambda _: bus_voltage
    controller.ref.q_g = 0.0
    return model.Simulation(plant, controller)


def final_mean(times: NDArray[Any], first: NDArray[Any], second: NDArray[Any]) -> float:
    """The final window's mean of a product of two signals, each straight between its points.

    The trapezoidal rule would overstate the ripple's share of a mean square threefold.
    """
    edges = np.union1d(np.clip(times, DURATION - WINDOW, DURATION), [DURATION])
    a, b = np.interp(edges, times, first), np.interp(edges, times, second)
    means = (a[:-1] * (2 * b[:-1] + b[1:]) + a[1:] * (b[:-1] + 2 * b[1:])) / 6
    return float(means @ np.diff(edges) / WINDOW)


def run_motulator(fidelity: Fidelity) -> Trial:
    simulation = motulator_simulation(fidelity)
    run = timed(lambda: simulation.simulate(DURATION))
    plant = simulation.mdl
    if plant.t0 < DURATION:
        sys.exit(f"motulator stopped at {plant.t0:g} s.")
    times, bus = plant.converter.data.t, plant.converter.data.u_dc
    current, grid = plant.ac_filter.data.i_gs, plant.ac_source.data.e_gs
    # Space vectors are scaled to the peak, and their real part is phase a.
    return Trial(
        "motulator",
        fidelity,
        run.seconds / DURATION,
        final_mean(times, bus, np.ones_like(bus)),
        1.5 * sum(final_mean(times, part(grid), part(current)) for part in (np.real, np.imag)),
        math.sqrt(final_mean(times, current.real, current.real)),
    )


def hybrid_target(fidelity: Fidelity) -> Target:
    system = sunwind.load("hybrid-12kw")
    sunwind.simulate(system, fidelity)
    run = timed(lambda: sunwind.simulate(system, fidelity), 3)
    cost = run.seconds / run.result.duration
    return Target(f"`hybrid-12kw` {fidelity}, CPU s per simulated s", cost, at_most=1)


def print_trials(trials: list[Trial]) -> None:
    print_table(
        ["Tool", "Fidelity", "CPU s per simulated s", "Bus, V", "Grid power, W", "RMS current, A"],
        (
            [
                trial.tool,
                trial.fidelity,
                f"{trial.cost:.3g}",
                f"{trial.bus_voltage:.2f}",
                f"{trial.grid_power:,.0f}",
                f"{trial.rms_current:.3f}",
            ]
            for trial in trials
        ),
    )


def main() -> None:
    if not find_spec("motulator") or not version("motulator").startswith("0.5."):
        sys.exit("This needs motulator 0.5: pip install 'motulator==0.5.*'")
    print_hardware("sunwind", "numba", "motulator")
    trials, targets = [], []
    for fidelity, speedup in SPEEDUPS.items():
        ours, theirs = run_sunwind(fidelity), run_motulator(fidelity)
        trials += [ours, theirs]
        ratio = theirs.cost / ours.cost
        targets.append(Target(f"Speed over motulator's, {fidelity}", ratio, at_least=speedup))
    print_trials(trials)
    print_targets([*targets, *map(hybrid_target, SPEEDUPS)])


if __name__ == "__main__":
    main()
