"""A closed loop's response to a step: of its linear model, and of the switched circuit."""

import control as ct
import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from sunwind.base.errors import InputError, SimulationError
from sunwind.circuit.library import ProfileCorners
from sunwind.controllers.pi import Gains, derivative_filter_bandwidth
from sunwind.solvers.solver import Floats
from sunwind.solvers.switched.solver import SwitchedSolver
from sunwind.tuning.gains import Designer
from sunwind.tuning.loops import (
    ControlLoop,
)
from sunwind.tuning.margins import Margins

_MOST_STEP_SAMPLES = 100_000
_MOST_MISMATCH = 0.25  # of the step, averaged over the second half of the response


def step_response(
    designer: Designer, gains: Gains, found: Margins, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The linear and switched step responses, and the linear rise time, overshoot and settling time."""
    loop, period = designer.loop, designer.loop.sample_period
    if not found.stable or not found.crossover_hz:
        return pd.DataFrame(columns=["time", "linear", "switched"]), {}
    closed = designer.closed_loop(gains)
    times, linear, final = designer.step(gains, found.crossover_hz)
    figures = ct.step_info(linear, times, final_output=final)
    samples = min(max(round(times[-1] / period), 20), _MOST_STEP_SAMPLES)
    stride = max(samples // 1000, 1) * period
    times = stride * np.arange(round(samples * period / stride), dtype=float)
    try:
        switched = _switched_step(loop, gains, times)
    except (InputError, SimulationError) as error:
        notes.append(f"The step could not be tried on the switched circuit. {error}")
        switched = np.full(len(times), np.nan)
    table = pd.DataFrame(
        {"time": times, "linear": ct.step_response(closed, times).outputs, "switched": switched}
    )
    if (
        gap := (table["linear"] - table["switched"]).tail(len(table) // 2).abs().mean()
    ) > _MOST_MISMATCH:
        notes.insert(
            0,
            f"The switched circuit does not follow the linear model: it ends {gap:.0%} of the step "
            "away. At this operating point a limit, or another loop such as curtailment, is in "
            "charge, so the margins do not show that the system is stable. Simulate it switched.",
        )
    return table, {key: float(figures[key]) for key in ("RiseTime", "Overshoot", "SettlingTime")}


def _switched_step(loop: ControlLoop, gains: Gains, times: Floats) -> Floats:
    """The difference between runs with and without the step, which cancels ripple and start-up."""
    kick = (
        gains.kp
        + gains.kd * derivative_filter_bandwidth(loop.sample_period) * loop.differentiates_reference
    )
    size = min(0.005 * loop.level, loop.most_kick / max(kick, 1e-12))
    stride = float(times[1])
    wait = stride * len(times)
    outputs = []
    for height in (0.0, size):
        step_test = loop.step_test(gains, 2 * wait)
        step = step_test.model.diagram.add(
            "step", ProfileCorners, None, [0, 0, wait, 0, wait, height * loop.step.sense]
        )
        step_test.model.diagram.blocks[loop.step.block].set(
            **dict.fromkeys(loop.step.fields, step["level"])
        )
        # Use a very fine tick, or duty quantisation would be visible beside so small a step.
        solver, rows = SwitchedSolver(step_test.model, resolution=1e-7), list[Floats]()
        solver.advance(solver.ticks(wait))
        # A bridge's ripple drifts out of phase between the two runs, and would swamp the step.
        width = round(loop.step.ripple_period / loop.sample_period)
        every = round(stride / loop.sample_period) if width > 1 else 1
        solver.record("samples", [step_test.output], stride / every, rows.append)
        solver.advance(solver.ticks(2 * wait + 2 * loop.step.ripple_period))
        samples = np.vstack(rows)[:, 1]
        for _ in range(2 * (width > 1)):
            samples = uniform_filter1d(samples, width)
        outputs.append(samples[::every][: len(times)])
    return (outputs[1] - outputs[0]) / size
