"""The averaged solver: a block diagram as ODEs under SciPy, restarted at each discrete sample.

Converters are replaced by their means over a switching period, so the model has no circuit. The
continuous blocks' states form the state vector, and one pass through those blocks gives its rates.
LSODA integrates it from one sample of a discrete block to the next, with that block's outputs held.
Recordings and measurements are read from LSODA's dense output, so they do not affect its steps.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.integrate import LSODA, solve_ivp

from sunwind.base.errors import InputError, SimulationError
from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.blocks.compiled import compiled, entry_point
from sunwind.blocks.diagram import Integral
from sunwind.circuit.model import Model
from sunwind.solvers.schedule import NEVER, Program, Schedule, run_block, run_due
from sunwind.solvers.solver import Floats, RecordingKind, Sink, Solver, Tally, choose_tick

TOLERANCE = 1e-6  # relative, and absolute in V, A and J
MOST_SAMPLES = 1e8
_POINTS_PER_STEP = 4  # at which measurements look inside each of the integrator's steps
_POINTS_PER_CYCLE = 400
_MOST_POINTS = 200_000
_CALLS_PER_CHECK = 100_000
_MOST_STEPS, _MOST_EXPLICIT_STEPS = 1500, 300


@compiled
def _rates(program: Program, states: Any, time: float, values: Floats, rates: Floats) -> None:
    for index in range(len(states)):
        program.memory[states[index].value] = values[index]
    for task in program.tasks:
        if not task.discrete:
            run_block(program, task, time)
    for index in range(len(states)):
        rates[index] = program.memory[states[index].rate]


@compiled
def _read(
    program: Program, states: Any, times: Floats, values: Floats, slots: Any, out: Floats
) -> None:
    """Evaluate `slots` at each time. `values` has a row of states per time, and is overwritten."""
    for row in range(len(times)):
        _rates(program, states, times[row], values[row], values[row])
        for column in range(len(slots)):
            out[column, row] = program.memory[slots[column]]


class _RestartingLsoda(LSODA):
    """LSODA that stops after a number of steps, so that it can be restarted.

    Near a discontinuity it can stay in its non-stiff method, or at too high an order, with tiny steps.
    A restart cures both, and bounds the memory that its dense output takes.
    """

    status: str
    steps = 0

    def step(self) -> str | None:
        message = super().step()
        self.steps += 1
        spent = self.steps >= (_MOST_STEPS if self.njev else _MOST_EXPLICIT_STEPS)
        if spent and self.status == "running":
            self.status = "finished"
        return message


class AveragedSolver(Solver):
    """Integrates an averaged model's block diagram with LSODA."""

    def __init__(self, model: Model) -> None:
        self.model, self.periods = model, list(model.periods)
        self.tick = choose_tick(self.periods, model.duration)
        self.schedule = Schedule(model.diagram, self.tick)
        blocks = self.schedule.blocks
        for block in blocks:
            if block.discrete and block.period and model.duration / block.period > MOST_SAMPLES:
                raise InputError(
                    f"'{block.name}' would be sampled {model.duration / block.period:.3g} times; "
                    f"the limit is {MOST_SAMPLES:.0e}. Shorten the run, or sample less often."
                )
        self._program = program = self.schedule.program
        self.state_names = [b.slot(name) for b in blocks if not b.discrete for name in b.states]
        slots = self.schedule.slots
        self._states = np.array(
            [(slots[name], slots[name + "_rate"]) for name in self.state_names],
            program.states.dtype,
        )
        self._value_slots = self._states["value"].copy()
        vector, matrix = np.zeros(1), np.zeros((1, 1))
        self._rates = entry_point(_rates, program, self._states, 0.0, vector, vector)
        self._read = entry_point(
            _read, program, self._states, vector, matrix, self._value_slots, matrix
        )
        self._run_due = entry_point(run_due, program, 0, 0.0, True)
        self._now = self._due = self._calls = 0
        self._checked_at = 0.0
        self.record("samples", (), 0.0, None)
        self.rates(0.0, self.state)

    @property
    def now(self) -> int:
        return self._now

    @property
    def state(self) -> Floats:
        return self._program.memory[self._value_slots]

    def rates(self, time: float, state: Floats) -> Floats:
        """The right-hand side of the ODEs. It leaves every block evaluated at this point."""
        rates = np.empty(len(state))
        self._rates(self._program, self._states, time, state, rates)
        self._calls += 1
        if self._calls % _CALLS_PER_CHECK == 0:
            self._check_progress(time, state, rates)
        return rates

    def can_integrate(self, signal: Signal) -> bool:
        return True

    def can_record(self, signal: Signal) -> bool:
        return True

    def advance(
        self, until: int, integrands: Sequence[Signal] = (), watched: Sequence[Signal] = ()
    ) -> Tally:
        tally = Tally(
            np.zeros(len(integrands)), np.full(len(watched), np.inf), np.full(len(watched), -np.inf)
        )
        while self._now < until:
            self._fire_scheduled_events()
            stop = min(until, self._due)
            samples = self._samples_before(stop)
            tallied = bool(integrands or watched)
            for solution in self._integrate(stop, dense=tallied or len(samples) > 0):
                reached = np.searchsorted(samples, solution.t[-1], side="right")
                if self._sink and reached:
                    self._emit(samples[:reached], solution.sol(samples[:reached]))
                samples = samples[reached:]
                if tallied:
                    self._add_to(tally, solution, integrands, watched)
            self._now = stop
            self.rates(stop * self.tick, np.ascontiguousarray(solution.y[:, -1]))
            if self._tracing and stop == self._due:
                self._emit(solution.t[-1:], solution.y[:, -1:])
            if self.on_progress:
                self.on_progress(stop * self.tick)
        return tally

    def arrive(self) -> None:
        self._fire_scheduled_events()
        if len(self._samples_before(self._now + 1)):
            self._emit(np.array([self._now / round(1 / self.tick)]), self.state[:, None])

    def record(
        self, kind: RecordingKind, signals: Sequence[Signal], step: float, sink: Sink | None
    ) -> None:
        # With no ripple to keep, samples serve as the envelope.
        self._sink, self._shown, self._tracing = sink, signals, kind == "trace"
        self._origin, self._step, self._sampled = self._now, max(step / self.tick, 1.0), 0

    def value(self, signal: Signal) -> float:
        return self.schedule.value(signal)

    def linearised(
        self, inputs: Sequence[str], output: Signal
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """A, B, C and D about the present state, by central differences. `inputs` are slots."""
        memory, time, state = self._program.memory, self._now * self.tick, self.state
        meters = {block.slot("value") for block in self.schedule.blocks if block.kind is Integral}
        kept = [index for index, name in enumerate(self.state_names) if name not in meters]
        columns = []
        for slot in [*self._value_slots[kept], *(self.schedule.slots[name] for name in inputs)]:
            self.rates(time, state)
            value, sides = memory[slot], []
            nudge = 1e-6 * max(abs(value), 0.1)
            for changed in (value + nudge, value - nudge):
                memory[slot] = changed
                sides.append([*self.rates(time, self.state)[kept], self.value(output)])
            memory[slot] = value
            columns.append(np.subtract(sides[0], sides[1]) / (2 * nudge))
        self.rates(time, state)
        jacobian, n = np.column_stack(columns), len(kept)
        return jacobian[:n, :n], jacobian[:n, n:], jacobian[n:, :n], jacobian[n:, n:]

    def snapshot(self) -> Any:
        return self._now, self._due, self._program.memory.copy(), self._program.tasks.copy()

    def restore(self, snapshot: Any) -> None:
        self.record("samples", (), 0.0, None)
        self._now, self._due, self._program.memory[:], self._program.tasks[:] = snapshot

    def _fire_scheduled_events(self) -> None:
        if self._due <= self._now:
            self._due = self._run_due(self._program, self._now, self.tick, True)
            if self._due < 0:
                self.schedule.raise_fault(self._now * self.tick)
            self.rates(self._now * self.tick, self.state)
            if self._tracing:
                self._emit(np.array([self._now * self.tick]), self.state[:, None])

    def _integrate(self, stop: int, dense: bool) -> Iterator[Any]:
        """Yield successive `solve_ivp` solutions up to the tick `stop`."""
        time, end, state = self._now * self.tick, stop * self.tick, self.state
        first_step = None
        while time < end:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # LSODA's own, which the error below replaces
                solution = solve_ivp(
                    self.rates,
                    (time, end),
                    state,
                    _RestartingLsoda,
                    dense_output=dense,
                    rtol=TOLERANCE,
                    atol=TOLERANCE,
                    first_step=first_step,
                )
            stuck = not solution.success and solution.t[-1] == time and first_step is not None
            time, state = solution.t[-1], np.ascontiguousarray(solution.y[:, -1])
            if stuck or not np.isfinite(state).all():
                rates = self.rates(time, state)
                self.schedule.raise_fault(time)
                raise self._stalled(time, state, rates)
            if len(solution.t) > 1:
                yield solution
            # A first step this long lets LSODA detect stiffness at once.
            first_step = min(min(self.periods, default=1e-6), end - time)

    def _check_progress(self, time: float, state: Floats, rates: Floats) -> None:
        """Stop a run that takes steps far shorter than the periods which it averages over."""
        if (
            0 <= time - self._checked_at < min(self.periods, default=1e-6)
            and self._now < time / self.tick
        ):
            raise self._stalled(time, state, rates)
        self._checked_at = time
        if self.on_progress:
            self.on_progress(time)

    def _stalled(self, time: float, state: Floats, rates: Floats) -> SimulationError:
        fastest = self.state_names[int(np.argmax(np.abs(rates) / (1 + np.abs(state))))]
        return SimulationError(
            f"At {engineering(time, 's')}, the averaged model could go no further: '{fastest}' "
            "changes too abruptly. Lower the gains around it, or use the switched fidelity."
        )

    def _samples_before(self, stop: int) -> Floats:
        if not self._sink or stop == NEVER:
            return np.empty(0)
        count = int((stop - self._origin) / self._step) + 2
        ticks = self._origin + np.round(np.arange(self._sampled, count) * self._step)
        ticks = ticks[ticks < stop]
        self._sampled += len(ticks)
        return ticks / round(1 / self.tick)

    def _evaluate(self, signals: Sequence[Signal], times: Floats, states: Floats) -> Floats:
        """A row for each signal, given a column of states for each time."""
        quantities = list({quantity for signal in signals for quantity in signal.quantities})
        slots = np.array([self.schedule.slots[quantity] for quantity in quantities], dtype=np.int64)
        read = np.empty((len(slots), len(times)))
        states = np.array(states.T, order="C")
        self._read(self._program, self._states, np.ascontiguousarray(times), states, slots, read)
        values = dict(zip(quantities, read, strict=True))
        rows = np.empty((len(signals), len(times)))
        for row, signal in zip(rows, signals, strict=True):
            row[:] = signal.evaluate(values)
        return rows

    def _emit(self, times: Floats, states: Floats) -> None:
        if self._sink:
            self._sink(np.vstack([times, self._evaluate(self._shown, times, states)]).T)

    def _add_to(
        self, tally: Tally, solution: Any, integrands: Sequence[Signal], watched: Sequence[Signal]
    ) -> None:
        """Add to `tally` by Simpson's rule within each step, finely enough to resolve the grid's sine."""
        steps = solution.t
        finest = (self.model.line_period or np.inf) / _POINTS_PER_CYCLE
        finest = max(finest, np.ptp(steps) / _MOST_POINTS, self.model.duration / _MOST_POINTS / 5)
        pairs = np.maximum(np.ceil(np.diff(steps) / (2 * finest)), _POINTS_PER_STEP // 2)
        places = np.concatenate([[0], np.cumsum(2 * pairs)])
        times = np.interp(np.arange(places[-1] + 1), places, steps)
        values = self._evaluate([*integrands, *watched], times, solution.sol(times))
        summed, seen = values[: len(integrands)], values[len(integrands) :]
        thirds = np.diff(times[::2]) / 6
        tally.integrals[:] += (summed[:, :-1:2] + 4 * summed[:, 1::2] + summed[:, 2::2]) @ thirds
        np.minimum(tally.lows, seen.min(axis=1), out=tally.lows)
        np.maximum(tally.highs, seen.max(axis=1), out=tally.highs)
