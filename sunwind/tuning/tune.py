"""Tuning a loop, checking it at every corner, and trying it on the switched circuit."""

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np
import pandas as pd

from sunwind.base.errors import InputError, SimulationError
from sunwind.base.notes import Note, Topic, as_notes
from sunwind.base.units import engineering
from sunwind.blocks.processor import one_blas_thread
from sunwind.circuit.circuit import Circuit
from sunwind.controllers.pi import Gains
from sunwind.system.open_loop import assumptions_of
from sunwind.system.system import System, Tune
from sunwind.tuning.gains import MOST_OVERSHOOT, Designer, nearest_crossover, stiffest_robust
from sunwind.tuning.loops import (
    ControlLoop,
    choose_loop,
    corner_title,
    default_corners,
    netlist_loop,
    system_loop,
)
from sunwind.tuning.margins import Margins, bode
from sunwind.tuning.step_response import step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CORNERS = 200


@dataclass(frozen=True, eq=False)
class Tuning:
    """Gains for one loop, and their performance. The margins are at the first operating point.

    `plant` and `controller` are python-control objects; the loop is their product and `delay` (s).
    `corners` has a row for each operating point. `step` has `time`, and the `linear` and
    `switched` responses to a small step of the reference, over its size.
    """

    name: str
    loop: str
    kp: float
    ki: float
    kd: float
    margins: Margins
    request_met: bool
    worst_corner: str
    rise_time: float | None
    overshoot_percent: float | None
    settling_time: float | None
    lines: str = field(repr=False)  # to paste into the system file
    present: Margins | None = field(repr=False)  # with the gains that the file has now
    plant: ct.StateSpace = field(repr=False)
    controller: ct.StateSpace = field(repr=False)
    delay: float = field(repr=False)
    corners: pd.DataFrame = field(repr=False)
    bode: pd.DataFrame = field(repr=False)
    step: pd.DataFrame = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)
    solve_seconds: float = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        names = (
            "name",
            "loop",
            "kp",
            "ki",
            "kd",
            "request_met",
            "worst_corner",
            "rise_time",
            "overshoot_percent",
            "settling_time",
            "delay",
            "solve_seconds",
        )
        return {
            **{name: getattr(self, name) for name in names},
            **vars(self.margins),
            "stable_at_every_corner": bool(self.corners["stable"].all()),
            "worst_phase_margin_deg": self.corners["phase_margin_deg"].min(),
            "present": vars(self.present) if self.present else None,
            "notes": list(self.notes),
        }

    def plot_bode(self) -> "Figure":
        """Draw the Bode plot of the plant and of the loop gain."""
        from sunwind.figures.style import MUTED, label_axis, legend, new_figure

        figure, (gain, phase) = new_figure(f"Bode plot of the {self.loop}", 2, 2.4)
        for part in ("plant", "loop"):
            gain.semilogx(self.bode["frequency_hz"], self.bode[f"{part}_db"])
            phase.semilogx(self.bode["frequency_hz"], self.bode[f"{part}_deg"])
        legend(gain, list(gain.lines), ["Plant", "Loop, with controller and delay"])
        for axes, level, label, unit in ((gain, 0, "Gain", "dB"), (phase, -180, "Phase", "°")):
            axes.axhline(level, color=MUTED, linewidth=0.8)
            if self.margins.crossover_hz:
                axes.axvline(self.margins.crossover_hz, color=MUTED, linewidth=0.8, linestyle="--")
            label_axis(axes.yaxis, label, unit)
        label_axis(phase.xaxis, "Frequency", "Hz")
        return figure

    def plot_step(self) -> "Figure":
        """Draw the step responses of the linear model and of the switched circuit."""
        from sunwind.figures.style import label_axis, legend, new_figure

        figure, (axes,) = new_figure("Response to a small step of the reference")
        axes.plot(self.step["time"], self.step["linear"], linewidth=2.5)
        axes.plot(self.step["time"], self.step["switched"], linewidth=1.2, linestyle="--")
        legend(axes, list(axes.lines), ["Linear model", "Switched circuit"])
        label_axis(axes.xaxis, "Time", "s")
        label_axis(axes.yaxis, "Output over the step")
        return figure


