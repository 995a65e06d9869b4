"""A system as it stands at some time in its year, ready for the time domain."""

from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.sizes import count_of
from sunwind.components.hourly import Floats
from sunwind.components.load import Ordinary
from sunwind.components.pv import Pv
from sunwind.components.source import Source
from sunwind.components.water import WaterLoad
from sunwind.components.wind import Wind
from sunwind.sizing.operation import hour_by_hour
from sunwind.sizing.problem import Problem, hourly_load, problem_of
from sunwind.sizing.search import aims_of, ranking, search
from sunwind.sizing.yields import hub_wind, pv_conditions, pv_losses
from sunwind.system.key_figures import LONG_RUN
from sunwind.system.system import System
from sunwind.tables.profile import Profile
from sunwind.tables.year import HOUR, HOURS, MONTH, second_of_year

_EDGE = 10.0  # s before each hour's end, in which its weather and load turn into the next one's


def system_at(system: System, time: str, duration: float) -> System:
    """With the best sizes, that hour's weather, load and stores, and what follows for `duration`."""
    if duration > 31 * 24 * HOUR:
        raise InputError("A run that follows the weather may last a month at most.")
    start = second_of_year(time)
    if system.battery and not system.battery.voltage:
        raise InputError(
            "battery.voltage: is needed in the time domain, and so is bus.capacitance or a converter."
        )
    problem = problem_of(system)
    tried = search(problem, None, lambda _: None)
    design = tried.sizes_of(int(ranking(aims_of(problem), tried.columns)[0]))
    stores = hour_by_hour(problem, design)
    stored, level = (
        float(np.interp(start / HOUR, range(HOURS + 1), stores[s])) for s in ("stored", "level")
    )
    chosen = [f"{p.key} = {design[p.key]:g}" for p in problem.parts if count_of(p.size) > 1]
    moment = _Moment(problem, start, duration)
    system = system.replace(design)
    tables: dict[str, Any] = {"source": [], "pv": [], "wind": [], "hydro": [], "load": []}
    for name, component in system.components():
        if table := moment.component(name, component, design, level):
            tables[table[0]].append(table[1])
    if system.battery and design["battery.kwh"]:
        tables |= moment.backing(stores, tables)
        tables["battery.start_soc"] = min(max(stored / design["battery.kwh"], 0.0), 1.0)
    if not system.grid:
        tables["inverter"] = None
    return system.replace(
        tables
        | {
            "name": f"{system.name}, from {time}",
            "description": f"The best design: {', '.join(chosen)}." if chosen else "",
            "simulation.duration": duration,
            "simulation.start": "operating-point",
            "simulation.settled_trackers": system.simulation.settled_trackers
            or duration > LONG_RUN,
        }
    )


class _Moment:
    def __init__(self, problem: Problem, start: float, duration: float) -> None:
        self.problem, self.system = problem, problem.system
        self.start, self.duration = start, duration
        inverter = self.system.inverter
        self.grid_tied = bool(self.system.grid and inverter and inverter.filter)
        # An inverter with no circuit is left out, and its loss goes to what lies beyond it.
        self.efficiency = inverter.efficiency if inverter and not self.grid_tied else 1.0

    def following(self, hourly: Floats) -> float | Profile:
        """Each hour's mean, held through that hour."""
        hours = np.arange(int(self.start // HOUR), int((self.start + self.duration) // HOUR) + 2)
        times = (HOUR * hours[:, None] + [0.0, HOUR - _EDGE]).ravel() - self.start
        values = hourly[hours % HOURS].repeat(2)
        kept = np.concatenate(
            [[0.0], times[(times > 0) & (times < self.duration)], [self.duration]]
        )
        values = np.interp(kept, times, values)
        return Profile.through(kept, values) if np.ptp(values) else float(values[0])

    def backing(self, hours: dict[str, Floats], tables: dict[str, Any]) -> dict[str, Any]:
        """Beside a battery, which holds the bus, diesel set and grid do as they did in the year."""
        inverter, changes = self.system.inverter, dict[str, Any](diesel=None)
        flows = {"diesel": hours["diesel"], "import": hours["bought"], "export": hours["sold"]}
        if self.grid_tied and inverter:
            changes["inverter.power"] = self.following(
                1e3 * (flows.pop("export") - flows.pop("import"))
            )
        else:
            changes |= {"grid": None, "inverter": None}
        for name, kw in flows.items():
            if name == "export" and kw.any():
                export = Ordinary(name=name, kw=self.following(kw / self.efficiency))
                changes["load"] = [*tables["load"], export]
            elif kw.any():
                source = Source(name=name, power=self.following(1e3 * kw / self.efficiency))
                changes["source"] = [*changes.get("source", tables["source"]), source]
        return changes

    def component(
        self, name: str, component: Any, design: dict[str, float], level: float
    ) -> tuple[str, Any] | None:
        """Its table's name, and what takes its place there."""
        system, site = self.system, self.system.site
        if isinstance(component, WaterLoad):
            month = MONTH[int(self.start // HOUR)]
            demand = component.daily_m3 and float(np.resize(component.daily_m3, 12)[month - 1])
            return "load", component.replace(
                {"name": name, "daily_m3": demand, "start_m3": max(level, 0.0)}
            )
        if isinstance(component, Ordinary):
            if component.resistance is not None:
                return "load", component.replace({"name": name})
            kw = self.following(hourly_load(system, component)[0] / self.efficiency)
            return "load", Ordinary(name=name, kw=kw)
        part = next((each for each in self.problem.sources if each.name == name), None)
        if not part or not part.harvest or not design[part.key]:
            return None
        if isinstance(component, Pv) and component.converter:
            _, irradiance, temperature = pv_conditions(component, site)
            weather = {"irradiance": irradiance, "cell_temperature": temperature}
            changes = {"name": name, "air_temperature": None, "losses": pv_losses(component)}
            return "pv", component.replace(
                changes | {k: self.following(v) for k, v in weather.items()}
            )
        if isinstance(component, Wind) and component.converter:
            speed = self.following(hub_wind(component.hub_height, component.shear, site))
            calm = {"turbulence": 0.0} if self.duration > LONG_RUN else {}
            return "wind", component.replace({"name": name, "speed": speed, "gusts": [], **calm})
        if not (system.grid or design.get("battery.kwh")):
            raise InputError(
                f"{name}: with no converter, it needs a battery or grid to hold the bus."
            )
        # With no converter it is joined without loss, here as over the year.
        output = part.harvest.at(design[part.key] * part.scale, part.harvest.output)
        return "source", Source(name=name, power=self.following(1e3 * output))
