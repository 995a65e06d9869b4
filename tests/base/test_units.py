import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunwind.base.errors import InputError
from sunwind.base.units import engineering, parse_quantity


@pytest.mark.parametrize(
    ("texts", "unit", "expected"),
    [
        ([30e-6, "30e-6", "30u", "30 µH", "30 μH", "30UH", "0,03 mH"], "H", 30e-6),
        (["4µ7", "4u7F", "4,7u"], "F", 4.7e-6),
        (["4k7", "4K7", "4.7 k\u2126", "4,700.0", "4 700"], "Ω", 4700),
        (["1meg", "1MEG", "1 MΩ", "1 Mohm", "1,000,000"], "Ω", 1e6),
        (["10 mohm", "10m", "0R01"], "Ω", 0.01),
        (["50 kHz", "50KHZ", "0.05 MHz"], "Hz", 5e4),
        (["2 min", "120000 ms"], "s", 120),
        (["5 %", "0.05"], "%", 0.05),
        (["−5 V"], "V", -5),
    ],
)
def test_spellings(texts, unit, expected):
    assert [parse_quantity(text, unit) for text in texts] == [expected] * len(texts)


@pytest.mark.parametrize("value", [True, math.nan, math.inf, "1e999", "5 F", "5 Hz", "", "10³", []])
def test_refusals(value):
    with pytest.raises(InputError):
        parse_quantity(value, "H")


def test_ambiguity_offers_both_spellings():
    with pytest.raises(InputError, match=r"'1m'.*'1meg'"):
        parse_quantity("1M", "Ω")
    with pytest.raises(InputError, match=r"1\.500 or 1500"):
        parse_quantity("1,500", "V")


def test_engineering():
    assert engineering(47e-6, "F") == "47 µF"
    assert engineering(-999.99, "V") == "-1 kV"
    assert engineering(470, "V", digits=1) == "500 V"
    assert [engineering(0.5652), engineering(86400, "s")] == ["0.5652", "24 h"]


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-14, 1e11))
def test_what_is_printed_reads_back(value):
    assert parse_quantity(engineering(value, "W"), "W") == pytest.approx(value, rel=5e-4, abs=0)
