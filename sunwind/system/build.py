"""From a system's description to the model that a solver runs."""

from scipy.optimize import brentq

from sunwind.base.errors import InputError
from sunwind.base.profile import value_at
from sunwind.base.signal import as_signal
from sunwind.base.sizes import count_of, middle_of
from sunwind.circuit.circuit import Measurement, MeasurementKind
from sunwind.circuit.expression import parse
from sunwind.circuit.model import FINAL_CYCLES, Model
from sunwind.circuit.plant import BUS, Plant
from sunwind.controllers.control import Ceiling
from sunwind.controllers.supervisor import CEILING, DROOP
from sunwind.models.grid import Grid
from sunwind.system.battery import Battery
from sunwind.system.component import Assembly, formula
from sunwind.system.feeder import Feeder
from sunwind.system.source import Source, name_terminals
from sunwind.system.system import Fidelity, System
from sunwind.system.water import WaterLoad

LONG_RUN = 600.0  # s; beyond this, energies matter more than the last few periods
_FINAL_PERIODS = 20
_FINAL_TRACKING = 0.08  # s


def build(system: System, fidelity: Fidelity, duration: float, linear: bool = False) -> Model:
    """With `linear`, set powers become their tangents, so that an open loop is a plain circuit."""
    system = system.with_events(duration)
    components = system.installed()
    battery = next((c for c in components.values() if isinstance(c, Battery)), None)
    if not any(isinstance(component, Feeder | Battery) for component in components.values()):
        raise InputError("The system has no source. Add a [source], [pv] or [wind] table.")
    if bool(system.inverter) != bool(system.grid):
        raise InputError("In the time domain, [inverter] and [grid] each need the other.")
    converters = [c.converter for c in components.values() if getattr(c, "converter", None)]
    periods = [1 / converter.frequency for converter in converters]
    periods += [system.inverter.sample_period] if system.inverter else []
    period = min(periods, default=min(duration / 10_000, 1e-4))
    plant = Plant(duration, fidelity == "switched", period, system.simulation.start == "rest")
    voltage = bus_voltage(system)
    plant.linear_at = voltage if linear else None
    start = system.bus.initial_voltage
    if start is None:
        # An inverter or a battery connects only once its bus has been charged.
        start = 0.0 if plant.from_rest and not (system.inverter or battery) else voltage
    holders = {n: c for n, c in components.items() if isinstance(c, Source) and c.holds_bus}
    if len(holders) > 1:
        raise InputError(
            f"{', '.join(holders)}: ideal voltage sources in parallel leave their currents "
            "undefined. Give one a `resistance` or a converter."
        )
    holder = next(iter(holders), None)
    if battery and (holder or (system.inverter and system.inverter.power is None)):
        other = f"'{holder}'" if holder else "the inverter, unless inverter.power is given,"
        raise InputError(f"battery: it holds the bus, and {other} would hold it too.")
    if holder:
        bus, current = plant.stiff_link(BUS, holder, components.pop(holder).voltage)
    else:
        bus = plant.link(BUS, start)
    demand = sum(load.power_at(voltage) for load in system.load)
    assembly = Assembly(
        plant, bus, voltage, demand, system.grid or Grid(), lone_converter=len(converters) == 1
    )
    _coordinate(assembly, system, battery)
    plant.capacitor(bus, "bus.capacitor", system.bus.capacitance)
    shown, alias = ("vbus", "vout") if system.inverter or battery else ("vout", "vbus")
    assembly.show(shown, bus.voltage, "V", featured=not bus.stiff)
    plant.model.name_signal(alias, bus.voltage, "V", recorded=False)
    if holder:
        name_terminals(assembly, holder, bus, current)
    for name, component in components.items():
        component.build(assembly, name)
    if not bus.stiff and not bus.capacitance:
        raise InputError("bus.capacitance: the bus needs one, or a converter's output_capacitance.")
    for finish in plant.afterwards:
        finish()
    model = plant.model
    if len(assembly.bus_powers) > 1 or (assembly.bus_powers and not system.source):
        model.name_signal("p_bus", sum(assembly.bus_powers, as_signal(0.0)), "W", recorded=False)
    model.notes += _sizes_taken(system)
    # Trackers' steps and a bridge's ripple are far slower than the switching.
    window = max(_FINAL_PERIODS * period, _FINAL_TRACKING if system.pv or system.wind else 0.0)
    own = [measure.measurement(name, duration) for name, measure in system.measure.items()]
    usual = model.measurements + (
        _energies(model, list(components))
        if duration > LONG_RUN
        else _final_figures(model, shown, list(components), window)
    )
    model.measurements = own + [each for each in usual if each.name not in system.measure]
    return model


