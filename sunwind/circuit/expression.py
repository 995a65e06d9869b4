"""Arithmetic as SPICE users write it: `2*pi*50`, `4k7`, `v(a,b)*i(L1)`, `x > 0 ? x : 0`."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from sunwind.base.errors import InputError, suggestion

MAX_LENGTH = 10_000
MAX_DEPTH = 50
MAX_TERMS = 20_000


@dataclass(frozen=True)
class Voltage:
    """The voltage of node `plus` above node `minus`."""

    plus: str
    minus: str = "0"

    def __str__(self) -> str:
        return f"v({self.plus})" if self.minus == "0" else f"v({self.plus},{self.minus})"


@dataclass(frozen=True)
class Current:
    """The current through an element, from its first node to its second."""

    element: str

    def __str__(self) -> str:
        return f"i({self.element})"


Reference = str | Voltage | Current


@dataclass(frozen=True)
class _Apply:
    name: str
    arguments: tuple["_Term", ...]


@dataclass(frozen=True)
class _Chain:
    """Operators of one precedence, kept flat so that a long sum is not a deep tree."""

    first: "_Term"
    rest: tuple[tuple[str, "_Term"], ...]


_Term = float | Reference | _Apply | _Chain


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


def _choose(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.not_equal(condition, 0), yes, no)[()]


def _limit(value: Any, a: Any, b: Any) -> Any:
    return np.minimum(np.maximum(value, np.minimum(a, b)), np.maximum(a, b))


# From the loosest binding to the tightest.
_LEVELS: tuple[dict[str, Callable[..., Any]], ...] = (
    {"||": _truth(np.logical_or), "|": _truth(np.logical_or)},
    {"&&": _truth(np.logical_and), "&": _truth(np.logical_and)},
    {"==": _truth(np.equal), "!=": _truth(np.not_equal)},
    {
        "<": _truth(np.less),
        "<=": _truth(np.less_equal),
        ">": _truth(np.greater),
        ">=": _truth(np.greater_equal),
    },
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": operator.truediv, "%": np.fmod},
)
_BINARY = {symbol: action for level in _LEVELS for symbol, action in level.items()}
_UNARY_UFUNCS = "abs sqrt exp log log10 sin cos tan sinh cosh tanh floor ceil sign"
# Name: (number of arguments, or None for two or more; what it does).
_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _UNARY_UFUNCS.split()},
    **{
        prefix + name: (1, getattr(np, "arc" + name))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        for prefix in ("a", "arc")
    },
    "ln": (1, np.log),
    "sgn": (1, np.sign),
    "int": (1, np.trunc),
    "round": (1, lambda x: np.trunc(x + np.copysign(0.5, x))),
    "u": (1, _truth(lambda x: np.greater(x, 0))),
    "uramp": (1, lambda x: np.maximum(x, 0.0)),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "pow": (2, operator.pow),
    "pwr": (2, lambda x, y: np.abs(x) ** y),
    "min": (None, lambda *values: reduce(np.minimum, values)),
    "max": (None, lambda *values: reduce(np.maximum, values)),
    "limit": (3, _limit),
    "if": (3, _choose),
    "ternary_fcn": (3, _choose),
    "-": (1, operator.neg),
    "!": (1, _truth(np.logical_not)),
    "**": (2, operator.pow),
}

_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_EXPONENTS |= {"µ": -6, "μ": -6}
_NUMBER = re.compile(
    r"(?P<digits>[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e(?P<exponent>[+-]?[0-9]{1,4}))?"
    r"(?:(?P<scale>meg|mil|[tgkmuµμnpfr])(?P<decimals>[0-9]*))?[a-zΩ]*",
    re.IGNORECASE,
)
_NAME = re.compile(r"[^\W\d][\w.]*")
_PROBE = re.compile(r"([vi])\s*\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)", re.IGNORECASE)
_SYMBOL = re.compile(r"\*\*|[<>=!]=|&&|\|\||[-+*/%^<>!&|?:,(){}]")


def spice_number(text: str) -> float:
    """The value of `10uF`, `4k7` or `1e-3`. As in SPICE, `M` is milli and `MEG` is mega."""
    word = text.strip().replace("−", "-")
    match = _NUMBER.fullmatch(word[1:] if word.startswith(("+", "-")) else word)
    if not match or (match["decimals"] and (match["exponent"] or "." in match["digits"])):
        raise InputError(f"'{text[:60]}' is not a number. Write it like 0.5, 1e-3, 10u or 4k7.")
    digits = match["digits"] + ("." + match["decimals"] if match["decimals"] else "")
    scale = (match["scale"] or "").lower()
    # Scaling in decimal makes 10u exactly the float 1e-5.
    value = float(f"{digits}e{int(match['exponent'] or 0) + _EXPONENTS.get(scale, 0)}")
    if not math.isfinite(value):
        raise InputError(f"'{text[:60]}' is too large to be a finite number.")
    return value * (25.4e-6 if scale == "mil" else 1.0) * (-1.0 if word[0] == "-" else 1.0)


@dataclass(frozen=True)
class Expression:
    """A parsed expression. Two are equal if they differ only in spelling; see `parse`."""

    text: str = field(compare=False)
    references: tuple[Reference, ...] = field(compare=False, repr=False)
    _root: _Term = field(repr=False)

    def __str__(self) -> str:
        return self.text

    def evaluate(self, resolve: Callable[[Reference], Any]) -> Any:
        """The value, given that of each reference. Division by zero gives inf or nan."""
        with np.errstate(all="ignore"):
            return _evaluate(self._root, resolve)

    def substitute(self, replace: Callable[[Reference], Reference | float]) -> "Expression":
        """The same expression with each reference replaced by a number or another reference."""
        root = _rebuild(self._root, replace)
        return _expression(_write(root, top=True), root)


@dataclass(frozen=True)
class Function:
    """A user's function, as from `.func`. The names of its `arguments` are in lower case."""

    arguments: tuple[str, ...]
    body: Expression


