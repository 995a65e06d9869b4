"""The operators and functions of expressions, and the rules on which simulators differ."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Grammar:
    """The defaults are the rules of mathematics and of C, which system files follow."""

    # Powers group from the left, `!` binds tightest, `==` ranks with `<`, and `pi` is a name.
    spice: bool = False
    caret_is_xor: bool = False
    # What a condition must exceed to be true. With None, all but 0 is true.
    threshold: float | None = None
    # Whether -2**2 is (-2)**2: at the start of an expression, and after an operator.
    signed_first: bool = False
    signed_later: bool = False
    unsigned_power: bool = False  # x**y is |x|**y
    signed_pwr: bool = False  # pwr(x, y) keeps the sign of x

    @property
    def levels(self) -> list[tuple[str, ...]]:
        """The binary operators, from the loosest binding to the tightest."""
        equalities, comparisons = (*_EQUALITIES, "<>"), tuple(_COMPARISONS)
        return [
            ("||", "|"),
            *([("^",)] if self.caret_is_xor else []),
            ("&&", "&"),
            *([equalities + comparisons] if self.spice else [equalities, comparisons]),
            ("+", "-"),
            ("*", "/", "%", "\\"),
        ]


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


def _choose(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.not_equal(condition, 0), yes, no)[()]


def _limit(value: Any, a: Any, b: Any) -> Any:
    return np.minimum(np.maximum(value, np.minimum(a, b)), np.maximum(a, b))


def _whole_quotient(a: Any, b: Any) -> Any:
    return np.trunc(a / b)


_COMPARISONS = {
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
}
_EQUALITIES = {"==": _truth(np.equal), "!=": _truth(np.not_equal)}
LOGICAL = {
    **dict.fromkeys(("||", "|"), _truth(np.logical_or)),
    **dict.fromkeys(("&&", "&"), _truth(np.logical_and)),
}
TESTS = LOGICAL | _EQUALITIES | _COMPARISONS
BINARY: dict[str, Callable[..., Any]] = {
    **TESTS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": np.fmod,
    "\\": _whole_quotient,
}
_UNARY_UFUNCS = "abs sqrt exp log log10 sin cos tan sinh cosh tanh floor ceil sign"
# Name: (number of arguments, or None for two or more; what it does).
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _UNARY_UFUNCS.split()},
    **{
        prefix + name: (1, getattr(np, "arc" + name))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        for prefix in ("a", "arc")
    },
    "ln": (1, np.log),
    "sgn": (1, np.sign),
    "sqr": (1, lambda x: x * x),
    "nint": (1, np.rint),
    "int": (1, np.trunc),
    "round": (1, lambda x: np.trunc(x + np.copysign(0.5, x))),
    "u": (1, _truth(lambda x: np.greater(x, 0))),
    "uramp": (1, lambda x: np.maximum(x, 0.0)),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "pow": (2, operator.pow),
    "pwr": (2, lambda x, y: np.abs(x) ** y),
    "pwrs": (2, lambda x, y: np.sign(x) * np.abs(x) ** y),
    "min": (None, lambda *values: reduce(np.minimum, values)),
    "max": (None, lambda *values: reduce(np.maximum, values)),
    "limit": (3, _limit),
    "if": (3, _choose),
    "ternary_fcn": (3, _choose),
    "-": (1, operator.neg),
    "!": (1, _truth(np.logical_not)),
    "**": (2, operator.pow),
}
