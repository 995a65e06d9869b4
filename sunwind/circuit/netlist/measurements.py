"""`.meas` cards."""

import re
from collections.abc import Sequence
from typing import cast

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.circuit import Measurement, MeasurementKind
from sunwind.circuit.expression import Current, Reference, Voltage
from sunwind.circuit.netlist.cards import Card, Notes
from sunwind.circuit.netlist.scope import Scope

SPICE_KINDS = {"mean": "avg", "peak_to_peak": "pp", "integral": "integ", "formula": "param"}
_KINDS = {spice: kind for kind, spice in SPICE_KINDS.items()}
_KINDS |= {"rms": "rms", "min": "min", "max": "max", "integral": "integral", "find": "at"}
_SKIPPED = ("when", "trig", "targ", "deriv", "derivative", "min_at", "max_at", "err")
_HEAD = re.compile(r"(?:(tran|ac|dc|op|sp|tf|noise)\s+)?(\S+)\s+(\w+)\s*=?(.*)", re.IGNORECASE)
_WINDOW = re.compile(r"(?<=[\s)'}])(from|to|at|td)(?:\s*=|\s+(?=[\w.{']))", re.IGNORECASE)


def read_measurements(
    cards: Sequence[Card], scope: Scope, record_from: float, notes: Notes
) -> list[Measurement]:
    """The measurements that can be taken. A window opens by default where recording does."""
    heads: dict[str, tuple[Card, str, str]] = {}
    skipped: set[str] = set()
    for card in cards:
        with card.blamed():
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
                notes.add(card, f"measurement '{name}' was skipped: its form is not supported.")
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
        with card.blamed():
            others = names - {name} if kind == "formula" else set()
            measurement = _measurement(name, kind, text, card, scope, others, record_from)
        # A script's own vectors (`let`) are not worked out.
        missing = [
            reference
            for reference in measurement.signal.references
            if reference in skipped
            or (card.scripted and isinstance(reference, str) and reference not in {*others, "time"})
        ]
        if missing:
            skipped.add(name)
            notes.add(card, f"measurement '{name}' was skipped: it needs '{missing[0]}'.")
        else:
            measurements.append(measurement)
    return measurements


def _measurement(
    name: str, kind: str, text: str, card: Card, scope: Scope, others: set[str], start: float
) -> Measurement:
    signal, *parts = [text] if kind == "formula" else _WINDOW.split(text)
    times = {k.lower(): scope.number(v) for k, v in zip(parts[::2], parts[1::2], strict=True)}
    if ("at" in times) != (kind == "at") or 2 * len(times) < len(parts):
        raise InputError("FIND takes one at=time; the others take one from=time and one to=time.")
    signal = re.sub(r"""(?i)\bpar\s*\(\s*(['"])([^'"]*)\1\s*\)""", r"(\2)", signal)
    signal = re.sub(r"(?i)@([\w.]+)\[id?\]", r"i(\1)", signal)
    signal = re.sub(r"(?i)(?<![\w.])([\w.]+)#branch", r"i(\1)", signal)

    def settle(reference: Reference) -> Reference | float:
        # LTspice writes x1:mid for x1.mid, and ngspice l.x1.l1 for x1.l1.
        if isinstance(reference, Voltage):
            nodes = reference.plus, reference.minus
            return Voltage(*(scope.node(re.sub(r"(?i)(x\w*):", r"\1.", node)) for node in nodes))
        if isinstance(reference, Current):
            return Current(re.sub(r"(?i)^\w\.(?=x)", "", reference.element.replace(":", ".")))
        word = reference.lower()
        return word if word in others else scope.values.get(word, word)

    expression = scope.parse(signal).substitute(settle)
    if kind == "formula":
        return Measurement(name, "formula", expression, origin=card.origin)
    start = times.get("at", max(times.get("from", start), times.get("td", float("-inf"))))
    stop = None if kind == "at" else times.get("to")
    return Measurement(name, cast(MeasurementKind, kind), expression, start, stop, card.origin)