def parse(text: str, functions: Callable[[str], Function | None] | None = None) -> Expression:
    """Read an expression. `functions` looks up users' functions by their lower-case names."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"An expression may have at most {MAX_LENGTH} characters.")
    parser = _Parser(text.strip().replace("−", "-"), functions)
    root = parser.conditional()
    if parser.position < len(parser.text):
        parser.fail("expected an operator")
    return _expression(text.strip(), root)


def _expression(text: str, root: _Term) -> Expression:
    leaves = (term for term in _walk(root) if isinstance(term, str | Voltage | Current))
    return Expression(text, tuple(dict.fromkeys(leaves)), root)


def _walk(root: _Term) -> Iterator[_Term]:
    """Every term from left to right, within limits that users' functions could otherwise pass."""
    stack, count = [(root, 0)], 0
    while stack:
        term, depth = stack.pop()
        count += 1
        if count > MAX_TERMS or depth > 2 * MAX_DEPTH:
            raise InputError("The expression is too large or too deeply nested. Split it up.")
        yield term
        if isinstance(term, _Apply):
            stack += [(child, depth + 1) for child in reversed(term.arguments)]
        elif isinstance(term, _Chain):
            stack += [(child, depth + 1) for _, child in reversed((("", term.first), *term.rest))]


def _evaluate(term: _Term, resolve: Callable[[Reference], Any]) -> Any:
    if isinstance(term, float):
        return term
    if isinstance(term, _Apply):
        values = [_evaluate(argument, resolve) for argument in term.arguments]
        return _call(_FUNCTIONS[term.name][1], *values)
    if isinstance(term, _Chain):
        value = _evaluate(term.first, resolve)
        for symbol, operand in term.rest:
            value = _call(_BINARY[symbol], value, _evaluate(operand, resolve))
        return value
    return resolve(term)


def _call(action: Callable[..., Any], *values: Any) -> Any:
    # Python's own numbers raise on 1/0, turn complex on (-1)**0.5 and grow without bound.
    if all(isinstance(value, int | float) for value in values):
        return float(action(*map(np.float64, values)))
    return action(*values)


def _rebuild(term: _Term, replace: Callable[[Reference], _Term]) -> _Term:
    if isinstance(term, float):
        return term
    if isinstance(term, _Apply):
        return _Apply(term.name, tuple(_rebuild(child, replace) for child in term.arguments))
    if isinstance(term, _Chain):
        rest = tuple((symbol, _rebuild(child, replace)) for symbol, child in term.rest)
        return _Chain(_rebuild(term.first, replace), rest)
    new = replace(term)
    return float(new) if isinstance(new, int | float) else new


