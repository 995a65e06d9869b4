"""The report of a tuned loop."""

import math
from typing import TYPE_CHECKING

from sunwind.base.units import engineering
from sunwind.files.csv_text import Table
from sunwind.files.results import SUMMARY
from sunwind.report.page import PAGE, Code, KeyFigure, Picture, Report, Section, TextTable

if TYPE_CHECKING:
    from sunwind.tuning.tune import Tuning

FILES = (PAGE, SUMMARY, "bode.png", "step.png", "bode.csv", "step.csv", "corners.csv")


def build(tuning: "Tuning") -> Report:
    rows = [
        (
            row.corner,
            _hertz(row.crossover_hz),
            _figure(row.phase_margin_deg, "°"),
            _figure(row.gain_margin_db, " dB"),
            "yes" if row.stable else "no",
        )
        for row in tuning.corners.itertuples()
    ]
    header = ("Operating point", "Crossover", "Phase margin", "Gain margin", "Stable")
    delay = f"The loop includes {engineering(tuning.delay, 's', 3)} of delay."
    sections = [
        Section(
            "Gains",
            [Code(tuning.lines)],
            "Put these in the system file, in place of its own." if tuning.lines[0] == "[" else "",
        ),
        Section("Plant and loop", [Picture("bode.png", tuning.plot_bode(), delay)]),
        Section(
            "Over the operating range",
            [TextTable(header, rows)],
            f"The worst corner is {tuning.worst_corner}.",
        ),
    ]
    if len(tuning.step):
        caption = (
            "The switched curve is the difference between a run with the step and one without."
        )
        sections.insert(
            2, Section("Step response", [Picture("step.png", tuning.plot_step(), caption)])
        )
    return Report(
        kind="Loop tuning",
        title=tuning.name,
        headline=headline(tuning),
        summary=tuning.summary(),
        key_figures=key_figures(tuning),
        sections=sections,
        notes=tuning.notes,
        tables=tables(tuning),
    )


def tables(tuning: "Tuning") -> dict[str, Table]:
    """The frequency response, step response and corners, by file name."""
    return {"bode.csv": tuning.bode, "step.csv": tuning.step, "corners.csv": tuning.corners}


def headline(tuning: "Tuning") -> str:
    found, corners = tuning.margins, tuning.corners
    if not found.stable:
        return f"With these gains the {tuning.loop} is unstable."
    text = "" if tuning.request_met else "The request cannot be met. "
    text += f"The {tuning.loop} crosses over at {_hertz(found.crossover_hz)} "
    text += f"with {_figure(found.phase_margin_deg, '°')} of phase margin."
    if not corners["stable"].all():
        return f"{text} It is unstable at {tuning.worst_corner}."
    if len(corners) == 1:
        return text
    worst = _figure(corners["phase_margin_deg"].min(), "°")
    return f"{text} It is stable at every corner, with {worst} at worst ({tuning.worst_corner})."


def key_figures(tuning: "Tuning") -> list[KeyFigure]:
    found = tuning.margins
    figures = {
        name: f"{getattr(tuning, name):.5g}"
        for name in ("kp", "ki", "kd")
        if name != "kd" or tuning.kd
    }
    figures |= {
        "Crossover": _hertz(found.crossover_hz),
        "Phase margin": _figure(found.phase_margin_deg, "°"),
        "Gain margin": _figure(found.gain_margin_db, " dB"),
    }
    if tuning.rise_time is not None and tuning.settling_time is not None:
        figures["Rise, 10 to 90 %"] = engineering(tuning.rise_time, "s", 3)
        figures["Overshoot"] = _figure(tuning.overshoot_percent, " %")
        figures["Settling, to 2 %"] = engineering(tuning.settling_time, "s", 3)
    if tuning.present and tuning.present != found:
        figures["The file's own gains"] = (
            f"{_hertz(tuning.present.crossover_hz)}, {_figure(tuning.present.phase_margin_deg, '°')}"
        )
    return [KeyFigure(label, value) for label, value in figures.items()]


def _figure(value: float | None, unit: str) -> str:
    return "unlimited" if value is None or math.isnan(value) else f"{value:.1f}{unit}"


def _hertz(value: float | None) -> str:
    return "none" if value is None or math.isnan(value) else engineering(value, "Hz", 3)
