"""A system as it stands at some time in its year, ready for the time domain."""

from collections.abc import Mapping

from sunwind.base.errors import InputError
from sunwind.base.sizes import count_of
from sunwind.components.protocol.moment import Moment
from sunwind.components.shared.hourly import Floats
from sunwind.sizing.operation import hour_by_hour
from sunwind.sizing.problem import Problem, problem_of
from sunwind.sizing.search import best_design
from sunwind.system.build import check_in_time
from sunwind.system.system import System
from sunwind.tables.year import HOUR, second_of_year


def system_at(system: System, time: str, duration: float) -> System:
    """With the best sizes, that hour's weather, load and stores, and what follows for `duration`."""
    if duration > 31 * 24 * HOUR:
        raise InputError("A run that follows the weather may last a month at most.")
    start, problem = second_of_year(time), problem_of(system)
    design = best_design(problem)
    moment = Moment(problem.roles, design, hour_by_hour(problem, design), start, duration)
    chosen = [f"{p.key} = {design[p.key]:g}" for p in problem.parts if count_of(p.size) > 1]
    return _at_moment(system, moment).replace(
        {
            "name": f"{system.name}, from {time}",
            "description": f"The best design: {', '.join(chosen)}." if chosen else "",
        }
    )


def runs_in_time(
    problem: Problem, design: Mapping[str, float], hours: Mapping[str, Floats]
) -> bool:
    """Whether the system is described well enough for a run from an hour of this design's year."""
    try:
        check_in_time(_at_moment(problem.system, Moment(problem.roles, design, hours, 0.0, 1.0)))
    except InputError:
        return False
    return True


def _at_moment(system: System, moment: Moment) -> System:
    sized, settings = system.replace(moment.sizes), system.simulation
    return sized.with_components(
        [each for name, part in sized.components() for each in part.at_moment(moment, name)],
        {
            "simulation.duration": moment.duration,
            "simulation.start": "operating-point",
            "simulation.settled_trackers": settings.settled_trackers or moment.is_long,
        },
    )
