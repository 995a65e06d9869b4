"""The waveform on a V or I card, with SPICE's defaults."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

from sunwind.base.errors import InputError
from sunwind.base.notes import Topic
from sunwind.circuit.sources import pulse_points
from sunwind.circuit.waveforms import Driven, PiecewiseLinear, Pulse, Sine, Waveform
from sunwind.spice.cards import Card, Notes
from sunwind.spice.scope import Scope

_SHAPES = ("pulse", "sin", "sine", "pwl")
_SMALL_SIGNAL = ("ac", "distof1", "distof2")
_UNSUPPORTED = ("exp", "sffm", "am", "trnoise", "trrandom", "repeat", "file", "wavefile")


@dataclass(frozen=True)
class Transient:
    """The times on a `.tran` card, in s. `step` is 0 for LTspice."""

    step: float = 0.0
    stop: float | None = None
    start: float = 0.0
    from_operating_point: bool = False


def waveform(
    words: list[str],
    options: dict[str, str],
    card: Card,
    scope: Scope,
    transient: Transient,
) -> Waveform:
    """Read the words after the nodes, and take from `options` those that belong to them."""
    groups: dict[str, list[str]] = {"": []}
    current = ""
    for word in words:
        if word.lower() in _UNSUPPORTED:
            raise InputError(
                f"'{word}' is not supported. Use PULSE, SIN, or PWL with r= to repeat."
            )
        if word.lower() in ("dc", *_SMALL_SIGNAL, *_SHAPES):
            current = word.lower()
            if current in groups:
                raise InputError(f"'{word}' is given twice. Remove one.")
            groups[current] = []
        else:
            groups[current].append(word)
    options.pop("ac", None)
    level = groups[""] + groups.get("dc", []) + ([options.pop("dc")] if "dc" in options else [])
    shapes = [shape for shape in _SHAPES if shape in groups]
    if len(level) > 1 or len(shapes) > 1 or any(groups.get(k, [])[2:] for k in _SMALL_SIGNAL):
        raise InputError(
            f"Expected one value or one of PULSE, SIN and PWL, not '{' '.join(words)[:60]}'. "
            "Write numbers with a decimal point and no spaces."
        )
    if not shapes:
        return scope.number(level[0]) if level else 0.0
    arguments = groups[shapes[0]]
    if shapes[0] == "pwl":
        return _piecewise(arguments, options, card, scope)
    values = [scope.number(word) for word in arguments]
    if shapes[0] == "pulse":
        return _pulse(values, card, transient, scope.notes)
    return _sine(values, transient)


def scaled(shape: Waveform, factor: float) -> Waveform:
    match shape:
        case Pulse():
            return replace(shape, initial=shape.initial * factor, pulsed=shape.pulsed * factor)
        case Sine():
            return replace(shape, offset=shape.offset * factor, amplitude=shape.amplitude * factor)
        case PiecewiseLinear():
            return replace(shape, values=tuple(value * factor for value in shape.values))
    assert not isinstance(shape, Driven)
    return shape * factor


def _pulse(values: list[float], card: Card, transient: Transient, notes: Notes) -> Waveform:
    if not 2 <= len(values) <= 8:
        raise InputError("Write PULSE(initial pulsed delay rise fall width period cycles).")
    initial, pulsed, delay, rise, fall, width, period, cycles = [*values, *[0.0] * 6][:8]
    # A width written as duty·period − edge dips below zero at a duty of 0.
    if min(rise, fall, width + 1.001 * (rise + fall), period, cycles) < 0 or cycles % 1:
        raise InputError("PULSE needs times of zero or more, and a whole number of cycles.")
    if not width and (transient.step or len(values) < 6):
        width = inf
        if len(values) >= 6:
            notes.add(
                card, Topic.ASSUMPTION, "a PULSE width of 0 lasts the whole run, as in ngspice."
            )
    if not (rise and fall):
        shortest = min(width, period - width if period > width else inf)
        edge = transient.step or (0.1 * shortest if shortest < inf else 0.0)
        rise, fall = rise or edge, fall or edge
        if edge:
            notes.add(
                card,
                Topic.ASSUMPTION,
                f"a PULSE edge of 0 takes {edge:g} s, as in SPICE. Give it a time.",
            )
    if width < 0:
        return pulse_points(Pulse(initial, pulsed, delay, rise, fall, width, period or None))
    if period and rise + width + fall > period * (1 + 1e-9):
        if cycles:
            raise InputError("PULSE's rise, width and fall add up to more than its period.")
        notes.add(
            card,
            Topic.ASSUMPTION,
            "the PULSE outlasts its period, and is cut short there as in SPICE.",
        )
        return pulse_points(Pulse(initial, pulsed, delay, rise, fall, width, period))
    return Pulse(initial, pulsed, delay, rise, fall, width, period or None, int(cycles) or None)


def _sine(values: list[float], transient: Transient) -> Sine:
    if not 2 <= len(values) <= 6:
        raise InputError(
            "Write SIN(offset amplitude frequency delay damping phase), with no count of cycles."
        )
    offset, amplitude, frequency, delay, damping, phase = [*values, *[0.0] * 4][:6]
    if not frequency:
        if not transient.stop:
            raise InputError("SIN needs a frequency, or a .tran line to take one from.")
        frequency = 1 / transient.stop
    return Sine(offset, amplitude, frequency, delay, damping, phase)


def _piecewise(
    words: list[str], options: dict[str, str], card: Card, scope: Scope
) -> PiecewiseLinear:
    if not words or len(words) % 2:
        raise InputError("PWL needs pairs of time and value, written in the netlist itself.")
    times = _times(words[::2], card, scope)
    for earlier, later in pairwise(times):
        if later < earlier:
            raise InputError(f"PWL times must not fall, but {later:g} follows {earlier:g}.")
    repeat = None
    if (wanted := scope.number(options.pop("r", "-1"))) >= 0:
        repeat = min(times, key=lambda time: abs(time - wanted))
        if abs(repeat - wanted) > 1e-9 * wanted or repeat == times[-1]:
            raise InputError("PWL's r= must be one of its times, before the last.")
    values = tuple(scope.number(word) for word in words[1::2])
    return PiecewiseLinear(tuple(times), values, repeat, scope.number(options.pop("td", "0")))


def _times(words: list[str], card: Card, scope: Scope) -> list[float]:
    """LTspice counts a time written with + from the point before. To ngspice it is just a sign."""
    absolute = [scope.number(word) for word in words]
    relative = absolute[:1]
    for word, time in zip(words[1:], absolute[1:], strict=True):
        relative.append(time + (relative[-1] if word[0] == "+" else 0.0))
    if relative == absolute or any(later <= earlier for earlier, later in pairwise(absolute)):
        return relative
    dialect = scope.dialect
    # Unless a program has signed every number, the + itself shows that LTspice's rule is meant.
    if dialect.is_default and words[0][0] != "+":
        scope.notes.add(
            card, Topic.ASSUMPTION, "a PWL time with + counts from the point before, as in LTspice."
        )
        return relative
    return relative if dialect.name == "ltspice" else absolute
