"""What several components ask to have checked after a run: limits, ratings and settling."""

from collections.abc import Callable

from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.criteria import Limit, NeglectedRipple, Regulation, Settling
from sunwind.controllers.control import Control, CurtailmentLimit, MpptSource, Stage
from sunwind.converters.converter import Converter

_ACTIVE = 0.05  # of the rated current: with less, a source is idle and its duty means nothing
BEYOND_RATING = 0.01
FAR = 0.05  # of the bus's reference
_OFF = 0.02  # likewise, where the key figures are taken
_OVERVOLTAGE = 0.3  # likewise, at any instant
_POOR_TRACKING = 0.5  # of the available power
_AT_LIMIT, _NEAR_LIMIT = 1e-6, 0.01  # of a duty
_DUTY_SWING = 0.02
TRACKER_SWING = 0.05  # of the duty or the rated voltage: more than a search's own steps
_SOURCE_RIPPLE = 0.1  # of the rated voltage, peak to peak: it costs an array 1 to 2 % of its power


def check_bus(
    builder: ModelBuilder,
    bus: Link,
    reference: Signal | float,
    loop_remedy: str = "",
    sag: float = FAR,
    rise: float = 0.0,
    only_if: Signal | None = None,
) -> None:
    """The `bus` should keep near its `reference` (V), and sag by no more than that share of it.

    `loop_remedy` names the loop that holds it, if one does. It may `rise` by that share unheld.
    """
    margins = (_OFF, _OFF + rise) if loop_remedy else (sag, FAR)
    sampled = bus.ripple_at_sample if loop_remedy and not bus.stiff else None
    builder.check(Regulation(bus.voltage, reference, *margins, loop_remedy, only_if, sampled))
    high = "Less is taken from it than is given, or its loop is too slow. Add load or storage"
    low = "More is taken from it than is given, or its loop is too slow. Reduce the load"
    for side, margin, remedy in (("above", FAR, high), ("below", sag, low)):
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
    if control.regulates:
        remedy += (
            f" To find stable ones, run `sunwind tune` on the same input with `--loop {name}`."
        )
    active = mppt.current - _ACTIVE * mppt.rated_current if mppt else None
    check_duty(builder, name, duty, stage.max_duty, active, mppt.cut_out if mppt else None)
    search = blocks.get(f"{name}.tracker") or blocks.get(f"{name}.python")
    slowest = 1.2 / search.period if mppt and search and search.discrete and search.period else 0
    swing = TRACKER_SWING if mppt else _DUTY_SWING
    if setpoint := control.setpoint(stage):
        check_bus(builder, stage.bus, setpoint.reference, remedy, only_if=setpoint.started)
        swing = 1.0 if setpoint.noisy else swing
    builder.check(Settling(f"the duty of '{name}'", duty, "", None, swing, 1.0, remedy, slowest))
    if mppt:
        voltage = f"the voltage of '{name}'", stage.source.voltage, "V"
        builder.check(Settling(*voltage, TRACKER_SWING, swing, mppt.rated_voltage, remedy, slowest))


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
            unless=_near_curtailment(stage.bus, stage.curtailment),
            after_start_up=True,
        )
    )


def _near_curtailment(bus: Link, curtailment: CurtailmentLimit | None) -> Signal | None:
    """Positive where the sources may be curtailed."""
    return bus.voltage - curtailment.voltage + 2 * curtailment.droop if curtailment else None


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
                    margin=0.0 if unit == "V" else BEYOND_RATING,
                    factor=factor,
                    judged="peak" if unit == "V" else "mean",
                )
            )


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


def check_source_ripple(
    builder: ModelBuilder,
    name: str,
    converter: Converter,
    links: tuple[Link, Link],
    rated_voltage: float,
) -> None:
    """A source that is swept along its curve gives less than at its mean voltage."""
    source, bus = links
    if builder.switched or source.stiff:
        return
    block = builder.diagram.blocks[f"{name}.converter"]

    def ripple(value: Callable[[Signal], float]) -> float:
        volts, duty = (value(source.voltage), value(bus.voltage)), value(block["duty"])
        mean = value(block["input_current"])
        return converter.input_ripple(min(max(duty, 0.0), 1.0), volts, mean) / source.capacitance

    quantity = f"peak to peak in the voltage of '{name}'"
    remedy = f"raise {name}.converter.input_capacitance"
    builder.model.neglected.append(
        NeglectedRipple(quantity, ripple, _SOURCE_RIPPLE * rated_voltage, "V", remedy)
    )
