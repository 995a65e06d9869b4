"""Signals as polynomials in named quantities, which solvers can evaluate and integrate exactly."""

from collections.abc import Hashable, Mapping
from typing import Any

Product = tuple[Hashable, ...]


class Signal:
    """A polynomial of degree two at most in node voltages, currents and blocks' fields.

    Arithmetic whose result is not such a polynomial raises TypeError.
    """

    __array_ufunc__ = None

    def __init__(self, terms: Mapping[Product, float]) -> None:
        self.terms = {product: gain for product, gain in terms.items() if gain}
        self.degree = max(map(len, self.terms), default=0)
        if self.degree > 2:
            raise TypeError("a signal's degree is two at most")

    @classmethod
    def of(cls, quantity: Hashable) -> "Signal":
        return cls({(quantity,): 1.0})

    @property
    def quantities(self) -> list[Hashable]:
        return list(dict.fromkeys(factor for product in self.terms for factor in product))

    @property
    def identity(self) -> Hashable:
        """A hashable key that is equal for signals with the same terms."""
        return frozenset(self.terms.items())

    @property
    def slot(self) -> str | None:
        """The name of the block field that this signal equals, or None if it is any other signal."""
        match list(self.terms.items()):
            case [((str(name),), 1.0)]:
                return name
        return None

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        """The signal's value, given that of each of its quantities (numbers or arrays)."""
        total = 0.0
        for product, term in self.terms.items():
            for factor in product:
                term = term * values[factor]
            total = total + term
        return total

    def __add__(self, other: "Signal | float") -> "Signal":
        terms = dict(self.terms)
        for product, gain in as_signal(other).terms.items():
            terms[product] = terms.get(product, 0.0) + gain
        return Signal(terms)

    def __mul__(self, other: "Signal | float") -> "Signal":
        terms: dict[Product, float] = {}
        for left, left_gain in self.terms.items():
            for right, right_gain in as_signal(other).terms.items():
                terms[left + right] = terms.get(left + right, 0.0) + left_gain * right_gain
        return Signal(terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Signal":
        return self * -1.0

    def __sub__(self, other: "Signal | float") -> "Signal":
        return self + -other

    def __rsub__(self, other: float) -> "Signal":
        return -self + other

    def __truediv__(self, divisor: float) -> "Signal":
        return self * (1.0 / divisor)

    def __pow__(self, exponent: float) -> "Signal":
        if exponent not in (1, 2):
            raise TypeError("a signal can only be squared")
        return self * self if exponent == 2 else self

    def __bool__(self) -> bool:
        raise TypeError("a signal has no single truth value")


def as_signal(value: Signal | float) -> Signal:
    """A number as a constant signal, and a signal as it is."""
    return value if isinstance(value, Signal) else Signal({(): float(value)})