@one_blas_thread()
def tune(
    subject: System | Circuit,
    *,
    gate: str | Sequence[str] | None = None,
    output: str | None = None,
    **request: Any,
) -> Tuning:
    """Find gains for a loop. The keywords are the keys of a system file's [tune] table.

    A netlist needs `gate` and `output`, as for `small_signal`; its `corners` are by `.param`.
    `crossover` is in Hz, `phase_margin` in degrees and `delay` in s. If no gains give the margin,
    it raises SimulationError.

    >>> import sunwind
    >>> tuned = sunwind.tune(sunwind.load("grid-inverter"), loop="pll", crossover=15)
    >>> round(tuned.margins.crossover_hz), round(tuned.margins.phase_margin_deg)
    (15, 60)
    """
    started = time.perf_counter()
    given = {key: value for key, value in request.items() if value is not None}
    settings = Tune(**(dict(subject.tune) if isinstance(subject, System) else {}) | given)
    notes: list[str] = []
    loops = _loops(subject, settings, gate, output, notes)
    if isinstance(subject, System):
        notes += assumptions_of(subject)
    designers = {title: Designer(loop, settings.delay) for title, loop in loops.items()}
    nominal = next(iter(designers.values()))
    loop = nominal.loop
    gains, met = _choose(list(designers.values()), settings, notes)
    gains = Gains(**{name: float(f"{getattr(gains, name):.5g}") for name in ("kp", "ki", "kd")})
    corners = pd.DataFrame(
        [{"corner": title, **vars(d.margins(gains))} for title, d in designers.items()]
    )
    corners = corners.astype(
        dict.fromkeys(["crossover_hz", "phase_margin_deg", "gain_margin_db"], float)
    )
    worst = corners.sort_values(["stable", "phase_margin_deg"]).iloc[0]
    if not worst["stable"]:
        notes.append(
            f"These gains are unstable at {worst['corner']}. Leave the crossover open to find safe ones."
        )
    found = nominal.margins(gains)
    if found.stable and (found.gain_margin_db or 0.0) < 0:
        notes.append(
            "The gain margin is negative: it is less gain that would make this loop unstable, as "
            "saturation of the duty can. Ask for a lower crossover to avoid that."
        )
    step, figures = step_response(nominal, gains, found, notes)
    shown = ("kp", "ki", "kd") if loop.allows_derivative else ("kp", "ki")
    heading = f"[{loop.table}]" if loop.table else f"# From the error, in {loop.unit}, to the duty"
    return Tuning(
        name=subject.name,
        loop=loop.title,
        kp=gains.kp,
        ki=gains.ki,
        kd=gains.kd,
        margins=found,
        request_met=met,
        worst_corner=worst["corner"],
        rise_time=figures.get("RiseTime"),
        overshoot_percent=figures.get("Overshoot"),
        settling_time=figures.get("SettlingTime"),
        lines="\n".join([heading, *(f"{name} = {getattr(gains, name)!r}" for name in shown)]),
        present=nominal.margins(loop.present)
        if loop.present and (loop.present.kp or loop.present.ki)
        else None,
        plant=loop.plant,
        controller=nominal.controller(gains),
        delay=nominal.delay,
        corners=corners,
        bode=_bode_table(nominal, gains, found),
        step=step,
        notes=tuple(as_notes(notes, Topic.TUNING)),
        solve_seconds=time.perf_counter() - started,
    )


def _loops(
    subject: System | Circuit, settings: Tune, gate: Any, output: str | None, notes: list[str]
) -> dict[str, ControlLoop]:
    """The loop at its first operating point, then at each corner that can be reached."""
    if isinstance(subject, System):
        if gate or output:
            raise InputError("A gate and an output are for netlists. In a system, name the loop.")
        name = choose_loop(subject, settings.loop)
        ranges: Mapping[str, Sequence[Any]] = (
            default_corners(subject, name) if settings.corners is None else settings.corners
        )
        still = subject.with_events(subject.simulation.duration or 0.0)
    else:
        ranges = settings.corners or {}
    if math.prod(map(len, ranges.values())) > MOST_CORNERS:
        raise InputError(f"tune.corners: there may be at most {MOST_CORNERS} combinations.")
    loops = {}
    combinations = [
        dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values())
    ]
    for values in [{}, *filter(None, combinations)]:
        changed = (
            still.replace(values)
            if isinstance(subject, System)
            else subject.with_parameters(values)
        )
        title = corner_title(values) or "the first operating point"
        try:
            loops[title] = (
                system_loop(changed, name)
                if isinstance(changed, System)
                else netlist_loop(changed, gate, output)
            )
        except (InputError, SimulationError) as error:
            if not values:
                raise
            notes.append(f"The corner {title} is left out. {error}")
    if isinstance(subject, Circuit):
        notes += _netlist_notes(list(loops.values()))
    return loops


