"""Parsing and formatting of numbers with SI prefixes and units."""

import math
import numbers
import re
import reprlib
import unicodedata

from sunwind.base.errors import InputError

_MAX_LENGTH = 100
_PREFIXES = {"p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3, "meg": 6, "g": 9}
_PREFIXES |= {"micro": -6, "milli": -3, "kilo": 3, "mega": 6}
_SYMBOLS = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_SPELLINGS = {
    "V": ("volts", "volt", "vdc", "v"),
    "A": ("amperes", "ampere", "amps", "amp", "a"),
    "Ω": ("ohms", "ohm", "ω", "r"),
    "H": ("henries", "henry", "h"),
    "F": ("farads", "farad", "f"),
    "Hz": ("hertz", "hz"),
    "s": ("seconds", "second", "secs", "sec", "s"),
    "W": ("watts", "watt", "w"),
    "J": ("joules", "joule", "j"),
}
_MULTIPLES = {
    "s": {"min": 60, "minute": 60, "minutes": 60, "h": 3600, "hr": 3600, "hour": 3600}
    | {"hours": 3600},
    "J": {"wh": 3600, "kwh": 3_600_000},
}
# With other units, a capital M is more likely a milli typed in capitals.
_TAKES_MEGA = ("Ω", "Hz", "W", "J")

# Other units (%, °C, dB, m³, kWh) and plain numbers take no prefix.
PREFIXED = frozenset({"V", "A", "W", "VA", "var", "J", "s", "Hz", "Ω", "H", "F", "C", "Wh"})

# The factor to m/s for each unit of wind speed, keyed by its letters and digits.
WIND_UNITS = {
    **dict.fromkeys(("ms", "mps", "ms1", "msec"), 1.0),
    **dict.fromkeys(("kmh", "kph", "kmph", "kmhr"), 1 / 3.6),
    **dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), 1852 / 3600),
    "mph": 0.44704,
    "fts": 0.3048,
}

_QUANTITY = re.compile(r"([+-]?[.,]?[0-9](?:[0-9.,_' ]*[0-9])?\.?)(?:[eE]([+-]?[0-9]{1,4}))? *(.*)")
_INFIX = re.compile(r"([+-]?[0-9]+)(meg|[pnuμmkMKRrU])([0-9]+)( *[^0-9]*)")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
# Groups of three, or the Indian lakh and crore.
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}([,.'’_ ])(?:[0-9]{2,3}\1)*[0-9]{3}(?:(?!\1)[.,][0-9]*)?"
)


def read_number(text: str, decimal: str) -> float | None:
    """The number in `text` if `decimal` ("." or ",") is its decimal mark, or else None."""
    if len(text) > _MAX_LENGTH:
        return None
    text = text.replace("−", "-").replace("–", "-")
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != decimal:
        text = text.replace(grouped[1], "")
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def parse_quantity(value: object, unit: str = "") -> float:
    """`value` in the SI `unit`, from a number or from text such as "30 µH" or "4k7".

    The unit "" is a plain number, and "%" a fraction, which may be typed as "5 %".
    """
    unit = "Ω" if unit.lower() in ("ohm", "ω") else unit
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise InputError("this number is too large.") from None
    else:
        raise _not_a_quantity(value, unit)
    if not math.isfinite(number):
        raise InputError(f"{reprlib.repr(value)} is not a finite number.")
    return number


def _parse_text(value: str, unit: str) -> float:
    if len(value) > _MAX_LENGTH:
        raise _not_a_quantity(value, unit)
    # NFKC makes the micro and ohm signs Greek letters. It would also turn 10³ into 103.
    text = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in value)
    text = text.strip().replace("−", "-").replace("–", "-")
    if infix := _INFIX.fullmatch(text):
        text = f"{infix[1]}.{infix[3]}{infix[2]}{infix[4].strip()}"
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise _not_a_quantity(value, unit)
    digits, exponent, suffix = match[1], int(match[2] or 0), match[3].replace(" ", "")
    readings = {read_number(digits, mark) for mark in (".," if "," in digits else ".")}
    found = sorted(reading for reading in readings if reading is not None)
    if not found:
        raise _not_a_quantity(value, unit)
    if len(found) > 1:
        raise InputError(
            f"the comma in '{value}' could mark decimals or thousands. "
            f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}."
        )
    if multiple := _MULTIPLES.get(unit, {}).get(suffix.lower()):
        power = 0
    else:
        multiple, power = 1, _power_of_ten(value, digits, suffix, unit)
    # Shifting the decimal exponent makes "30u" exactly the same float as 30e-6.
    mantissa, _, own = repr(found[0]).partition("e")
    return float(f"{mantissa}e{int(own or 0) + exponent + power}") * multiple


def _power_of_ten(value: str, digits: str, suffix: str, unit: str) -> int:
    if unit == "%" and suffix == "%":
        return -2
    spellings = _SPELLINGS.get(unit, (unit.lower(),))
    written = next((name for name in spellings if name and suffix.lower().endswith(name)), "")
    prefix, written = suffix[: len(suffix) - len(written)], suffix[len(suffix) - len(written) :]
    mega = prefix == "M" and written not in ("", "OHM", "OHMS") and unit in _TAKES_MEGA
    if mega:
        return 6
    if prefix == "M" or (prefix, written) == ("m", "hz"):
        raise InputError(
            f"'{value}' could mean milli, as in SPICE, or mega. "
            f"Write '{digits}m' for milli or '{digits}meg' for mega."
        )
    if prefix.lower() not in _PREFIXES:
        raise _not_a_quantity(value, unit)
    return _PREFIXES[prefix.lower()]


def _not_a_quantity(value: object, unit: str) -> InputError:
    shown = str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
    if unit == "%":
        return InputError(f'{shown} is not a fraction. Write it like 0.05 or "5 %".')
    if not unit:
        return InputError(f"{shown} is not a plain number. Write it like 2.5, with no unit.")
    return InputError(f'{shown} is not a value in {unit}. Write it like 0.047 or "47 m{unit}".')


def figure(value: float, unit: str = "", digits: int = 3) -> str:
    """`value` with no prefix or exponent, such as "21,890 kWh".

    It has `digits` significant digits, but the integer part is never rounded off.
    """
    if not math.isfinite(value):
        return "none"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0), 8)
    text = f"{value:z,.{decimals}f}"
    return f"{text.rstrip('0').rstrip('.') if decimals else text} {unit}".rstrip()


def engineering(value: float, unit: str = "", digits: int = 4) -> str:
    """`value` to `digits` significant digits with an SI prefix, such as "47 µF"."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g} {unit}".rstrip()
    if unit == "s" and abs(value) >= 1000:
        value, unit = (value / 3600, "h") if abs(value) >= 3600 else (value / 60, "min")
    if unit not in PREFIXED:
        return f"{value:.{digits}g} {unit}".rstrip()
    # Rounding comes first, so that 999.99 becomes 1 k.
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = 3 * (int(exponent) // 3)
    if power not in _SYMBOLS:
        return f"{value:.{digits}g} {unit}".rstrip()
    scaled = float(f"{mantissa}e{int(exponent) - power}")
    return f"{scaled:.{max(digits, 3)}g} {_SYMBOLS[power]}{unit}".rstrip()
