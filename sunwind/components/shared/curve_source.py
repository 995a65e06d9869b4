"""`CurveSource`: all three time scales of a DC source, from one equation for its current."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.signal import as_signal
from sunwind.base.sizes import Size, middle_of
from sunwind.blocks.block import Bench, Block, compiled_step, defaults_of, fields_of
from sunwind.components.protocol.annual import YearBuilder, Yield, hourly
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.feeder import Equivalent, Feeder
from sunwind.components.shared.hourly import Floats
from sunwind.components.shared.operating_map import Operation, converted, interpolated, map_entry
from sunwind.components.shared.tracking import (
    available_along,
    report_tracking,
    sample_stably,
    settled_voltage,
)
from sunwind.controllers.control import Curve, MpptSource
from sunwind.models.cost import Priced
from sunwind.tables.profile import Profile, extremes, value_at
from sunwind.weather.site import Site

_CURVE_POINTS = 400
_IDLE = 1e-4  # of the rated power, below which a curve has no peak to track
_CHECKED_HOURS, _MAP_TOLERANCE = 200, 0.02  # of the rated power
_LEAST_VOLTS, _MOST_VOLTS = 1e-3, 1e6
_MAP_POINTS = {1: 200, 2: 30, 3: 10}  # along each axis, by the number of hourly conditions


class Terminals(Block):
    """Several like units in parallel."""

    units: float
    unit_current: float
    voltage: float
    current: float
    power: float

    def step(self) -> None:
        self.current = self.units * self.unit_current
        self.power = self.voltage * self.current


class CurveSource(Priced, Feeder):
    """A DC source with an I-V curve, such as a fuel cell or a thermoelectric generator.

    A subclass sets `table`, its keys, and `equations`: a `Block` without states, whose `step` sets
    `current` (A) from `voltage` (V). The block's other fields take the keys of the same names, or
    their own defaults. Keys that follow the weather are named in `rated`, with their values at the
    rated power, and `hourly_conditions` gives their values through a year.
    """

    size_keys = ("kw",)
    equations: ClassVar[type[Block]]
    rated: ClassVar[Mapping[str, float]] = {}

    kw: Size | None = None
    """Rated power, kW. It scales the unit described, with its converter. By default, one unit."""

    def hourly_conditions(self, site: Site) -> Mapping[str, ArrayLike]:
        """For up to three keys of `rated`, the value in each of the year's 8,760 hours."""
        return {}

    def curve(self, **conditions: float) -> Curve:
        """Of all its units, with some keys changed from their first values."""
        one = self._unit_curve(**conditions)
        return Curve(one.voltages, self.units * one.currents)

    @property
    def rated_kw(self) -> float:
        """The peak power of one unit in the `rated` conditions."""
        if (kw := _peak(self._unit_curve(**self.rated)) / 1e3) <= 0:
            raise InputError(f"{self.table}: it gives no power in its rated conditions.")
        return kw

    @property
    def units(self) -> float:
        return 1.0 if self.kw is None else middle_of(self.kw) / self.rated_kw

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        return self.equivalent_on(self.curve(), bus_voltage, demand)

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        varying = {key: v for key, v in self._inputs().items() if isinstance(v, Profile)}
        return {key: sorted(set(extremes(value, duration))) for key, value in varying.items()}

    def build(self, assembly: Assembly, name: str) -> None:
        builder, inputs, units = assembly.builder, self._inputs(), self.units
        settled = None
        if not builder.from_rest:
            settled = self.settle(self.curve(), assembly.bus_voltage, assembly.demand)
            assembly.supplies.append(settled.bus_power)
        link = self.input_link(assembly, name, settled.voltage if settled else 0.0)
        fields = {key: builder.varying(f"{name}.{key}", value) for key, value in inputs.items()}
        # Wires renew every field before each step, so that one which `step` skips is not stale.
        wires = {k: as_signal(v) for k, v in _starting_values(self.equations, fields).items()}
        law = builder.diagram.add(f"{name}.equations", self.equations, builder.period, **wires)
        terminals = builder.diagram.add(f"{name}.terminals", Terminals, builder.period)
        terminals.set(units=units, unit_current=law["current"])
        current = builder.inject(link, name, terminals["current"], "supplied")
        if not self.converter:
            assembly.add_generation(name, link.voltage * current)

        def curve_in(*values: float) -> Curve:
            return self._unit_curve(**dict(zip(inputs, values, strict=True)))

        values, rated = list(inputs.values()), self.curve(**self.rated)
        available = available_along(builder, name, values, lambda *v: units * _peak(curve_in(*v)))
        ends = itertools.product(*({*extremes(value, builder.duration)} for value in values))
        curves = [self._unit_curve(**self.rated), *(curve_in(*each) for each in ends)]
        volts, idle = rated.voltage_of_most_power(), _IDLE * _peak(rated)

        def settled_at(aim: Callable[[Curve], float], *values: float) -> float:
            curve = curve_in(*values)
            return aim(curve) if units * _peak(curve) > idle else volts / 2

        mppt = MpptSource(
            current=terminals["current"],
            rated_voltage=volts,
            rated_current=1e3 * units * self.rated_kw / volts,
            restart_voltage=volts / 2,
            highest_voltage=1.15 * max(float(each.voltages[-1]) for each in curves),
            settling_time=0.02,
            step=0.01,
            conductance=float(_conductances(rated)[np.searchsorted(rated.voltages, volts) - 1]),
            settled=lambda aim: settled_voltage(
                builder, name, values, functools.partial(settled_at, aim)
            ),
            curtailed_points=_beyond_peak(rated),
            taken=terminals["power"],
            available=available,
        )
        builder.show_power(f"p_{name}", terminals["power"], link.voltage * current)
        builder.show(f"v_{name}", link.voltage, "V", featured=assembly.lone_converter)
        builder.show(f"i_{name}", terminals["current"], "A")
        energy = report_tracking(builder, name, terminals["power"], available)
        point = settled.point if settled else None
        self.connect(assembly, name, link, current, point, (volts / 2, mppt.highest_voltage), mppt)
        steepest = units * max(float(_conductances(each).max()) for each in curves)
        sample_stably(builder, name, link, mppt, steepest, [law, terminals], energy)

    def build_year(self, year: YearBuilder, name: str) -> None:
        unit, conditions = self.model_copy(update={"kw": None}), self._hourly(year.site)
        varying = {key: values for key, values in conditions.items() if np.ptp(values)}
        steady = {key: float(values[0]) for key, values in conditions.items()}
        axes = [_axis(values, _MAP_POINTS[len(varying)]) for values in varying.values()]
        bus_voltage = year.bus_voltage() if self.converter else 0.0

        def entry(*values: float) -> list[float]:
            curve = unit.curve(**steady | dict(zip(varying, values, strict=True)))
            if not self.converter:
                return [_peak(curve)]
            found = unit.settle(curve, bus_voltage)
            return [_peak(curve), *map_entry(found, found.power, _peak(curve))]

        table = np.array([entry(*point) for point in itertools.product(*axes)])
        if varying:
            rows = interpolated(axes, table.reshape(*map(len, axes), -1), list(varying.values()))
        else:
            rows = np.array([hourly(value, "its curve") for value in table[0]])
        rated_kw = self.rated_kw
        stages = {"available": rows[0] / (1e3 * rated_kw)}
        output = Yield(stages, stages["available"])
        if self.converter:
            output = converted(stages, Operation(*rows[1:]), self.converter, rated_kw)
        year.add_source(name, rated_kw if self.kw is None else self.kw, self.cost, output)
        if varying:
            year.notes += _map_notes(unit, name, conditions, rows[0])

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        if not (self.converter and self.installed):
            return super().at_moment(moment, name)
        weather = {key: moment.following(v) for key, v in self._hourly(moment.year.site).items()}
        try:
            return [(self.table, self.replace({"name": name, **weather}))]
        except InputError:
            raise InputError(
                f"{type(self).__name__}: each key of `hourly_conditions` must be a `VaryingNumber` "
                "that allows its hourly values."
            ) from None

    def _hourly(self, site: Site) -> dict[str, Floats]:
        given, title = self.hourly_conditions(site), type(self).__name__
        if self.rated and type(self).hourly_conditions is CurveSource.hourly_conditions:
            raise InputError(
                f"{title} must define `hourly_conditions`, to give `{next(iter(self.rated))}` in each "
                "hour. If it is steady, return an empty dictionary."
            )
        if not isinstance(given, Mapping):
            raise InputError(f"{title}.hourly_conditions must return a dictionary, by key.")
        if len(given) > max(_MAP_POINTS):
            raise InputError(f"{title}.hourly_conditions may give {max(_MAP_POINTS)} keys at most.")
        if unrated := [key for key in given if key not in self.rated]:
            raise InputError(f"{title}.rated needs a value for '{unrated[0]}', as that varies.")
        for key, value in self._inputs().items():
            if isinstance(value, Profile) and key not in given:
                raise InputError(f"`{key}` is a profile in seconds, which has no place in a year.")
        return {key: hourly(values, f"`{key}`", -math.inf) for key, values in given.items()}

    def _inputs(self) -> dict[str, float | Profile]:
        """The keys that are fields of its block."""
        return {key: getattr(self, key) for key in _input_keys(type(self))}

    def _unit_curve(self, **conditions: float) -> Curve:
        values = {key: value_at(value, 0.0) for key, value in self._inputs().items()} | conditions
        equations: Any = self.equations
        compiled_step(equations)  # It refuses a changed constant, which the cache would hide.
        return _curve_of(equations, tuple(values.items()))


