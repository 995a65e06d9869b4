"""The first case of a sweep, which runs before the rest."""

import itertools
from collections.abc import Sequence

from sunwind.base.errors import InputError
from sunwind.sweeps.case import Job, Outcome
from sunwind.sweeps.executors import Workers, run_cases
from sunwind.sweeps.journal import Journal
from sunwind.sweeps.plan import Plan
from sunwind.sweeps.recipe import Changes
from sunwind.sweeps.table import check_names

_MOST_PILOTS = 5


def run_pilot(
    workers: Workers, job: Job, plan: Plan, journal: Journal, wanted: Sequence[str]
) -> dict[int, Outcome]:
    """Run cases singly until one succeeds, and check that it has the `wanted` results.

    That fills the compile cache once for all workers, and finds a mistyped name early. Like every
    case, it runs in a worker, so that a crash costs only its own row.
    """

    def run(changes: Changes) -> Outcome:
        return dict(run_cases(workers, job, [0], lambda _: changes))[0]

    good = next((outcome for outcome in journal.outcomes.values() if not outcome.error), None)
    tried: dict[int, Outcome] = {}
    if not journal.outcomes:
        for case in itertools.islice(plan.valid_cases(job.recipe), _MOST_PILOTS):
            tried[case] = run(plan.changes(case))
            if not tried[case].error:
                good = tried[case]
                break
    if good:
        check_names(wanted, good, plan.keys)
    elif tried and all(outcome.refused for outcome in tried.values()):
        # If every case and the unchanged input fail alike, the input itself is invalid.
        errors = {outcome.error for outcome in (*tried.values(), run({}))}
        if len(errors) == 1:
            raise InputError(errors.pop())
    return tried
