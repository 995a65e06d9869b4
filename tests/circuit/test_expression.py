import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunwind.base.errors import InputError
from sunwind.circuit.expression import Current, Voltage, parse, spice_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1M", 1e-3), ("1MEG", 1e6), ("10uF", 1e-5), ("4µ7", 4.7e-6), ("4k7", 4700), ("1F", 1e-15),
        ("2R2", 2.2), ("1mil", 25.4e-6), ("-.5e3k", -5e5), ("12V", 12), ("10Ω", 10),
    ],
)  # fmt: skip
def test_numbers(text, value):
    assert spice_number(text) == value


@pytest.mark.parametrize("text", ["", "k", "1,5", "1.2k3", "1e999", "nan", "1.2.3", "--1"])
def test_bad_numbers(text):
    with pytest.raises(InputError):
        spice_number(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1+2*3", 7), ("8/4/2", 1), ("-2^2", -4), ("2**3**2", 512), ("2^-1", 0.5),
        ("1<2 && 2<1 ? 5 : 6", 6), ("if(1, 2, 1/0)", 2), ("limit(5, 2, 0)", 2), ("cos(PI)", -1),
        ("9**9**9", math.inf), ("1/0", math.inf), ("+".join(["1"] * 3000), 3000),
    ],
    ids=lambda value: str(value)[:20],
)  # fmt: skip
def test_arithmetic(text, value):
    assert parse(text).evaluate(None) == value


def test_references_keep_case_and_order_and_survive_pickling():
    expression = parse("V(Out, x1.b) * I(L1) + Gain.p * v(n+) - Gain.p")
    expected = (Voltage("Out", "x1.b"), Current("L1"), "Gain.p", Voltage("n+"))
    assert expression.references == expected
    assert {expression} == {pickle.loads(pickle.dumps(expression))}


def test_arrays_and_polynomials():
    assert list(parse("x > 0 ? sqrt(x) : 0").evaluate(lambda _: np.array([-1, 4.0]))) == [0, 2]
    line = np.polynomial.Polynomial([0, 1])
    assert list(parse("-(x+1)^2/2").evaluate(lambda _: line).coef) == [-0.5, -1, -0.5]


@pytest.mark.parametrize(
    "text",
    ["", "1+", "(1", "1 2", "sine(1)", "sin(1,2)", "i(a,b)", "(" * 999, "-" * 999, "1" * 10001],
    ids=lambda text: text[:9],
)
def test_bad_expressions(text):
    with pytest.raises(InputError):
        parse(text)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"x2+-*/^()<?:!, ", "1k", "max(", "v(a)", "x", "3"]), max_size=9))
def test_any_text_is_refused_or_can_be_rewritten(pieces):
    expression = None
    with contextlib.suppress(InputError):
        expression = parse("".join(pieces))
    if expression:
        rewritten = parse(expression.substitute(lambda _: -3.0).text)
        np.testing.assert_equal(rewritten.evaluate(None), expression.evaluate(lambda _: -3.0))
