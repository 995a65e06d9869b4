"""Arithmetic as SPICE users write it: `2*pi*50`, `4k7`, `v(a,b)*i(L1)`, `x > 0 ? x : 0`."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from sunwind.base.errors import InputError, suggestion
from sunwind.circuit.operators import BINARY, FUNCTIONS, LOGICAL, TESTS, Grammar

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
    arguments: tuple["Term", ...]


@dataclass(frozen=True)
class _Chain:
    """Operators of one precedence, kept flat so that a long sum is not a deep tree."""

    first: "Term"
    rest: tuple[tuple[str, "Term"], ...]


Term = float | Reference | _Apply | _Chain


_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_EXPONENTS |= {"µ": -6, "μ": -6}
_NUMBER = re.compile(
    r"(?P<digits>[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e(?P<exponent>[+-]?[0-9]{1,4}))?"
    r"(?:(?P<scale>meg|mil|[tgkmuµμnpfr])(?P<decimals>[0-9]*))?[a-zΩ]*",
    re.IGNORECASE,
)
_NEGATIVE = re.compile(r"-\s*[0-9.]")
_NAME = re.compile(r"[^\W\d][\w.]*")
_PROBE = re.compile(r"([vi])\s*\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)", re.IGNORECASE)
_SYMBOL = re.compile(r"\*\*|[<>=!]=|<>|&&|\|\||[-+*/\\%^<>!&|?:,(){}]")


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
    root: Term = field(repr=False)

    def __str__(self) -> str:
        return self.text

    def evaluate(self, resolve: Callable[[Reference], Any]) -> Any:
        """The value, given that of each reference. Division by zero gives inf or nan."""
        with np.errstate(all="ignore"):
            return _evaluate(self.root, resolve)

    def substitute(
        self, replace: "Callable[[Reference], Reference | float | Expression]"
    ) -> "Expression":
        """The same expression with each reference replaced."""
        root = _rebuild(self.root, replace)
        return _expression(_write(root, top=True), root)


@dataclass(frozen=True)
class Function:
    """A user's function, as from `.func`. The names of its `arguments` are in lower case."""

    arguments: tuple[str, ...]
    body: Expression