def _map_notes(
    unit: CurveSource, name: str, conditions: Mapping[str, Floats], peaks: Floats
) -> list[Note]:
    """A note if the hourly `peaks` (W) from the map miss the curve's own, in a sample of hours."""
    hours = np.random.default_rng(0).choice(len(peaks), _CHECKED_HOURS, replace=False)
    exact = [_peak(unit.curve(**{k: v[hour] for k, v in conditions.items()})) for hour in hours]
    if (error := np.abs(peaks[hours] - exact).max() / (1e3 * unit.rated_kw)) <= _MAP_TOLERANCE:
        return []
    text = (
        f"The power of '{name}' bends or jumps between the points of its map, so some hours "
        f"are out by {100 * error:.0f} % of its rating or more."
    )
    return [Note(Topic.APPROXIMATION, text)]


@functools.cache
def _input_keys(kind: type[CurveSource]) -> list[str]:
    """Those that its block reads. A block that cannot give a curve is refused."""
    title = f"{kind.__name__}.equations"
    fields = fields_of(getattr(kind, "equations", Block))[len(fields_of(Block)) :]
    if not {"voltage", "current"} <= set(fields):
        raise InputError(f"{title} must be a Block with the fields `voltage` and `current`.")
    if kind.equations.discrete or any(f"{name}_rate" in fields for name in fields):
        raise InputError(f"{title} has a state, and so no single curve. Subclass Component.")
    compiled_step(kind.equations)  # A mistake in the block explains more than a missing key does.
    optional = defaults_of(kind.equations).keys() - kind.model_fields
    keys = [name for name in fields if name not in ("voltage", "current", *optional)]
    if missing := [name for name in (*keys, *kind.rated) if name not in kind.model_fields]:
        raise InputError(f"{kind.__name__} has no key '{missing[0]}' to give its equations.")
    if unread := [name for name in kind.rated if name not in keys]:
        raise InputError(f"{title} has no field '{unread[0]}', which `rated` names.")
    return keys


