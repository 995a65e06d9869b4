"""Runs a parameter sweep, a Monte Carlo tolerance study or a sensitivity study."""

import logging
import operator
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import loky

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.progress import stage
from sunwind.files.command_line import value_text
from sunwind.sweeps.case import Job, Outcome, chosen_analysis
from sunwind.sweeps.every_year import MOST_DESIGNS, common_design
from sunwind.sweeps.executors import Cluster, Processes, Workers, run_cases
from sunwind.sweeps.journal import Journal, open_journal
from sunwind.sweeps.limits import ResultLimit
from sunwind.sweeps.pilot import run_pilot
from sunwind.sweeps.plan import MOST_CASES, Plan, plan_of
from sunwind.sweeps.recipe import Recipe, Subject, fingerprint
from sunwind.sweeps.result import CaseCommand, Sweep
from sunwind.sweeps.table import OWN_COLUMNS, check_names, common_notes, shown_of, table_of

MOST_WORKERS = 1024


def sweep(
    subject: str | Path | Subject,
    vary: Mapping[str, Any] | None = None,
    *,
    tolerance: Mapping[str, str | float] | None = None,
    samples: int = 200,
    seed: int = 0,
    sensitivity: Mapping[str, Any] | None = None,
    limits: str | Sequence[str] = (),
    show: str | Sequence[str] = (),
    analysis: str | None = None,
    fidelity: str | None = None,
    gate: str | None = None,
    output: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    dialect: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: str | Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    r"""Run one analysis over many cases, in parallel.

    Keys are a system's dotted keys, or a netlist's parameters and parts. Values are in each key's
    own unit.

    Args:
        subject: An example's name, a path, or what `load` returned.
        vary: Values by key: a list, or text such as "1,2,5" or "1:10:1". Every combination is run.
        tolerance: A tolerance by key: "5%" is uniform, and "5%:normal" has 3σ = 5 %.
        samples: The number of Monte Carlo samples at each combination of `vary`.
        seed: The random seed of the samples.
        sensitivity: By key, "20%" or a low and a high value. One key is changed at a time.
        limits: Pass/fail limits on results, such as "vout_mean>=199".
        show: The names of the results for the report.
        analysis: "simulate", "steady-state", "tune" or "size". By default it is inferred from the
            subject, the keys and the options.
        fidelity: As for `simulate`.
        gate: As for `tune`.
        output: As for `tune`.
        overrides: Values by key that apply to every case, as for `load`.
        dialect: As for `load`.
        workers: The number of processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        folder: Where to keep a journal of finished cases, from which the same call resumes.
        progress: Called with the fraction of the cases that is done.

    Returns:
        The table of cases. A case that fails has its error there, and does not stop the others.

    Raises:
        InputError: A key, value, limit or option is invalid, or the folder cannot be used.
        SimulationError: The workers or the scheduler were lost.

    >>> from sunwind import parse_netlist
    >>> divider = parse_netlist(
    ...     "Divider\nV1 in 0 8\nR1 in out 1k\nR2 out 0 1k\n.tran 1u 1m\n.meas tran vout avg v(out)"
    ... )
    >>> sweep(divider, {"R2": "1k,3k"}, workers=1).cases["vout"].round(3).tolist()
    [4.0, 6.0]
    """
    started = time.perf_counter()
    samples, seed = _whole("samples", samples, 1, MOST_CASES), _whole("seed", seed, 0, 2**64)
    if workers is not None and scheduler:
        raise InputError("--workers does not go with --scheduler, which has workers of its own.")
    workers = loky.cpu_count() if workers is None else _whole("workers", workers, 1, MOST_WORKERS)
    recipe = Recipe.of(subject, overrides or {}, dialect)
    plan = plan_of(recipe, vary or {}, tolerance or {}, sensitivity or {}, samples, seed)
    for key in set(plan.keys) & set(OWN_COLUMNS):
        raise InputError(f"The table has its own column '{key}'. Write {key.upper()} instead.")
    bounds = [ResultLimit.read(text, recipe.is_netlist) for text in _texts(limits)]
    wanted = [name.lower() if recipe.is_netlist else name for name in _texts(show)]
    wanted += [limit.name for limit in bounds]
    given = {"fidelity": fidelity, "gate": gate, "output": output}
    options = {name: value for name, value in given.items() if value}
    base = recipe.build({})
    analysis = chosen_analysis(analysis, options, base, plan.keys)
    years = analysis == "size" and plan.keys == (*plan.grid,) == ("site.weather",) and len(plan) > 1
    job = Job(recipe, analysis, options, years)
    inputs = fingerprint(job.version, recipe, analysis, options, plan.inputs())

    with ExitStack() as stack:
        place = None if folder is None else Path(folder).expanduser()
        journal = stack.enter_context(open_journal(place, inputs))
        resumed = sum(case in journal.outcomes for case in range(len(plan)))
        if resumed:
            logging.getLogger("sunwind").info(
                f"{resumed:,} of {len(plan):,} cases are done already."
            )
        pool: Workers = (
            Cluster(scheduler)
            if scheduler
            else Processes(min(workers, max(len(plan) - len(journal.outcomes), 1)))
        )
        stack.enter_context(closing(pool))
        with stage("Starting the workers, and running the first case"):
            piloted = run_pilot(pool, job, plan, journal, wanted)
        for case, outcome in piloted.items():
            journal.add(case, outcome)
        rows = range(len(plan))
        left = (case for case in rows if case not in journal.outcomes)
        for case, outcome in run_cases(pool, job, left, plan.changes):
            journal.add(case, outcome)
            if progress:
                progress(len(journal.outcomes) / len(plan))
        outcomes = [journal.outcomes[case] for case in rows]
        sizes, common, notes = (
            _across_years(pool, job, plan, journal) if years else (None, None, [])
        )
        journal.finish()

    if good := next((outcome for outcome in outcomes if not outcome.error), None):
        check_names(wanted, good, plan.keys)
    table = table_of(plan, outcomes, rows, bounds)
    unnamed = "NETLIST.cir" if recipe.is_netlist else "SYSTEM.toml"
    findings = (*notes, *common_notes([each.notes[: each.findings] for each in outcomes]))
    return Sweep(
        name=base.name,
        analysis=analysis,
        keys=plan.keys,
        cases=table,
        common_sizes=sizes,
        common_design=common,
        notes=(*findings, *common_notes([each.notes[each.findings :] for each in outcomes])),
        findings=findings,
        solve_seconds=time.perf_counter() - started,
        plan=plan,
        limits=tuple(bounds),
        shown=tuple(shown_of(table, plan, analysis, wanted)),
        units=_common_units(outcomes),
        resumed=resumed,
        base_command=CaseCommand(
            analysis,
            str(subject) if isinstance(subject, str | Path) else unnamed,
            options | ({"dialect": dialect} if dialect else {}),
            {key: value_text(value) for key, value in (overrides or {}).items()},
        ),
    )


def _common_units(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """A unit that differs between cases, as a swept currency does, is left blank."""
    units: dict[str, str] = {}
    for outcome in (each for each in outcomes if not each.error):
        for name, unit in zip(outcome.results, outcome.units, strict=True):
            units[name] = unit if units.get(name, unit) == unit else ""
    return units


def _across_years(
    pool: Workers, job: Job, plan: Plan, journal: Journal
) -> tuple[dict[str, float] | None, Any, list[Note]]:
    """The common design's sizes, its table, and any notes. Its cases follow the plan's own."""
    count = len(plan)
    rows = [case for case in range(count) if not journal.outcomes[case].error]
    years = [journal.outcomes[case].designs for case in rows]
    if len(rows) < 2:
        return None, None, []
    if not all(years):
        advice = f"give every range a step, and try at most {MOST_DESIGNS:,} designs"
        text = f"To find one design for all of the weather files, {advice}."
        return None, None, [Note(Topic.SWEEP, text)]
    if (sizes := common_design(years)) is None:
        text = "No one design meets the target in all of the weather files."
        return None, None, [Note(Topic.SWEEP, text)]
    left = [count + case for case in rows if count + case not in journal.outcomes]
    single = replace(job, keep_designs=False)
    for case, outcome in run_cases(
        pool, single, left, lambda n: {**plan.changes(n - count), **sizes}
    ):
        journal.add(case, outcome)
    table = table_of(plan, [journal.outcomes[count + case] for case in rows], rows)
    note = Note(Topic.SWEEP, "The common design leaves out the weather files that failed.")
    return sizes, table, [note] if len(rows) < count else []


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return operator.index(value)


def _texts(given: str | Sequence[str]) -> Sequence[str]:
    return [given] if isinstance(given, str) else given
