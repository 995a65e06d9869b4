"""The result of a time-domain run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sunwind.analysis.harmonics import Compliance, Harmonics, fundamental_of, harmonics_of
from sunwind.analysis.losses import AMBIENT, Losses, losses_of, run_peaks
from sunwind.base.errors import InputError
from sunwind.base.signal import Signal, as_signal
from sunwind.circuit.expression import parse
from sunwind.circuit.model import FINAL_CYCLES
from sunwind.runs.energy import EnergyBalance
from sunwind.runs.measuring import Gauge, Statistics, replay_gauge, value_at_time
from sunwind.runs.recording import detailed_rows, frame_of, sampled_rows
from sunwind.runs.replay import Replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sunwind.analysis.efficiency_map import EfficiencyMap


_MOST_WINDOWS = 100_000


@dataclass(frozen=True)
class SteadyState:
    """How a periodic steady state was found, and whether the circuit would stay in it."""

    period: float  # s
    iterations: int
    drift: float  # of the state when it is run on, as a share of its size
    largest_multiplier: float  # the factor by which the worst disturbance grows in a period
    stable: bool


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run. Times are in s.

    `waveforms` has `time` and a column a signal. Before `detail_from`, its rows are the envelope:
    each signal's two extremes in each short stretch. The methods do not read those rows, but
    compute the window again, so they take any signal or expression and lose no detail.

    `findings` are the first of the `notes`: reasons to distrust the run or to act on it, such as
    an oscillation or a limit that is held. A healthy run has none. `windows` gives the start and
    stop of each measurement.
    """

    name: str
    fidelity: str
    duration: float
    measurements: Mapping[str, float]
    solve_seconds: float
    description: str = field(repr=False)
    energy: EnergyBalance = field(repr=False)
    waveforms: pd.DataFrame = field(repr=False)
    units: Mapping[str, str] = field(repr=False)
    featured: tuple[str, ...] = field(repr=False)
    detail_from: float = field(repr=False)
    zoom_from: float = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _replay: Replay | None = field(repr=False)
    steady_state: SteadyState | None = field(default=None, repr=False)
    efficiency_map: "EfficiencyMap | None" = field(default=None, repr=False)
    findings: tuple[str, ...] = field(default=(), repr=False)
    windows: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)

    @property
    def can_replay(self) -> bool:
        """Whether its methods work, which they do not on a copy or after pickling."""
        return self._replay is not None

    @cached_property
    def grid_harmonics(self) -> Harmonics | None:
        """Of a switched inverter's current, in the last cycles."""
        model = self._again.model
        if model.elements and model.line_period and self.duration >= model.line_period:
            return self.harmonics("i_grid_a")
        return None

    @cached_property
    def ieee_519(self) -> Compliance | None:
        """IEEE 519-2014's verdict on `grid_harmonics`, against the inverter's rated current."""
        spectrum = self.grid_harmonics
        return spectrum.ieee_519(self._again.model.rated_line_current) if spectrum else None

    def measure(self, signal: str, start: float = 0.0, stop: float | None = None) -> Statistics:
        """Mean, RMS and extremes of a signal, such as "vout", "v(a,b)" or "v(out)*i(R1)"."""
        window = self._window(start, stop)
        gauge = Gauge(self._again.solver, parse(signal), window, ["mean", "rms", "peak_to_peak"])
        if not gauge.exact:
            # A power's mean can be exact even though its extremes must be traced.
            mean = Gauge(self._again.solver, gauge.expression, window, ["mean"])
            if mean.exact:
                exact, traced = (replay_gauge(self._again, each) for each in (mean, gauge))
                return Statistics(**vars(traced) | {"mean": exact.mean, "integral": exact.integral})
        return replay_gauge(self._again, gauge)

    def measure_windows(self, *signals: str, windows: int = 100) -> pd.DataFrame:
        """Each signal's exact mean, min and max in equal windows, indexed by the windows' starts."""
        if not 1 <= windows <= _MOST_WINDOWS:
            raise InputError(f"The number of windows must lie between 1 and {_MOST_WINDOWS:,}.")
        named = self._signals(signals or tuple(self.waveforms.columns[1:]))
        solver, wanted = self._again.seek(0.0), list(named.values())
        for name, signal in named.items():
            if not solver.can_record(signal):
                raise InputError(f"'{name}' is not a signal or a sum of voltages and currents.")
        integrands = [solver.model.instantaneous.get(*each) for each in named.items()]
        edges, rows = np.linspace(0, self.duration, windows + 1), []
        for edge in edges[1:]:
            start = solver.now
            tally = solver.advance(solver.ticks(edge), integrands, wanted)
            means = tally.integrals / ((solver.now - start) * solver.tick)
            rows.append(np.column_stack([means, tally.lows, tally.highs]).ravel())
        columns = pd.MultiIndex.from_product([list(named), ["mean", "min", "max"]])
        return pd.DataFrame(rows, pd.Index(edges[:-1], name="time"), columns)

    def at(self, signal: str, time: float) -> float:
        """A signal's value at one instant. At a jump, it is the value after."""
        if not 0 <= time <= self.duration:
            raise InputError(f"The time must lie within the run's {self.duration:g} s.")
        return value_at_time(self._again, parse(signal), time)

    def sample(
        self, *signals: str, step: float, start: float = 0.0, stop: float | None = None
    ) -> pd.DataFrame:
        """Signals at evenly spaced times. By default, all that are recorded."""
        named = self._signals(signals or tuple(self.waveforms.columns[1:]))
        rows = sampled_rows(self._again, list(named.values()), self._window(start, stop), step)
        return frame_of(rows, list(named))

    def harmonics(
        self,
        signal: str,
        fundamental: float | None = None,
        *,
        start: float | None = None,
        stop: float | None = None,
    ) -> Harmonics:
        """The spectrum over the whole cycles that end at `stop`: six, unless `start` is given.

        `fundamental` (Hz) is by default the grid's.
        """
        hertz = fundamental_of(self._again.model, fundamental)
        if start is None:
            start = max((self.duration if stop is None else stop) - FINAL_CYCLES / hertz, 0.0)
        return harmonics_of(
            self._again, parse(signal), self._window(start, stop), hertz, self.units.get(signal, "")
        )

    def losses(
        self,
        datasheets: Mapping[str, Any] | None = None,
        *,
        load: str | Sequence[str] | None = None,
        ambient: float = AMBIENT,
        start: float | None = None,
        stop: float | None = None,
    ) -> Losses:
        """Each device's stress, loss and temperature, by default over the last periods.

        `datasheets` are by element name. `load` names a netlist's output. `ambient` is in °C.
        """
        window = self._window(self.zoom_from if start is None else start, stop)
        found = losses_of(self._again, window, datasheets or {}, ambient, load=load)
        return replace(found, table=found.table.join(self._peaks))

    def bus_powers(self, start: float = 0.0, stop: float | None = None) -> pd.Series:
        """The mean power (W) that each part of a system gives its bus. They add up to zero."""
        start, stop = self._window(start, stop)
        solver, powers = self._again.seek(start), self._again.model.bus_powers
        first = solver.now
        energies = solver.advance(solver.ticks(stop), list(powers.values())).integrals
        return pd.Series(energies / ((solver.now - first) * solver.tick), list(powers))

    def plot(self, *signals: str, start: float = 0.0, stop: float | None = None) -> "Figure":
        """Signals against time. By default, those that the report shows."""
        from sunwind.figures.style import waveform_figure

        names = list(signals or self.featured or self.waveforms.columns[1:9])
        window = self._window(start, stop)
        frame, detail_from = self.waveforms, self.detail_from
        if window != (0.0, self.duration) or not set(names) <= set(frame.columns):
            rows, detail_from = detailed_rows(
                self._again, list(self._signals(names).values()), window
            )
            frame = frame_of(rows, names)
        units = {name: {"v(": "V", "i(": "A"}.get(name[:2].lower(), "") for name in names}
        return waveform_figure(
            frame, names, units | dict(self.units), self.name, detail_from=detail_from
        )

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        energy = self.energy
        return {
            "name": self.name,
            "fidelity": self.fidelity,
            "duration": self.duration,
            "measurements": dict(self.measurements),
            "windows": {name: list(window) for name, window in self.windows.items()},
            "energy_balance_error": energy.error,
            "energy_joules": {
                r: getattr(energy, r) for r in ("supplied", "delivered", "lost", "stored")
            },
            "solve_seconds": self.solve_seconds,
            "detail_from": self.detail_from,
            "findings": list(self.findings),
            "notes": list(self.notes),
            **({"ieee_519": vars(self.ieee_519)} if self.ieee_519 else {}),
            **({"steady_state": vars(self.steady_state)} if self.steady_state else {}),
        }

    def __getstate__(self) -> dict[str, Any]:
        # The solver holds addresses in this process's memory.
        return {"ieee_519": self.ieee_519, **vars(self), "_replay": None}

    @cached_property
    def _peaks(self) -> pd.DataFrame:
        return run_peaks(self._again)

    @property
    def _again(self) -> Replay:
        if self._replay is None:
            raise InputError("A copied or pickled run keeps only its measurements and waveforms.")
        return self._replay

    def _window(self, start: float, stop: float | None) -> tuple[float, float]:
        stop = self.duration if stop is None or np.isclose(stop, self.duration, atol=0) else stop
        if not 0 <= start < stop - 1e-15 * self.duration or stop > self.duration:
            raise InputError(
                f"The window {start:g} to {stop:g} s must lie within the run's {self.duration:g} s."
            )
        return start, stop

    def _signals(self, names: tuple[str, ...] | list[str]) -> dict[str, Signal]:
        model = self._again.model
        signals = {}
        for name in names:
            try:
                signals[name] = (
                    model.signals[name]
                    if name in model.signals
                    else as_signal(parse(name).evaluate(model.resolve))
                )
            except TypeError:
                raise InputError(
                    f"'{name}': only sums and products of signals can be drawn."
                ) from None
        return signals