def _coordinate(assembly: Assembly, system: System, battery: Battery | None) -> None:
    """Decide who holds the bus, and so whether sources must curtail and loads be shed."""
    assembly.needed, assembly.settled_trackers = assembly.demand, system.simulation.settled_trackers
    assembly.flexible = any(isinstance(load, WaterLoad) for load in system.load)
    if battery:
        assembly.supervised, assembly.regulated = True, bool(battery.converter)
        assembly.ceiling = battery.ceiling(assembly)
    elif system.bus.voltage and not (system.inverter or assembly.bus.stiff):
        # Whatever else holds the bus does so at the nominal voltage, and so has the first say.
        others = assembly.flexible or _held_voltage(system)
        nominal = assembly.bus_voltage
        assembly.ceiling = Ceiling(nominal * (CEILING if others else 1.0), nominal, DROOP * nominal)


def _sizes_taken(system: System) -> list[str]:
    taken = [
        f"{system.key_of(name)}.{key} = {middle_of(size):g}"
        for name, component in system.components()
        for key in component.size_keys
        if (size := getattr(component, key)) is not None and count_of(size) > 1
    ]
    return [
        f"Of the sizes to choose from, this run has the middle ones: {', '.join(taken)}."
    ] * bool(taken)


def _held_voltage(system: System) -> float | None:
    """That of a supply directly on the bus, or of a converter that regulates it."""
    for feeder in system.installed().values():
        if isinstance(feeder, Source) and feeder.voltage is not None and not feeder.converter:
            return value_at(feeder.voltage, 0.0)
        if isinstance(feeder, Feeder) and feeder.control and (held := feeder.control.bus_voltage()):
            return held
    return None


def bus_voltage(system: System) -> float:
    """The bus's voltage (V) at the operating point of the first instant."""
    if (battery := system.battery) and battery.voltage and not battery.converter:
        return float(battery.open_circuit_voltage(battery.first_soc))
    if system.inverter and system.grid and system.inverter.power is None:
        if not system.bus.voltage:
            raise InputError("bus.voltage: is needed, for the inverter to hold it.")
        return system.bus.voltage
    if (held := _held_voltage(system)) is not None:
        return held
    if system.bus.voltage:
        return system.bus.voltage
    for source in system.source:
        if source.converter and source.control and source.voltage is not None:
            return _open_loop_voltage(system, source)
    raise InputError("bus.voltage: is needed, as nothing holds the bus at a set voltage.")


def _open_loop_voltage(system: System, source: Source) -> float:
    """Where a converter at its first duty settles under the loads."""
    converter, supply = source.converter, value_at(source.voltage or 0.0, 0.0)
    duty = source.control.held_duty() if source.control else None
    if not converter or duty is None or supply <= 0:
        return max(supply, 1.0)
    converter = converter.model_copy(update={"max_duty": 1.0})

    def surplus_duty(voltage: float) -> float:
        power = sum(load.power_at(voltage) for load in system.load)
        return converter.operating_point(supply, voltage, power).duty - duty

    low = supply / 1000
    if system.simulation.start == "rest" and all(load.is_resistor for load in system.load):
        return supply  # Nothing will use it.
    for high in (supply * 1.25**step for step in range(-20, 30)):
        if surplus_duty(high) > 0:
            return (
                float(brentq(surplus_duty, low, high, rtol=1e-7)) if surplus_duty(low) < 0 else high
            )
        low = high
    raise InputError("bus.voltage: is needed, as the open loop has no steady state.")


def _powers(model: Model, names: list[str]) -> list[str]:
    wanted = ["pin", *(f"p_{name}" for name in names), "p_bus", "p_grid", "pout"]
    return [power for power in wanted if power in model.signals]


def _energies(model: Model, names: list[str]) -> list[Measurement]:
    model.featured = [name for name in model.featured if name != "i_grid_a"]  # It would alias.
    return [
        Measurement(f"{power[1:].lstrip('_')}_kwh", "integral", formula("x / 3.6e6", x=power))
        for power in _powers(model, names)
    ]


def _final_figures(model: Model, bus: str, names: list[str], window: float) -> list[Measurement]:
    """What anyone would ask first, over the last periods of switching or cycles of the grid."""
    window = FINAL_CYCLES * model.line_period if model.line_period else window
    start = max(model.duration - window, 0.0)
    wanted: list[tuple[str, MeasurementKind, str]] = [
        (f"{bus}_mean", "mean", bus),
        (f"{bus}_ripple", "peak_to_peak", bus),
        *((f"{power}_mean", "mean", power) for power in _powers(model, names)),
    ]
    if bus not in model.featured:  # An ideal source holds it.
        del wanted[:2]
    if not model.line_period:
        return [Measurement(n, kind, formula("x", x=signal), start) for n, kind, signal in wanted]
    wanted += [("i_grid_rms", "rms", "i_grid_a"), ("v_grid_rms", "rms", "v_grid_a")]
    factor = parse("abs(p_grid_mean) / (3 * i_grid_rms * v_grid_rms)")
    return [
        *(Measurement(name, kind, formula("x", x=signal), start) for name, kind, signal in wanted),
        Measurement("power_factor", "formula", factor),
    ]
