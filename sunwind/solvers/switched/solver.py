"""The switched solver: drives the compiled loop, and does for it what needs Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sunwind.base.compiled import entry_point
from sunwind.base.errors import InputError, SimulationError
from sunwind.base.machine import aligned_zeros
from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.circuit.elements import Diode, Switch, describe
from sunwind.circuit.model import Model, account_for
from sunwind.circuit.network import Network, is_commanded
from sunwind.solvers.schedule import NEVER, ZERO, Schedule
from sunwind.solvers.solver import RecordingKind, Sink, Solver, Tally, choose_tick
from sunwind.solvers.switched import layout
from sunwind.solvers.switched.layout import Machine, Recorder
from sunwind.solvers.switched.library import Integrands, ModeLibrary, SignalRows
from sunwind.solvers.switched.mode import Segment
from sunwind.solvers.switched.panels import padded
from sunwind.solvers.switched.recording import close_bin
from sunwind.solvers.switched.stepping import advance
from sunwind.solvers.switched.timetable import lay_out_sources

MOST_PERIODS = 1e9
_STEPS_PER_PERIOD = 6
_STEPS_PER_SINE = 48
_STEPS_PER_TURN = 1_000_000  # of the compiled loop, before Python can see a Ctrl-C
_BUFFERED_ROWS = 16384
_LOGGED = 256
_LARGEST_STATE = 1e30
_KINDS = {"samples": layout.SAMPLES, "trace": layout.TRACE, "envelope": layout.ENVELOPE}


class SwitchedSolver(Solver):
    def __init__(self, model: Model, resolution: float | None = None) -> None:
        self.model = model
        self.network = network = Network(model.elements)
        self.periods = [*model.periods, *network.sources.periods]
        _check_length(self.periods, model.duration)
        # Sources that are held between samples limit the accuracy anyway, and fewer ticks are faster.
        self.tick = choose_tick(
            self.periods, model.duration, resolution or (1e-4 if network.sources.driven else 1e-7)
        )
        self.schedule = Schedule(model.diagram, self.tick)
        sines = [abs(each.sine.frequency) for each in network.sources.oscillators]
        longest_step = min(
            [period / _STEPS_PER_PERIOD for period in self.periods]
            + [1 / (_STEPS_PER_SINE * frequency) for frequency in sines if frequency]
            + [model.duration / 50]
        )
        sensed = [Signal.of(quantity) for quantity in self.schedule.sensed]
        self.library = ModeLibrary(network, self.tick, longest_step, sensed)
        self.machine = self._build_machine()
        self.clock = self.machine.clock[0]
        self._advance = entry_point(advance, self.machine, 0, False, False)
        self._segments: list[Segment] = []
        self._sink: Sink | None = None
        # Resistances added for solvability have losses too, and the balance should see them.
        given = {element.name: element for element in model.elements}
        added = [b for b in network.branches if given.get(b.name) != b]
        accounts = [account for branch in added for account in account_for(branch)]
        by_name = {a.name: a for a in [*accounts, *model.accounts] if a.power is not None}
        self._accounts = list(by_name.values())
        self._powers = Integrands(network, [a.power for a in self._accounts if a.power is not None])
        self._takers = [self._powers]
        # The first sample of any block needs a mode to read its sensors from.
        self._run(0, inclusive=False, watching=False)

    def _build_machine(self) -> Machine:
        network = self.network
        devices = np.zeros(len(network.devices), layout.DEVICE)
        devices["key"] = np.random.default_rng(0).integers(1, NEVER, len(devices))
        for entry, device in zip(devices, network.devices, strict=True):
            entry["is_diode"] = isinstance(device, Diode)
            if isinstance(device, Switch):
                entry["closed"] = device.closed
                entry["command"] = (
                    self.schedule.slots[device.control] if is_commanded(device) else 0
                )
        clock = np.zeros(1, layout.CLOCK)
        clock["tick"], clock["unsettled"] = self.tick, 1
        clock["key"] = np.bitwise_xor.reduce(devices["key"] * devices["closed"])
        room = padded(max(network.size + 2 * network.guarded, len(self.schedule.sensed)))
        state = aligned_zeros(room)
        state[: network.size] = network.initial_state(self.model.initial_voltages)
        return Machine(
            clock=clock,
            state=state,
            here=aligned_zeros(room),
            ahead=aligned_zeros(room),
            scratch=aligned_zeros(room),
            size=network.size,
            source_states=network.sources.size,
            guarded=network.guarded,
            sensed=len(self.schedule.sensed),
            devices=devices,
            modes=self.library.table,
            log=np.zeros(0, layout.SEGMENT),
            logged_states=np.zeros((0, network.size)),
            sources=lay_out_sources(network.sources, self.schedule, self.tick, state),
            program=self.schedule.program,
            recorder=Recorder(
                recording=np.array([(layout.OFF, 0, NEVER, 0, 0, 0, 0.0)], layout.RECORDING),
                shown=self._probes(()),
                watched=self._probes(()),
                rows=np.zeros((_BUFFERED_ROWS, 1)),
                values=aligned_zeros(0),
            ),
        )

    @property
    def now(self) -> int:
        return int(self.clock["now"])

    @property
    def state(self) -> np.ndarray:
        """z: the sources' states, then the circuit's own. Writing to it changes the run."""
        return self.machine.state[: self.network.size]

    def own_period(self) -> float:
        """Roughly, that of a circuit with no periodic source, from its switching so far (s)."""
        cycles = self.clock["switchings"] / max(2 * len(self.network.devices), 1)
        return float(self.now * self.tick / max(cycles, 1))

    def can_integrate(self, signal: Signal) -> bool:
        return _is_of_circuit(signal) or (len(signal.quantities) == 1 and len(signal.terms) == 1)

    def can_record(self, signal: Signal) -> bool:
        return signal.slot is not None or (_is_of_circuit(signal) and signal.degree < 2)

    def advance(
        self, until: int, integrands: Sequence[Signal] = (), watched: Sequence[Signal] = ()
    ) -> Tally:
        # A diagram's signals are held between samples, so their areas are summed as they go.
        held = {i: signal for i, signal in enumerate(integrands) if not _is_of_circuit(signal)}
        probes = self._watch([*watched, *(Signal.of(s.quantities[0]) for s in held.values())])
        probes["active"][: len(watched)] = 1
        exact = Integrands(self.network, [s * (i not in held) for i, s in enumerate(integrands)])
        needs_moments = len(held) < len(integrands)
        if needs_moments:
            self._take_moments()
            self._takers = [self._powers, exact]
        try:
            self._run(until, inclusive=False, watching=len(probes) > 0)
            if needs_moments:
                self._take_moments()
        finally:
            self._takers = [self._powers]
        for probe, (index, signal) in zip(probes[len(watched) :], held.items(), strict=True):
            area = probe["area" if signal.degree == 1 else "square_area"]
            exact.totals[index] = area * self.tick * sum(signal.terms.values())
        return Tally(exact.totals, probes["low"][: len(watched)], probes["high"][: len(watched)])

    def segments(self, until: int) -> list[Segment]:
        """Run to a tick, and give every stretch between events."""
        log, states = np.zeros(_LOGGED, layout.SEGMENT), np.zeros((_LOGGED, self.network.size))
        self.machine = self.machine._replace(log=log, logged_states=states)
        self._segments = []
        try:
            self._run(until, inclusive=False, watching=False)
        finally:
            self.machine = self.machine._replace(log=log[:0], logged_states=states[:0])
            self.clock["logged"] = 0
        return self._segments

    def arrive(self) -> None:
        self._run(self.now, inclusive=True, watching=False)

    def record(
        self, kind: RecordingKind, signals: Sequence[Signal], step: float, sink: Sink | None
    ) -> None:
        recording = self.machine.recorder.recording[0]
        shown = self.machine.recorder.shown
        if recording["kind"] == layout.ENVELOPE and np.isfinite(shown["low"]).any():
            close_bin(self.machine)
            self._drain()
        self._sink = sink
        recording["kind"], recording["due"] = (
            (_KINDS[kind], self.now) if sink else (layout.OFF, NEVER)
        )
        recording["origin"], recording["step"] = self.now, max(step / self.tick, 1.0)
        recording["samples"] = recording["probe"] = 0
        self.library.set_signals("shown", signals)
        self._refit(shown=self._probes(signals), rows=np.empty((_BUFFERED_ROWS, 1 + len(signals))))

    def value(self, signal: Signal) -> float:
        mode = self.library.modes[int(self.clock["mode"])]
        quantities = signal.quantities
        rows = SignalRows(self.network, [Signal.of(quantity) for quantity in quantities])
        values = rows.over(mode.solution) @ (mode.to_local @ self.state)
        values += self.schedule.program.memory[[self._slot(q) for q in quantities]]
        return float(signal.evaluate(dict(zip(quantities, values, strict=True))))

    def energies(self) -> dict[tuple[str, str], float]:
        self._take_moments()
        totals = super().energies()
        for account, joules in zip(self._accounts, self._powers.totals, strict=True):
            totals[account.name, account.role] = float(joules)
        stored = self.network.stored_energy(self.state)
        totals["capacitors", "stored"], totals["inductors", "stored"] = stored
        return totals

    def _changing_arrays(self) -> list[np.ndarray]:
        machine = self.machine
        sources, program = machine.sources, machine.program
        arrays = [machine.clock, machine.state, machine.devices, sources.ramps, sources.kicks]
        return [*arrays, program.memory, program.tasks]

    def snapshot(self) -> Any:
        return [array.copy() for array in self._changing_arrays()]

    def restore(self, snapshot: Any) -> None:
        self.record("samples", (), 0.0, None)
        self.restart(snapshot)

    def restart(self, snapshot: Any, states: np.ndarray | None = None) -> None:
        """Go back to a snapshot or, with the devices as they are, to its time with other `states`."""
        devices, key = self.machine.devices.copy(), self.clock["key"]
        for array, saved in zip(self._changing_arrays(), snapshot, strict=True):
            array[:] = saved
        if states is not None:
            self.machine.devices[:], self.clock["key"] = devices, key
            self.state[self.network.sources.size :] = states
        self.clock["unsettled"] = 1
        self._run(self.now, inclusive=False, watching=False)

    def _slot(self, quantity: object) -> int:
        return self.schedule.slots[quantity] if isinstance(quantity, str) else ZERO

    def _probes(self, signals: Sequence[Signal]) -> np.ndarray:
        probes = np.zeros(len(signals), layout.PROBE)
        probes["slot"] = [self._slot(signal.slot) for signal in signals]
        probes["low"], probes["high"] = np.inf, -np.inf
        return probes

    def _watch(self, signals: Sequence[Signal]) -> np.ndarray:
        self.library.set_signals("watched", signals)
        self._refit(watched=self._probes(signals))
        return self.machine.recorder.watched

    def _refit(self, **parts: Any) -> None:
        recorder = self.machine.recorder._replace(**parts)
        values = aligned_zeros(padded(max(len(recorder.shown), 2 * len(recorder.watched))))
        self.machine = self.machine._replace(recorder=recorder._replace(values=values))

    def _take_moments(self) -> None:
        self.library.hand_over_moments(self._takers)

    def _drain(self) -> None:
        count, self.clock["logged"] = self.clock["logged"], 0
        ends = self.machine.logged_states[:count].copy()
        for (place, ticks, guard), end in zip(self.machine.log[:count].tolist(), ends, strict=True):
            self._segments.append(Segment(self.library.modes[place], ticks, guard, end))
        recorder = self.machine.recorder
        if self._sink and (count := recorder.recording[0]["rows"]):
            rows = recorder.rows[:count].copy()
            rows[:, 0] /= round(1 / self.tick)  # Dividing gives the float nearest the decimal.
            self._sink(rows)
        recorder.recording["rows"] = 0

    def _run(self, until: int, inclusive: bool, watching: bool) -> None:
        self.clock["budget"] = _STEPS_PER_TURN
        while True:
            status = self._advance(self.machine, until, inclusive, watching)
            if status == layout.NEW_MODE:
                self._prepare_mode()
                continue
            if status != layout.PAUSED or self.clock["budget"] <= 0:
                self._check(status)
            self._drain()
            if status == layout.ARRIVED:
                return
            self.clock["budget"] = _STEPS_PER_TURN
            if self.on_progress:
                self.on_progress(self.now * self.tick)

    def _prepare_mode(self) -> None:
        if self.library.full:
            self._drain()
            self._take_moments()
            self.library.clear()
            return
        closed = self.machine.devices["closed"].astype(bool).tolist()
        with np.errstate(over="ignore", invalid="ignore"):
            self.library.prepare(int(self.clock["mode"]), int(self.clock["key"]), closed)

    def _check(self, status: int) -> None:
        time = self.now * self.tick
        self.schedule.raise_fault(time)
        if status in (layout.INCONSISTENT, layout.CHATTER):
            device = self.network.devices[self.clock["culprit"]]
            raise SimulationError(
                f"At {engineering(time, 's')}, {describe(device)} switches back and forth without "
                "end: each state undoes itself. Give the switch that closes this loop some "
                "hysteresis (Vh), or put a small capacitor on its control node."
            )
        if not (np.abs(self.state) < _LARGEST_STATE).all():
            holder = describe(self.network.holder_of_largest(self.state))
            raise SimulationError(
                f"By {engineering(time, 's')}, {holder} "
                "had grown without bound. The circuit is unstable: check the signs and gains of "
                "its controlled sources."
            )


def _is_of_circuit(signal: Signal) -> bool:
    return not any(isinstance(quantity, str) for quantity in signal.quantities)


def _check_length(periods: Sequence[float], duration: float) -> None:
    if periods and duration / min(periods) > MOST_PERIODS:
        raise InputError(
            f"A run of {duration:g} s is {duration / min(periods):.3g} periods of "
            f"{engineering(min(periods), 's')}; the limit is {MOST_PERIODS:.0e}. Shorten it, find "
            "the steady state directly, or use the averaged fidelity."
        )