def _netlist_notes(loops: list[ControlLoop]) -> list[str]:
    notes = [
        "The margins are for a digital controller that samples once a period, at its start. An "
        "analogue loop may have far less gain margin: take small_signal's control_to_output for it."
    ]
    low, high = (extreme(loop.level for loop in loops) for extreme in (min, max))
    if high > 1.05 * low:
        span = " to ".join(engineering(level, loops[0].unit, 3) for level in (low, high))
        notes.append(
            f"Each corner runs at the netlist's own duty, so the output ranges from {span}, and these "
            "are not the points that a closed loop would hold. Write the duty in terms of the .params."
        )
    return notes


def _choose(designers: list[Designer], settings: Tune, notes: list[str]) -> tuple[Gains, bool]:
    """The gains, and whether they meet the request."""
    nominal, margin = designers[0], settings.phase_margin
    if settings.check:
        if nominal.loop.present is None or not (nominal.loop.present.kp or nominal.loop.present.ki):
            raise InputError("There are no gains to check. Leave out --check to find some.")
        return nominal.loop.present, nominal.margins(nominal.loop.present).stable
    if settings.controller == "pid" and not nominal.loop.allows_derivative:
        raise InputError(f"The {nominal.loop.title} is a PI, and takes no derivative.")
    kinds = {
        "pi": [False],
        "pid": [True],
        "auto": [False, True][: 1 + nominal.loop.allows_derivative],
    }[settings.controller]
    if settings.crossover is None:
        options = {
            kind: found for kind in kinds if (found := stiffest_robust(designers, margin, kind))
        }
        if not options:
            raise SimulationError(
                f"No gains leave {margin:g}° of phase margin and hold at every corner. Ask for less."
            )
        calm = [kind for kind in options if nominal.overshoot(options[kind]) <= MOST_OVERSHOOT]
        best = max(calm or options, key=lambda kind: options[kind].ki / (2 if kind else 1))
        return options[best], True
    nearest = nearest_crossover(nominal, settings.crossover, margin, kinds)
    if nearest and nearest[0] == settings.crossover:
        return nearest[1], True
    asked = f"{margin:g}° of phase margin cannot be had at {engineering(settings.crossover, 'Hz')}."
    lower = (
        np.arange(margin - 1, 4, -1).tolist()
        if settings.crossover * nominal.loop.sample_period < 0.3
        else []
    )
    for other in sorted(
        [*lower, *np.arange(margin + 1, 120).tolist()] if lower else [],
        key=lambda m: abs(m - margin),
    ):
        if any(nominal.meeting(settings.crossover, other, kind) for kind in kinds):
            asked += f" There, the nearest margin is {other:g}°."
            break
    if nearest:
        hertz = engineering(nearest[0], "Hz", 3)
        notes.append(f"{asked} The gains given cross over at {hertz}, the nearest that has it.")
        return nearest[1], False
    if not (gains := stiffest_robust(designers[:1], margin, False)):
        raise SimulationError(f"{asked} Nor can it at any other crossover. Ask for less.")
    notes.append(f"{asked} The gains given have at least that margin, at another crossover.")
    return gains, False


def _bode_table(designer: Designer, gains: Gains, found: Margins) -> pd.DataFrame:
    loop = designer.loop
    poles = np.abs(loop.plant.poles())
    slowest = min(
        math.tau * (found.crossover_hz or math.inf) / 30,
        poles[poles > 0.1].min(initial=np.inf) / 3,
        designer.omegas[-1] / 1e3,
    )
    omegas = designer.omegas[
        (designer.omegas > slowest) & (designer.omegas * loop.sample_period < 0.3 * math.tau)
    ]
    table = {"frequency_hz": omegas / math.tau}
    table["plant_db"], table["plant_deg"] = bode(loop.plant, omegas)
    table["loop_db"], table["loop_deg"] = bode(
        designer.controller(gains) * loop.plant, omegas, designer.delay
    )
    return pd.DataFrame(table)
