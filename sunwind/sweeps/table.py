"""Builds the table of cases from their outcomes, and summarises their notes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import pandas as pd

from sunwind.base.errors import InputError, suggestion
from sunwind.base.notes import Note, Topic
from sunwind.sweeps.case import Outcome
from sunwind.sweeps.limits import ResultLimit
from sunwind.sweeps.plan import Plan

OWN_COLUMNS = ("passed", "error", "notes")
MOST_SHOWN = 6
_USUALLY_SHOWN, _MOST_NOTES = 4, 5
_DEFAULT_RESULTS = {
    "size": ("cost_per_m3", "cost_per_kwh", "net_present_cost", "lpsp"),
    "tune": ("crossover_hz", "worst_phase_margin_deg", "kp", "ki"),
}


def column_of(result: str, keys: Collection[str]) -> str:
    """The column name of a result. It gets a suffix if a key or a fixed column has that name."""
    return f"{result}_result" if result in keys or result in OWN_COLUMNS else result


def check_names(wanted: Sequence[str], outcome: Outcome, keys: Collection[str]) -> None:
    known = [column_of(name, keys) for name in outcome.results]
    for name in wanted:
        if name not in known:
            raise InputError(f"There is no result '{name}'. {suggestion(name, known)}")


def table_of(
    plan: Plan, outcomes: Sequence[Outcome], rows: Sequence[int], limits: Sequence[ResultLimit] = ()
) -> pd.DataFrame:
    """The table of cases. `rows` are the plan's case numbers for these outcomes."""
    table = pd.DataFrame(plan.cells(case) for case in rows)
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.results)
    results = {
        column_of(name, plan.keys): [outcome.results.get(name) for outcome in outcomes]
        for name in names
    }
    table = pd.concat([table, pd.DataFrame(results, index=table.index)], axis=1)
    if limits:
        table["passed"] = bool(names)
        for limit in limits if names else ():
            table["passed"] &= limit.kept(table)
    table["error"] = [outcome.error or None for outcome in outcomes]
    table["notes"] = [" ".join(outcome.notes) or None for outcome in outcomes]
    return table


def shown_of(table: pd.DataFrame, plan: Plan, analysis: str, wanted: Sequence[str]) -> list[str]:
    """The results to draw: those named, or else the usual ones, with those that change first."""
    if named := [name for name in dict.fromkeys(wanted) if name in table]:
        return named[:MOST_SHOWN]
    results = table.drop(columns=list(plan.keys)).select_dtypes("number").dropna(axis=1, how="all")
    names = [name for name in _DEFAULT_RESULTS.get(analysis, results) if name in results]
    names = [name for name in names if name != "energy_balance_error"] or names
    return sorted(names, key=lambda name: results[name].nunique() < 2)[:_USUALLY_SHOWN]


def common_notes(cases: Sequence[Sequence[Note]]) -> list[Note]:
    """The commonest of the cases' notes. Those that differ only in their numbers count as one."""
    counts, examples = Counter[str](), dict[str, Note]()
    for notes in cases:
        kinds = {re.sub(r"\d[\d.,]*", "", note): note for note in notes}
        counts.update(kinds.keys())
        examples = kinds | examples
    shown = []
    for kind, count in counts.most_common(_MOST_NOTES):
        prefix = f"In {count:,} of {len(cases):,} cases{', for example' * (count > 1)}"
        shown.append(Note(examples[kind].topic, f"{prefix}: {examples[kind]}"))
    if len(counts) > _MOST_NOTES:
        text = "The column `notes` of the table of cases has more than are listed here."
        shown.append(Note(Topic.SWEEP, text))
    return shown
