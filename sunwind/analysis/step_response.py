"""A closed loop's response to a step: of its linear model, and of the switched circuit."""

import control as ct
import numpy as np
import pandas as pd

from sunwind.analysis.gains import Designer
from sunwind.analysis.loops import (
    Loop,
)
from sunwind.analysis.margins import Margins
from sunwind.base.errors import InputError, SimulationError
from sunwind.circuit.plant import Segment
from sunwind.controllers.pi import Gains, derivative_filter_speed
from sunwind.solvers.solver import Floats
from sunwind.solvers.switched.solver import SwitchedSolver

_MOST_STEP_SAMPLES = 100_000


def step_response(
    designer: Designer, gains: Gains, found: Margins, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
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
    return table, {key: float(figures[key]) for key in ("RiseTime", "Overshoot", "SettlingTime")}


def _switched_step(loop: Loop, gains: Gains, times: Floats) -> Floats:
    """The difference between a run with the step and one without, which share ripple and start."""
    kick = (
        gains.kp
        + gains.kd * derivative_filter_speed(loop.sample_period) * loop.differentiates_reference
    )
    size = min(0.005 * loop.level, loop.most_kick / max(kick, 1e-12))
    stride = float(times[1])
    wait = stride * len(times)
    outputs = []
    for height in (0.0, size):
        rig = loop.rig(gains, 2 * wait)
        step = rig.model.diagram.add(
            "step", Segment, None, [0, 0, wait, 0, wait, height * rig.sense]
        )
        rig.model.diagram.blocks[rig.block].set(**dict.fromkeys(rig.fields, step["level"]))
        # A tick far finer than usual, or rounding of the duty would show beside so small a step.
        solver, rows = SwitchedSolver(rig.model, resolution=1e-7), list[Floats]()
        solver.advance(solver.ticks(wait))
        solver.record("samples", [rig.output], stride, rows.append)
        solver.advance(solver.ticks(2 * wait))
        outputs.append(np.vstack(rows)[: len(times), 1])
    return (outputs[1] - outputs[0]) / size
