"""The limits and ratings of a system, and what should settle in it, for a run's findings."""

import math

from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.blocks.diagram import Instance
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.criteria import Limit, Regulation, Settling
from sunwind.controllers.control import Control, CurtailmentLimit, MpptSource, Stage
from sunwind.controllers.pi import Gains
from sunwind.controllers.voltage import VoltageControl
from sunwind.converters.converter import Converter

_ACTIVE = 0.05  # of the rated current: with less, a source is idle and its duty means nothing
_BEYOND_RATING = 0.01
_FAR = 0.05  # of the bus's reference
_OFF = 0.02  # likewise, where the key figures are taken
_OVERVOLTAGE = 0.3  # likewise, at any instant
_POOR_TRACKING = 0.5  # of the available power
_AT_LIMIT, _NEAR_LIMIT = 1e-6, 0.01  # of a duty
_DUTY_SWING = 0.02
_TRACKER_SWING = 0.05  # of the duty or the rated voltage: more than a search's own steps
INVERTER_REMEDY = (
    "Lower the inverter's gains. To find some, run `sunwind tune` on the same input with "
    "`--loop current`, `--loop bus` or `--loop pll`."
)


def check_bus(
    builder: ModelBuilder,
    bus: Link,
    reference: Signal | float,
    loop_remedy: str = "",
    sag: float = _FAR,
    rise: float = 0.0,
    only_if: Signal | None = None,
) -> None:
    """The `bus` should keep near its `reference` (V), and sag by no more than that share of it.

    `loop_remedy` names the loop that holds it, if one does. It may `rise` by that share unheld.
    """
    margins = (_OFF, _OFF + rise) if loop_remedy else (sag, _FAR)
    sampled = bus.ripple_at_sample if loop_remedy and not bus.stiff else None
    builder.check(Regulation(bus.voltage, reference, *margins, loop_remedy, only_if, sampled))
    high = "Less is taken from it than is given, or its loop is too slow. Add load or storage"
    low = "More is taken from it than is given, or its loop is too slow. Reduce the load"
    for side, margin, remedy in (("above", _FAR, high), ("below", sag, low)):
        builder.check(
            Limit(
                f"The bus is far {side} its reference",
                "its voltage",
                bus.voltage,
                side,  # type: ignore[arg-type]
                reference,
                "V",
                f"{remedy}, or check the ratings and gains of what holds it.",
                margin=margin,
                only_if=only_if,
                after_start_up=builder.from_rest,
            )
        )
    builder.check(
        Limit(
            "The bus is far above its reference",
            "its voltage",
            bus.voltage,
            "above",
            reference,
            "V",
            "Check that its parts can stand this, or add capacitance, a clamp or a faster loop.",
            margin=_OVERVOLTAGE,
            judged="peak",
        )
    )


def check_duty(
    builder: ModelBuilder,
    name: str,
    duty: Signal,
    max_duty: float,
    only_if: Signal | None = None,
    unless: Signal | None = None,
) -> None:
    """A loop whose duty stays at either end of its range has lost control."""
    remedy = "Its loop has lost control. Check that the converter can reach the voltage asked for"
    # With no load, a voltage loop may rightly use a tiny duty; an active source's loop never does.
    near = _AT_LIMIT if only_if is None else _NEAR_LIMIT
    for side, bound, end, hint in (
        ("above", max_duty - near, "`max_duty`", ", or raise `max_duty`."),
        ("below", near, "zero", "."),
    ):
        builder.check(
            Limit(
                f"The duty of '{name}' is held at {end}",
                "it",
                duty,
                side,  # type: ignore[arg-type]
                bound,
                "",
                remedy + hint,
                only_if=only_if,
                unless=unless,
                after_start_up=builder.from_rest,
                shows_bound=False,
            )
        )


def check_control(stage: Stage, control: Control, duty: Signal) -> None:
    """For a source's converter whose duty is set by feedback."""
    builder, name, mppt = stage.builder, stage.name, stage.mppt
    blocks, remedy = builder.diagram.blocks, f"Lower the gains of {name}.control."
    if isinstance(control, Gains):
        remedy += (
            f" To find stable ones, run `sunwind tune` on the same input with `--loop {name}`."
        )
    active = mppt.current - _ACTIVE * mppt.rated_current if mppt else None
    check_duty(builder, name, duty, stage.max_duty, active, mppt.cut_out if mppt else None)
    search = blocks.get(f"{name}.tracker") or blocks.get(f"{name}.python")
    slowest = 1.2 / search.period if mppt and search and search.discrete and search.period else 0
    swing = _TRACKER_SWING if mppt else _DUTY_SWING
    if isinstance(control, VoltageControl):
        set_point = blocks[f"{name}.set_point"]
        started = set_point["time"] - set_point.values["soft_start"]
        check_bus(builder, stage.bus, set_point["reference"], remedy, only_if=started)
        if control.sensors.voltage_noise:  # The duty then jitters, with no fault of the loop.
            swing = 1.0
    builder.check(Settling(f"the duty of '{name}'", duty, "", None, swing, 1.0, remedy, slowest))
    if mppt:
        voltage = f"the voltage of '{name}'", stage.source.voltage, "V"
        builder.check(
            Settling(*voltage, _TRACKER_SWING, swing, mppt.rated_voltage, remedy, slowest)
        )