def parse(
    text: str,
    functions: Callable[[str], Function | None] | None = None,
    grammar: Grammar | None = None,
) -> Expression:
    """Read an expression. `functions` looks up users' functions by their lower-case names.

    What a `grammar` reads differently is rewritten in the default one, so that the result is
    evaluated and written in only one way.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"An expression may have at most {MAX_LENGTH} characters.")
    parser = _Parser(text.strip().replace("−", "-"), functions, grammar or Grammar())
    root = parser.conditional()
    if parser.position < len(parser.text):
        parser.fail("expected an operator")
    return _expression(text.strip(), root)


def _expression(text: str, root: Term) -> Expression:
    leaves = (term for term in _walk(root) if isinstance(term, str | Voltage | Current))
    return Expression(text, tuple(dict.fromkeys(leaves)), root)


def _walk(root: Term) -> Iterator[Term]:
    """Every term from left to right. Size and depth are limited, as inlined functions can blow up."""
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


def _evaluate(term: Term, resolve: Callable[[Reference], Any]) -> Any:
    if isinstance(term, float):
        return term
    if isinstance(term, _Apply):
        values = [_evaluate(argument, resolve) for argument in term.arguments]
        return _call(FUNCTIONS[term.name][1], *values)
    if isinstance(term, _Chain):
        value = _evaluate(term.first, resolve)
        for symbol, operand in term.rest:
            value = _call(BINARY[symbol], value, _evaluate(operand, resolve))
        return value
    return resolve(term)


def _call(action: Callable[..., Any], *values: Any) -> Any:
    # Python's own numbers raise on 1/0, turn complex on (-1)**0.5 and grow without bound.
    if all(isinstance(value, int | float) for value in values):
        return float(action(*map(np.float64, values)))
    return action(*values)


def _rebuild(term: Term, replace: Callable[[Reference], Term | Expression]) -> Term:
    if isinstance(term, float):
        return term
    if isinstance(term, _Apply):
        return _Apply(term.name, tuple(_rebuild(child, replace) for child in term.arguments))
    if isinstance(term, _Chain):
        rest = tuple((symbol, _rebuild(child, replace)) for symbol, child in term.rest)
        return _Chain(_rebuild(term.first, replace), rest)
    new = replace(term)
    if isinstance(new, Expression):
        return new.root
    return float(new) if isinstance(new, int | float) else new


def _write(term: Term, top: bool = False) -> str:
    if isinstance(term, _Chain):
        text = _write(term.first) + "".join(symbol + _write(child) for symbol, child in term.rest)
    elif isinstance(term, _Apply) and term.name == "**":
        text = "**".join(map(_write, term.arguments))
    elif isinstance(term, _Apply) and term.name in ("-", "!"):
        text = term.name + _write(term.arguments[0])
    elif isinstance(term, _Apply) and term.name == "if":
        text = "{} ? {} : {}".format(*map(_write, term.arguments))
    elif isinstance(term, _Apply) and term.name in ("pwr", "pwrs"):
        # Simulators agree on a power only if its base is positive.
        base, exponent = map(_write, term.arguments)
        text = f"{f'sgn({base})*' if term.name == 'pwrs' else ''}abs({base})**{exponent}"
    elif isinstance(term, _Apply):
        return f"{term.name}({','.join(_write(child, top=True) for child in term.arguments)})"
    else:
        text = str(term)
        top = top or not text.startswith("-")
    return text if top else f"({text})"


class _Parser:
    """A recursive-descent parser."""

    def __init__(
        self, text: str, functions: Callable[[str], Function | None] | None, grammar: Grammar
    ) -> None:
        self.text, self.functions, self.grammar = text, functions, grammar
        self.levels = grammar.levels
        self.powers = ("**",) if grammar.caret_is_xor else ("**", "^")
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

    def nested(self, rule: Callable[[], Term]) -> Term:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested more than {MAX_DEPTH} deep")
        term = rule()
        self.depth -= 1
        return term

    def conditional(self) -> Term:
        condition = self.chain(0)
        if not self.accept("?"):
            return condition
        yes = self.nested(self.conditional)
        self.expect(":")
        return _Apply("if", (self.truth(condition), yes, self.nested(self.conditional)))

    def truth(self, term: Term) -> Term:
        """A term that is non-zero where this one counts as true."""
        is_test = isinstance(term, _Chain) and term.rest[0][0] in TESTS
        if self.grammar.threshold is None or is_test:
            return term
        return _Chain(term, ((">", self.grammar.threshold),))

    def chain(self, level: int) -> Term:
        if level == len(self.levels):
            return self.signed()
        first, rest = self.chain(level + 1), []
        while symbol := self.accept(*self.levels[level]):
            rest.append((symbol.replace("<>", "!="), self.chain(level + 1)))
        if rest and rest[0][0] == "^":
            first = _Apply("!", (_Apply("!", (self.truth(first),)),))
            rest = [("==", _Apply("!", (self.truth(term),))) for _, term in rest]
        elif rest and rest[0][0] in LOGICAL:
            first, rest = self.truth(first), [(symbol, self.truth(term)) for symbol, term in rest]
        return _Chain(first, tuple(rest)) if rest else first

    def signed(self) -> Term:
        """A power, with any signs before it that bind less tightly."""
        if not self.sign_binds_tightly() and (sign := self.accept("-", "+", "!")):
            return self.unary(sign, self.nested(self.signed))
        term = self.operand()
        while self.accept(*self.powers):
            exponent = self.nested(self.operand if self.grammar.spice else self.signed)
            if self.grammar.unsigned_power and not (isinstance(exponent, float) and exponent == 2):
                term = _Apply("abs", (term,))
            term = _Apply("**", (term, exponent))
        return term

    def sign_binds_tightly(self) -> bool:
        if self.text.startswith("!", self.position):
            return self.grammar.spice
        if not _NEGATIVE.match(self.text, self.position):
            return False
        is_first = self.text[: self.position].rstrip()[-1:] in "({,"
        return self.grammar.signed_first if is_first else self.grammar.signed_later

    def operand(self) -> Term:
        sign = self.accept("-", "+", "!")
        return self.unary(sign, self.nested(self.operand)) if sign else self.atom()

    def unary(self, sign: str, term: Term) -> Term:
        if sign == "-" and isinstance(term, float):
            return -term
        return term if sign == "+" else _Apply(sign, (self.truth(term) if sign == "!" else term,))

    def atom(self) -> Term:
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
        return math.pi if name[0].lower() == "pi" and not self.grammar.spice else name[0]

    def call(self, name: str) -> Term:
        if name in ("v", "i"):
            self.fail("write v(node), v(node,node) or i(element)")
        arguments: list[Term] = []
        while not self.accept(")"):
            if arguments and not self.accept(","):
                self.fail("expected ',' or ')'")
            arguments.append(self.nested(self.conditional))
        function = self.functions(name) if self.functions else None
        if not function and name not in FUNCTIONS:
            hint = suggestion(name, filter(str.isalnum, FUNCTIONS))
            raise InputError(f"There is no function '{name}' in '{self.text[:80]}'. {hint}")
        count = len(function.arguments) if function else FUNCTIONS[name][0]
        if len(arguments) < 2 if count is None else len(arguments) != count:
            self.fail(f"{name}() takes {'2 or more' if count is None else count} argument(s)")
        if function:
            return self.inline(function, dict(zip(function.arguments, arguments, strict=True)))
        if name in ("if", "ternary_fcn"):
            name, arguments[0] = "if", self.truth(arguments[0])
        elif name == "pwr" and self.grammar.signed_pwr:
            name = "pwrs"
        return _Apply(name, tuple(arguments))

    def inline(self, function: Function, given: Mapping[str, Term]) -> Term:
        term = _rebuild(
            function.body.root,
            lambda leaf: given.get(leaf.lower(), leaf) if isinstance(leaf, str) else leaf,
        )
        self.expanded += sum(1 for _ in _walk(term))
        if self.expanded > MAX_TERMS:
            self.fail(f"its functions expand to more than {MAX_TERMS} terms")
        return term
