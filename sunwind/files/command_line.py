"""Values as they stand on a command line."""

import json
import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from typing import Any

_MARK = re.compile(r""""[^"]*"|'[^']*'|[\[\]{}(),]""")


def split_values(text: str) -> list[str]:
    """The parts of "A,B,C". A comma within brackets or quotes does not divide."""
    depth, cuts = 0, [-1]
    for mark in _MARK.finditer(text):
        depth += (mark[0] in "[{(") - (mark[0] in "]})")
        if mark[0] == "," and depth <= 0:
            cuts.append(mark.start())
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def value_text(value: Any, *, nested: bool = False) -> str:
    """Text that `--set` reads as this value."""
    if isinstance(value, Mapping):
        pairs = (f"{key}={value_text(item, nested=True)}" for key, item in value.items())
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(value_text(item, nested=True) for item in value) + "]"
    if isinstance(value, bool | int | float):
        return str(value).lower()
    return json.dumps(str(value), ensure_ascii=False) if nested else str(value)


def as_typed(source: str, settings: Iterable[str] | None, *options: str) -> str:
    """INPUT, any options and the `--set` options, quoted for this system's shell."""
    words = [source, *options, *(word for each in settings or () for word in ("--set", each))]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
