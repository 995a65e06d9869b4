"""Parses the values of a swept key: lists, ranges, file patterns and percentages."""

import contextlib
import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from sunwind.base.errors import InputError
from sunwind.base.units import parse_quantity
from sunwind.circuit.expression import spice_number
from sunwind.files.command_line import split_values
from sunwind.sweeps.recipe import Recipe

MOST_VALUES = 10_000
_RANGE = re.compile(r"[-+−.\d][^:/\\]*(:\s*[-+−.\d][^:/\\]*){1,2}")
_PATTERN = re.compile(r"""(?![\[{"'])(?=.*[*?]).*(\.[A-Za-z]\w*|\*)""")
_UNITS = ("%", "V", "A", "Ω", "H", "F", "Hz", "s", "W", "J")


def listed(key: str, given: Any, recipe: Recipe) -> list[Any]:
    """Each value of a key, with ranges and patterns written out."""
    if isinstance(given, str):
        given = split_values(given)
    elif isinstance(given, Mapping | BaseModel) or not isinstance(given, Iterable):
        given = [given]
    elif isinstance(given, set | frozenset):  # whose order changes from run to run
        given = sorted(given, key=str)
    values: list[Any] = []
    for item in given:
        values += _expanded(key, item.tolist() if hasattr(item, "tolist") else item, recipe)
        if len(values) > MOST_VALUES:
            raise _too_many(key)
    if not values or "" in values:
        raise InputError(f"{key}: a value is missing. Write them like 1,2,5 or 1:10:1.")
    return values


def number(text: str, netlist: bool) -> float:
    """A number with any prefix and unit, read as a netlist or else as a system file would."""
    if netlist and "%" not in text:
        return spice_number(text)
    for unit in _UNITS:
        with contextlib.suppress(InputError):
            return parse_quantity(text, unit)
    return parse_quantity(text)


def share(key: str, given: Any) -> float:
    """A fraction, from 0.05 or "5 %"."""
    try:
        fraction = parse_quantity(given.strip(" ±") if isinstance(given, str) else given, "%")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if not 0 < fraction < 1:
        raise InputError(f"{key}: {given} must lie between 0 and 100 %. Write it like 5%.")
    return fraction


def _expanded(key: str, item: Any, recipe: Recipe) -> Iterator[Any]:
    if isinstance(item, str) and _RANGE.fullmatch(item):
        yield from _range(key, item, recipe.is_netlist)
    elif isinstance(item, str) and not recipe.is_netlist and _PATTERN.fullmatch(item):
        yield from _files(key, item, recipe.folder)
    else:
        yield item


def _range(key: str, text: str, netlist: bool) -> Iterator[float]:
    if text.count(":") != 2:
        raise InputError(f"{key}: the range '{text}' needs a step. Write FROM:TO:STEP.")
    try:
        # In decimals, 0.1:0.3:0.1 ends on 0.3 exactly.
        start, stop, step = (Decimal(repr(number(part, netlist))) for part in text.split(":"))
    except InputError as error:
        raise InputError(f"{key}: in the range '{text}', {error}") from None
    if not step or (stop - start) / step < 0 or abs(step) > abs(stop - start) > 0:
        raise InputError(f"{key}: the step of '{text}' does not fit its ends. Write FROM:TO:STEP.")
    if (steps := int((stop - start) / step)) >= MOST_VALUES:
        raise _too_many(key)
    whole = start == int(start) and step == int(step) and abs(start) + abs(stop) < 1e15
    return ((int if whole else float)(start + count * step) for count in range(steps + 1))


def _files(key: str, pattern: str, folder: str) -> list[Path]:
    """The files that match a glob pattern, in the working folder or else in `folder`."""
    for root in ("", folder):
        names = glob.glob(os.path.expanduser(pattern), root_dir=root or None)
        if files := [path for name in sorted(names) if (path := Path(root, name)).is_file()]:
            return files
    raise InputError(f"{key}: no file matches '{pattern}'. Check the folder and the ending.")


def _too_many(key: str) -> InputError:
    return InputError(f"{key}: a key may take {MOST_VALUES:,} values at most. Use longer steps.")