def _write(term: _Term, top: bool = False) -> str:
    if isinstance(term, _Chain):
        text = _write(term.first) + "".join(symbol + _write(child) for symbol, child in term.rest)
    elif isinstance(term, _Apply) and term.name == "**":
        text = "**".join(map(_write, term.arguments))
    elif isinstance(term, _Apply) and term.name in ("-", "!"):
        text = term.name + _write(term.arguments[0])
    elif isinstance(term, _Apply) and term.name == "if":
        text = "{} ? {} : {}".format(*map(_write, term.arguments))
    elif isinstance(term, _Apply):
        return f"{term.name}({','.join(_write(child, top=True) for child in term.arguments)})"
    else:
        text = str(term)
        top = top or not text.startswith("-")
    return text if top else f"({text})"


class _Parser:
    """Recursive descent. Powers bind tighter than a sign, and group from the right."""

    def __init__(self, text: str, functions: Callable[[str], Function | None] | None) -> None:
        self.text, self.functions = text, functions
        self.position = self.depth = self.expanded = 0

    def fail(self, cause: str) -> NoReturn:
        rest = self.text[self.position :]
        place = f"at '{rest[:20]}'" if rest else "at the end"
        raise InputError(f"Cannot read '{self.text[:80]}' {place}: {cause.rstrip('.')}.")

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position)
        if match:
            self.position = match.end()
            while self.text[self.position : self.position + 1].isspace():
                self.position += 1
        return match

    def accept(self, *symbols: str) -> str:
        match = _SYMBOL.match(self.text, self.position)
        if not match or match[0] not in symbols:
            return ""
        self.take(_SYMBOL)
        return match[0]

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.fail(f"expected '{symbol}'")

    def nested(self, rule: Callable[[], _Term]) -> _Term:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested more than {MAX_DEPTH} deep")
        term = rule()
        self.depth -= 1
        return term

    def conditional(self) -> _Term:
        condition = self.chain(0)
        if not self.accept("?"):
            return condition
        yes = self.nested(self.conditional)
        self.expect(":")
        return _Apply("if", (condition, yes, self.nested(self.conditional)))

    def chain(self, level: int) -> _Term:
        if level == len(_LEVELS):
            return self.signed()
        first, rest = self.chain(level + 1), []
        while symbol := self.accept(*_LEVELS[level]):
            rest.append((symbol, self.chain(level + 1)))
        return _Chain(first, tuple(rest)) if rest else first

    def signed(self) -> _Term:
        if sign := self.accept("-", "+", "!"):
            operand = self.nested(self.signed)
            if sign == "-" and isinstance(operand, float):
                return -operand
            return operand if sign == "+" else _Apply(sign, (operand,))
        base = self.atom()
        return _Apply("**", (base, self.nested(self.signed))) if self.accept("**", "^") else base

    def atom(self) -> _Term:
        if bracket := self.accept("(", "{"):
            term = self.nested(self.conditional)
            self.expect(")" if bracket == "(" else "}")
            return term
        if number := self.take(_NUMBER):
            return spice_number(number[0])
        if probe := self.take(_PROBE):
            if probe[1].lower() == "v":
                return Voltage(probe[2], probe[3] or "0")
            if probe[3]:
                self.fail("i() takes one element")
            return Current(probe[2])
        name = self.take(_NAME)
        if not name:
            self.fail("expected a number, a name or '('")
        if self.accept("("):
            return self.call(name[0].lower())
        return math.pi if name[0].lower() == "pi" else name[0]

    def call(self, name: str) -> _Term:
        if name in ("v", "i"):
            self.fail("write v(node), v(node,node) or i(element)")
        arguments: list[_Term] = []
        while not self.accept(")"):
            if arguments and not self.accept(","):
                self.fail("expected ',' or ')'")
            arguments.append(self.nested(self.conditional))
        function = self.functions(name) if self.functions else None
        if not function and name not in _FUNCTIONS:
            hint = suggestion(name, filter(str.isalnum, _FUNCTIONS))
            raise InputError(f"There is no function '{name}' in '{self.text[:80]}'. {hint}")
        count = len(function.arguments) if function else _FUNCTIONS[name][0]
        if len(arguments) < 2 if count is None else len(arguments) != count:
            self.fail(f"{name}() takes {'2 or more' if count is None else count} argument(s)")
        if function:
            return self.inline(function, dict(zip(function.arguments, arguments, strict=True)))
        return _Apply(name, tuple(arguments))

    def inline(self, function: Function, given: Mapping[str, _Term]) -> _Term:
        term = _rebuild(
            function.body._root,
            lambda leaf: given.get(leaf.lower(), leaf) if isinstance(leaf, str) else leaf,
        )
        self.expanded += sum(1 for _ in _walk(term))
        if self.expanded > MAX_TERMS:
            self.fail(f"its functions expand to more than {MAX_TERMS} terms")
        return term
