"""The report of a sweep."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import pandas as pd

from sunwind.base.units import figure
from sunwind.files.results import SUMMARY
from sunwind.report.page import PAGE, Code, KeyFigure, Picture, Report, Section, TextTable
from sunwind.report.sweep_values import cell, strongest, swings, varies
from sunwind.sweeps.table import MOST_SHOWN

if TYPE_CHECKING:
    from sunwind.sweeps.result import Sweep

_PICTURES = [f"result-{number}.png" for number in range(1, MOST_SHOWN + 1)]
FILES = (PAGE, SUMMARY, "cases.csv", "cases.parquet", "common_design.csv", *_PICTURES)
_MOST_ROWS, _MOST_FAILURES = 50, 10
_DONE = {
    "simulate": "simulated",
    "steady-state": "solved for the steady state",
    "tune": "tuned",
    "size": "sized over a year",
}


def tables(sweep: "Sweep") -> dict[str, pd.DataFrame]:
    """By file name."""
    found = {"cases.csv": sweep.cases}
    if find_spec("pyarrow"):
        found["cases.parquet"] = sweep.cases
    if sweep.common_design is not None:
        found["common_design.csv"] = sweep.common_design
    return found


def build(sweep: "Sweep") -> Report:
    sections = (_limits, _pictures, _cases, _common, _worst, _failures)
    return Report(
        kind="Sweep",
        title=sweep.name,
        headline=headline(sweep),
        summary=sweep.summary(),
        description=f"Over {', '.join(sweep.keys)}.",
        key_figures=_counts(sweep),
        sections=[section for make in sections for section in make(sweep)],
        findings=sweep.findings,
        notes=[note for note in sweep.notes if note not in sweep.findings],
        tables=tables(sweep),
    )


def headline(sweep: "Sweep") -> str:
    count = len(sweep.cases)
    done = f"{count:,} case{'s were' if count > 1 else ' was'} {_DONE[sweep.analysis]}"
    done += f", of which {sweep.failed:,} failed." if sweep.failed else "."
    return f"{_answer(sweep)} {done}".strip()


def key_figures(sweep: "Sweep") -> list[KeyFigure]:
    """The key figures for the terminal, with some that the HTML page has in its sections."""
    found = _counts(sweep)
    if sweep.common_sizes:
        found.append(KeyFigure("For all weather", _settings(sweep.common_sizes)))
    if sweep.failed:
        found.append(KeyFigure("First failure", sweep.cases["error"].dropna().iloc[0]))
    return found


def lines(sweep: "Sweep") -> str:
    """The command that reruns the worst case, for copying from the terminal."""
    return (
        "" if sweep.worst_case is None else f"# The worst case\n{sweep.command(sweep.worst_case)}"
    )


def _counts(sweep: "Sweep") -> list[KeyFigure]:
    found = {"Analysis": sweep.analysis, "Cases": f"{len(sweep.cases):,}"}
    found["Failed"] = f"{sweep.failed:,}"
    if sweep.yield_fraction is not None:
        found["Yield"] = _percent(sweep.yield_fraction)
    found |= {name: _extent(sweep, name) for name in sweep.shown}
    return [KeyFigure(label, value) for label, value in found.items()]


def _answer(sweep: "Sweep") -> str:
    cases = sweep.cases
    if sweep.yield_fraction is not None and sweep.yield_interval:
        low, high = map(_percent, sweep.yield_interval)
        return f"The yield is {_percent(sweep.yield_fraction)} ({low} to {high}, with 95 % confidence)."
    if sweep.limits:
        return f"The limits are kept in {cases['passed'].sum():,} of {len(cases):,} cases."
    if not sweep.shown or cases[name := _leading(sweep)].isna().all():
        return ""
    if not varies(sweep, name):
        return _constant(sweep, name)
    unit = sweep.units.get(name, "")
    if sweep.plan.swings:
        key, *ends = swings(sweep, name)[0]
        return f"{key} moves {name} most: from {cell(ends[0], unit)} to {cell(ends[1], unit)}."
    if sweep.plan.draws:
        return f"{name} runs from {_extent(sweep, name)}."
    least = _ranked(sweep).iloc[0]
    where = _settings(least[list(sweep.keys)])
    among = " that meets the target" if _mixed(cases) else ""
    return f"The least {name}{among} is {cell(least[name], unit)}, with {where}."


def _leading(sweep: "Sweep") -> str:
    """The result to rank by: the first shown, passing over those that do not change."""
    return next((name for name in sweep.shown if varies(sweep, name)), sweep.shown[0])


def _constant(sweep: "Sweep", name: str) -> str:
    return f"{name} is {_extent(sweep, name)} throughout."


def _mixed(cases: pd.DataFrame) -> bool:
    return "meets_target" in cases and cases["meets_target"].nunique() > 1


def _ranked(sweep: "Sweep") -> pd.DataFrame:
    """The cases sorted by the leading result, with designs that miss the target last."""
    ranked = sweep.cases.sort_values(_leading(sweep), kind="stable")
    if _mixed(ranked):
        return ranked.sort_values("meets_target", ascending=False, kind="stable")
    return ranked


def _limits(sweep: "Sweep") -> Iterator[Section]:
    cases = sweep.cases
    rows = [
        (str(limit), _extent(sweep, limit.name), f"{(~limit.kept(cases)).sum():,}")
        for limit in sweep.limits
        if limit.name in cases
    ]
    if rows:
        table = TextTable(("Limit", "Found", "Cases that miss it"), rows)
        yield Section("Limits", [table], "A case that failed counts as missing every limit.")


def _pictures(sweep: "Sweep") -> Iterator[Section]:
    from sunwind.report.sweep_figures import suited  # Matplotlib is loaded only to draw.

    drawn = [found for name in sweep.shown if (found := suited(sweep, name))]
    if drawn:
        pictures = [Picture(file, *each) for file, each in zip(_PICTURES, drawn, strict=False)]
        constant = [name for name in sweep.shown if not varies(sweep, name)]
        yield Section("Results", pictures, " ".join(_constant(sweep, name) for name in constant))


def _cases(sweep: "Sweep") -> Iterator[Section]:
    cases = sweep.cases
    if not sweep.shown:
        return
    if sweep.plan.draws:
        rows = []
        for name in sweep.shown:
            values = cases[name].astype(float)
            figured = (values.min(), values.mean(), values.max(), values.std())
            cells = [cell(value, sweep.units.get(name, "")) for value in figured]
            rows.append([name, strongest(sweep, name), *cells])
        header = ("Result", "Follows most (correlation)", "Least", "Mean", "Greatest", "Deviation")
        yield Section("Spread", [TextTable(header, rows, 2)])
        return
    ranking = sweep.analysis == "size" and not sweep.plan.swings
    text = f"By rising {_leading(sweep)}. " * ranking
    text += f"The first {_MOST_ROWS} are here. " * (len(cases) > _MOST_ROWS)
    table = _table(sweep, _ranked(sweep) if ranking else cases, sweep.shown)
    yield Section("Ranking" if ranking else "Cases", [table], f"{text}cases.csv has every result.")


def _common(sweep: "Sweep") -> Iterator[Section]:
    if sweep.common_sizes and sweep.common_design is not None:
        text = (
            "Of the designs that meet the target in every weather file, the best on average has "
            f"{_settings(sweep.common_sizes)}."
        )
        shown = [name for name in (*sweep.shown, "lpsp") if name in sweep.common_design]
        table = _table(sweep, sweep.common_design, shown)
        command = sweep.base_command.with_values(sweep.common_sizes)
        yield Section("One design for all", [table, Code(command)], text)


def _worst(sweep: "Sweep") -> Iterator[Section]:
    if (case := sweep.worst_case) is not None:
        row = sweep.cases.iloc[case]
        found = {name: cell(row[name], sweep.units.get(name, "")) for name in sweep.shown}
        text = f"It has {_settings(found)}. This command runs it again."
        yield Section("The worst case", [Code(sweep.command(case))], text)


def _failures(sweep: "Sweep") -> Iterator[Section]:
    failed = sweep.cases[sweep.cases["error"].notna()].head(_MOST_FAILURES)
    rows = [(_settings(row[list(sweep.keys)]), row["error"]) for _, row in failed.iterrows()]
    if rows:
        text = "The rest are in cases.csv." * (sweep.failed > len(rows))
        yield Section("Cases that failed", [TextTable(("Case", "Reason"), rows, 2)], text)


def _table(sweep: "Sweep", cases: pd.DataFrame, shown: Sequence[str]) -> TextTable:
    also = ["pv_kw", "wind_kw", "battery_kwh", "meets_target"] * (sweep.analysis == "size")
    names = [
        name for name in dict.fromkeys([*sweep.keys, *shown, *also, "passed"]) if name in cases
    ]
    rows = cases[names].head(_MOST_ROWS).itertuples(index=False)
    units = [sweep.units.get(name, "") for name in names]
    return TextTable(names, [list(map(cell, row, units)) for row in rows], len(sweep.keys))


def _settings(values: Any) -> str:
    return ", ".join(f"{key} = {cell(value)}" for key, value in values.items())


def _extent(sweep: "Sweep", name: str) -> str:
    values, unit = sweep.cases[name].astype(float), sweep.units.get(name, "")
    least, most = cell(values.min(), unit), cell(values.max(), unit)
    return most if least == most else f"{least.removesuffix(f' {unit}')} to {most}"


def _percent(fraction: float) -> str:
    return figure(100 * fraction, "%", 4 if 0.99 < fraction < 1 else 3)
