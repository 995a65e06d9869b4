"""`.meas` cards."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from sunwind.base.errors import InputError, suggestion
from sunwind.base.notes import Topic
from sunwind.base.units import engineering
from sunwind.circuit.circuit import Measurement, MeasurementKind
from sunwind.circuit.elements import Element
from sunwind.circuit.expression import Current, Expression, Reference, Voltage, parse
from sunwind.spice.cards import Card
from sunwind.spice.dialects import NAMES
from sunwind.spice.scope import CONSTANTS, Scope
from sunwind.spice.sources import Transient

SPICE_KINDS = {"mean": "avg", "peak_to_peak": "pp", "integral": "integ", "formula": "param"}
_KINDS = {spice: kind for kind, spice in SPICE_KINDS.items()}
_KINDS |= {"rms": "rms", "min": "min", "max": "max", "integral": "integral", "find": "at"}
_SKIPPED = ("when", "trig", "targ", "deriv", "derivative", "min_at", "max_at", "err")
_HEAD = re.compile(r"(?:(tran|ac|dc|op|sp|tf|noise)\s+)?(\S+)\s+(\w+)\s*=?(.*)", re.IGNORECASE)
_WINDOW = re.compile(r"(?<=[\s)'}])(from|to|at|td)(?:\s*=|\s+(?=[\w.{']))", re.IGNORECASE)


def read_measurements(
    cards: Sequence[Card], scope: Scope, transient: Transient, elements: Mapping[str, Element]
) -> list[Measurement]:
    """The measurements that can be taken. `elements` are by lower-case name."""
    notes = scope.notes
    heads: dict[str, tuple[Card, str, str]] = {}
    skipped: set[str] = set()
    for card in cards:
        with card.locate_errors():
            match = _HEAD.fullmatch(card.rest)
            if not match:
                raise InputError("Write .meas tran name avg v(node) from=time to=time.")
            analysis, name, kind = ((word or "tran").lower() for word in match.groups()[:3])
            if (
                analysis != "tran"
                or kind in _SKIPPED
                or re.search(r"(?i)\s(when|trig)\s", match[4])
            ):
                skipped.add(name)
                notes.add(
                    card,
                    Topic.MEASUREMENT,
                    f"measurement '{name}' was skipped: its form is not supported.",
                )
            elif kind not in _KINDS:
                raise InputError(f"'{kind}' is not a measurement. {suggestion(kind, _KINDS)}")
            elif name in heads:
                raise InputError(f"'{name}' is already used at {heads[name][0].origin}. Rename it.")
            else:
                heads[name] = card, _KINDS[kind], match[4]
    skipped -= heads.keys()
    names = skipped | heads.keys()
    measurements = []
    for name, (card, kind, text) in heads.items():
        with card.locate_errors():
            others = names - {name} if kind == "formula" else set()
            measurement = _measurement(name, kind, text, card, scope, others)
            signal = measurement.signal.substitute(lambda each: _whole_current(each, elements))
        # A script's own vectors (`let`) are not evaluated.
        missing = [
            reference
            for reference in measurement.signal.references
            if reference in skipped
            or (card.scripted and isinstance(reference, str) and reference not in {*others, "time"})
        ]
        if missing:
            skipped.add(name)
            notes.add(
                card,
                Topic.MEASUREMENT,
                f"measurement '{name}' was skipped: it needs '{missing[0]}'.",
            )
        else:
            measurements.append((card, replace(measurement, signal=signal)))
    return _placed(measurements, scope, transient)


def _measurement(
    name: str, kind: str, text: str, card: Card, scope: Scope, others: set[str]
) -> Measurement:
    """Parse one measurement. Its times are as written, and `start` is -inf if it is not given."""
    signal, *parts = [text] if kind == "formula" else _WINDOW.split(text)
    times = {k.lower(): scope.number(v) for k, v in zip(parts[::2], parts[1::2], strict=True)}
    if ("at" in times) != (kind == "at") or 2 * len(times) < len(parts):
        raise InputError("FIND takes one at=time; the others take one from=time and one to=time.")
    signal = re.sub(r"""(?i)\bpar\s*\(\s*(['"])([^'"]*)\1\s*\)""", r"(\2)", signal)
    signal = re.sub(r"(?i)@([\w.]+)\[id?\]", r"i(\1)", signal)
    signal = re.sub(r"(?i)(?<![\w.])([\w.]+)#branch", r"i(\1)", signal)

    def resolve(reference: Reference) -> Reference | float:
        # LTspice writes x1:mid for x1.mid, and ngspice l.x1.l1 for x1.l1.
        if isinstance(reference, Voltage):
            nodes = reference.plus, reference.minus
            return Voltage(*(scope.node(re.sub(r"(?i)(x\w*):", r"\1.", node)) for node in nodes))
        if isinstance(reference, Current):
            return Current(re.sub(r"(?i)^\w\.(?=x)", "", reference.element.replace(":", ".")))
        word = reference.lower()
        return word if word in others else (CONSTANTS | scope.values).get(word, word)

    expression = scope.parse(signal, signal=kind != "formula")
    for rival in scope.dialect.rivals[:1]:
        if scope.parse(signal, rival, kind != "formula") != expression:
            text = f"{NAMES[rival]} reads '{signal.strip()[:60]}' differently."
            text += scope.dialect.caret_hint(signal)
            scope.dialect.note(scope.notes, card, text)
    expression = expression.substitute(resolve)
    if kind == "formula":
        return Measurement(name, "formula", expression, origin=card.origin)
    start = times.get("at", times.get("from", -math.inf))
    if kind != "at" and times.get("td", 0.0) > max(start, 0.0):
        start = times["td"]
        if scope.dialect.name == "ngspice":
            scope.notes.add(
                card, Topic.MEASUREMENT, "td= delays the window, though ngspice 39 ignores it here."
            )
    stop = None if kind == "at" else times.get("to")
    return Measurement(name, cast(MeasurementKind, kind), expression, start, stop, card.origin)


def _whole_current(reference: Reference, elements: Mapping[str, Element]) -> Reference | Expression:
    """A part's current includes that of its breakdown and its parallel parasitics."""
    if not isinstance(reference, Current):
        return reference
    name = reference.element
    extras = [
        f"{sign}i({name}.{label})"
        for sign, label in (("-", "rev"), ("+", "Rpar"), ("+", "Cpar"))
        if f"{name}.{label}".lower() in elements
    ]
    return parse("".join([str(reference), *extras])) if extras else reference


def _placed(
    found: list[tuple[Card, Measurement]], scope: Scope, transient: Transient
) -> list[Measurement]:
    """The measurements with their windows in the run's own time.

    Simulators measure only what they record. ngspice counts time from 0 and cuts a window off at
    the start time of `.tran`; LTspice restarts its clock there.
    """
    origin, end = transient.start, transient.stop or math.inf
    starts = [each.start for _, each in found if each.kind != "formula" and each.start >= 0]
    is_early = min(starts, default=origin) < origin
    fits_shifted = scope.dialect.name == "ltspice" and max(starts, default=end) + origin < end
    placed = []
    for card, each in found:
        start, stop, what = each.start, each.stop, ""
        if each.kind == "formula" or not origin:
            pass
        elif fits_shifted and is_early:
            start, stop = start + origin, None if stop is None else min(stop + origin, end)
            what = "counts its times from {}, as in LTspice"
        elif 0 <= start < origin:
            if each.kind == "at" or (stop is not None and stop <= origin):
                what = "is measured as written, but lies before {}, where ngspice has no data"
            else:
                start, what = origin, "is measured only from {}, as in ngspice"
        elif fits_shifted and start >= 0:
            what = "counts its times from 0, where LTspice may count from {}"
        if what:
            where = f"the start time of .tran ({engineering(origin, 's')})"
            scope.notes.add(card, Topic.MEASUREMENT, f"'{each.name}' {what.format(where)}.")
        placed.append(replace(each, start=origin if start == -math.inf else start, stop=stop))
    return placed
