"""Signals as terms that compiled code can evaluate in any mode.

A voltage or current is a difference of two unknowns, plus whatever the gate sources add to it. A
diagram's fields are left out: compiled code adds those itself.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from sunwind.base.signal import Signal
from sunwind.circuit.expression import Current, Voltage
from sunwind.circuit.network import Network
from sunwind.circuit.topology import Forest
from sunwind.solvers.switched.layout import GATE_TERM, TERM, Readings

_ONE = -1  # in place of a gate's number
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Quantity:
    """unknowns[`plus`] − unknowns[`minus`] + Σ gain × gate.

    Within the gate drive, the first part is the `constant` that its DC sources give.
    """

    plus: int
    minus: int
    gates: dict[int, float]
    constant: float | None


class Reader:
    """Turns signals into `Readings` for one network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        drive = network.gate_drive
        self._joined = Forest(drive.branches)
        self._inside = {branch.name.lower() for branch in drive.branches}
        self._response = network.response_to_gates() if drive.branches else None
        self._known: dict[Hashable, Quantity] = {None: Quantity(network.one, 0, {}, 1.0)}

    def quantity(self, name: Hashable) -> Quantity:
        """None stands for the constant 1."""
        if name not in self._known:
            plus, minus = self._network.pair(name)
            gains, constant = {}, None if plus != minus else 0.0
            if self._response is not None:
                *row, level = (self._response[plus] - self._response[minus]).tolist()
                least = _ROUNDING * np.abs(self._response[[plus, minus], :-1]).max(initial=0.0)
                gains = {gate: gain for gate, gain in enumerate(row) if abs(gain) > least}
                nodes = self._network.nodes
                if (isinstance(name, Current) and name.element.lower() in self._inside) or (
                    isinstance(name, Voltage) and self._joined.joins(nodes[plus], nodes[minus])
                ):
                    constant = level
            self._known[name] = Quantity(plus, minus, gains, constant)
        return self._known[name]

    def can_integrate(self, signal: Signal) -> bool:
        """False for a product of a gate source and a power-circuit quantity, which the moments lack."""
        return not any(
            one.gates and other.constant is None
            for product in signal.terms
            for pair in [self._factors(product)]
            for one, other in (pair, pair[::-1])
        )

    def readings(self, signals: Sequence[Signal]) -> Readings:
        """The terms of signals of degree two at most. Only integrals use the second factors."""
        terms, gate_terms = [], []
        for owner, signal in enumerate(signals):
            for product, gain in signal.terms.items():
                left, right = self._factors(product)
                if left.constant != 0 and right.constant != 0:
                    terms.append((owner, left.plus, left.minus, right.plus, right.minus, gain))
                for gate, first in {**left.gates, _ONE: left.constant}.items():
                    for other, second in {**right.gates, _ONE: right.constant}.items():
                        if first and second and (gate, other) != (_ONE, _ONE):
                            gate_terms.append((owner, gate, other, gain * first * second))
        return Readings(np.array(terms, TERM), np.array(gate_terms, GATE_TERM))

    def _factors(self, product: tuple[Hashable, ...]) -> tuple[Quantity, Quantity]:
        left, right, *_ = (*product, None, None)
        return self.quantity(left), self.quantity(right)