def check_tracking(
    stage: Stage, mppt: MpptSource, converter: Converter, bus_voltage: float
) -> None:
    """A tracker that is not curtailed should take most of the power that is available."""
    if mppt.taken is None or mppt.available is None:
        return
    remedy = "Check the tracker's step and period; in partial shade, it may be on a lesser peak."
    if not 0 < converter.ideal_duty(bus_voltage / mppt.rated_voltage) < converter.max_duty:
        remedy = (
            f"Its {converter.type} converter cannot reach the source's best voltage, about "
            f"{engineering(mppt.rated_voltage, 'V', 3)}, from a bus at "
            f"{engineering(bus_voltage, 'V', 3)}. Change either voltage, or the type of converter."
        )
    only_if = mppt.available - _ACTIVE * mppt.rated_power
    if mppt.rotor and stage.builder.from_rest:  # It takes little until it has run up.
        only_if = mppt.rotor.speed - mppt.rotor.best_speed
    stage.builder.check(
        Limit(
            f"The tracker of '{stage.name}' takes under half of the available power",
            "what it takes",
            mppt.taken,
            "below",
            mppt.available,
            "W",
            remedy,
            margin=1 - _POOR_TRACKING,
            only_if=only_if,
            unless=_near_ceiling(stage.bus, stage.ceiling),
            after_start_up=True,
        )
    )


def _near_ceiling(bus: Link, ceiling: CurtailmentLimit | None) -> Signal | None:
    """Positive where the sources may be curtailed."""
    return bus.voltage - ceiling.voltage + 2 * ceiling.droop if ceiling else None


def check_cut_out(builder: ModelBuilder, name: str, wind: Signal, cut_out: float) -> None:
    """Both are in m/s."""
    remedy = "Above `rotor.cut_out` its blades feather and it runs down, as it is meant to."
    title = f"The turbine '{name}' is cut out"
    builder.check(Limit(title, "the wind", wind, "above", cut_out, "m/s", remedy))


def check_ratings(
    builder: ModelBuilder,
    name: str,
    converter: Converter,
    units: float,
    terminals: tuple[Signal, Signal],
) -> None:
    """`terminals` are the voltage and current at the input of all the `units` together."""
    voltage, current = terminals
    ratings = (
        ("rated_power", "power", "W", current, voltage, units),
        ("max_input_current", "current", "A", current, None, units),
        ("max_input_voltage", "voltage", "V", voltage, None, 1.0),
    )
    for key, quantity, unit, signal, factor, count in ratings:
        if rating := getattr(converter, key):
            builder.check(
                Limit(
                    f"The converter of '{name}' is beyond its {key}",
                    f"its input {quantity}",
                    signal,
                    "above",
                    rating * count,
                    unit,
                    "The run does not clip it. Choose a larger converter.",
                    margin=0.0 if unit == "V" else _BEYOND_RATING,
                    factor=factor,
                    judged="peak" if unit == "V" else "mean",
                )
            )


def check_rotor(builder: ModelBuilder, name: str, speed: Signal, pole_pairs: int) -> None:
    """Its `speed` (rad/s) should settle, and sets the frequency of the bridge's ripple."""
    builder.check(Settling(f"the rotor speed of '{name}'", speed, "rad/s", _TRACKER_SWING))
    if builder.switched:
        six_pulse = builder.recordable(
            f"{name}.ripple_frequency", 6 * pole_pairs / math.tau * speed
        )
        builder.model.ripple_frequencies.append(six_pulse)


def check_battery(
    builder: ModelBuilder, name: str, cells: Instance, most_current: float, most_voltage: float
) -> None:
    """The limits are in A and V. A converter holds the current at its limit, which is no excess."""
    remedy = "Choose a larger battery, or raise its `c_rate`."
    for title, quantity, signal, bound, unit, margin, advice in (
        ("discharged too fast", "its current", cells["current"], most_current, "A", _FAR, remedy),
        ("charged too fast", "its current", -cells["current"], most_current, "A", _FAR, remedy),
        ("overcharged", "its voltage", cells["voltage"], most_voltage, "V", 0.02, "Add load."),
    ):
        limit = Limit(
            f"The {name} is {title}", quantity, signal, "above", bound, unit, advice, margin
        )
        builder.check(limit)


def check_saturation(
    builder: ModelBuilder,
    title: str,
    quantity: str,
    signal: Signal,
    bound: float,
    unit: str,
    remedy: str,
) -> None:
    """A controller's `signal` should not stay at the `bound` to which the controller limits it."""
    builder.check(
        Limit(
            title,
            quantity,
            signal,
            "above",
            bound,
            unit,
            remedy,
            -0.002,
            after_start_up=builder.from_rest,
        )
    )


def check_inverter(builder: ModelBuilder, control: Instance, rated_current: float) -> None:
    """`control` is its current loop. Currents are peak values, in A."""
    current, limit = control["reference_magnitude"], control.values["current_limit"]
    title, remedy = "The inverter is held at its limit of", "Raise inverter.kw, or ask less of it."
    check_saturation(builder, f"{title} current", "the peak current", current, limit, "A", remedy)
    check_saturation(
        builder,
        f"{title} voltage",
        "the modulation, as a share of the most,",
        control["modulation_depth"],
        1.0,
        "",
        "Raise bus.voltage, or use space-vector modulation.",
    )
    builder.check(
        Limit(
            "The inverter is beyond its rating",
            "the peak current",
            current,
            "above",
            rated_current,
            "A",
            remedy,
            _BEYOND_RATING,
            only_if=0.998 * limit - current,
        )
    )
    for axis in ("id", "iq"):
        builder.check(Settling(axis, control[axis], "A", None, 0.2, rated_current, INVERTER_REMEDY))