def _starting_values(equations: type[Block], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Of every field but `voltage`."""
    values = {"current": 0.0, **defaults_of(equations), **keys}
    return {name: value for name, value in values.items() if name != "voltage"}


@functools.lru_cache(maxsize=256)
def _curve_of(equations: type[Block], values: tuple[tuple[str, float], ...]) -> Curve:
    """From a short circuit to an open one, with the exact peak of power among its points."""
    from scipy.optimize import minimize_scalar

    bench, fresh = Bench(equations), _starting_values(equations, dict(values))

    def current(voltage: float) -> float:
        if not math.isfinite(amperes := bench.step(voltage=voltage, **fresh)["current"]):
            given = ", ".join(f"{key} = {value:g}" for key, value in values)
            raise InputError(f"{equations.__name__} gives {amperes} A at {voltage:g} V, {given}.")
        return amperes

    low, high = 0.0, _LEAST_VOLTS
    while current(high) > 0:
        if (low := high) > _MOST_VOLTS:
            raise InputError(
                f"{equations.__name__}: its current must fall to zero at some voltage."
            )
        high *= 1.25
    # Bisection, since the current may stay at zero beyond the open circuit.
    while low and high - low > 1e-12 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if current(middle) > 0 else (low, middle)
    voltages = np.linspace(0, high, _CURVE_POINTS)
    currents = np.maximum([current(voltage) for voltage in voltages.tolist()], 0.0)
    best = int(np.clip(np.argmax(voltages * currents), 1, _CURVE_POINTS - 2))
    bounds = voltages[best - 1], voltages[best + 1]
    peak = minimize_scalar(lambda v: -v * current(v), bounds=bounds, method="bounded").x
    voltages[best], currents[best] = peak, max(current(peak), 0.0)
    return Curve(voltages, currents)


def _peak(curve: Curve) -> float:
    """W."""
    return curve.power_at(curve.voltage_of_most_power())


def _conductances(curve: Curve) -> Floats:
    """−dI/dV between each two points, in S."""
    return np.asarray(-np.diff(curve.currents) / np.diff(curve.voltages))


def _beyond_peak(curve: Curve) -> list[tuple[float, float, float]]:
    """V, W and S at points from the peak towards open circuit, where curtailment holds a source."""
    powers = curve.voltages * curve.currents
    peak, slopes = int(powers.argmax()), _conductances(curve)
    found = [
        peak + int(np.argmax(powers[peak:] <= share * powers[peak])) for share in (0.9, 0.5, 0.1)
    ]
    return [(curve.voltages[n - 1], powers[n - 1], slopes[n - 1]) for n in found]


def _axis(values: Floats, count: int) -> Floats:
    """Where a condition is mapped: at each value that it takes, if those are few."""
    distinct = np.unique(values)
    return distinct if len(distinct) <= count else np.linspace(distinct[0], distinct[-1], count)
