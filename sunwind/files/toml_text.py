"""TOML parsing that repairs unambiguous typing errors, explains others, and finds a key's line."""

import datetime
import json
import re
import tomllib
from collections import Counter
from typing import Any

from sunwind.base.errors import InputError
from sunwind.base.keys import MAX_DEPTH
from sunwind.base.parameters import Location

# Strings and comments are matched whole, so that nothing inside them is taken for syntax.
_TOKEN = re.compile(
    r'(?P<long>"""[\s\S]*?(?:"{3,5}|\Z)'
    r"|'''[\s\S]*?(?:'{3,5}|\Z))"
    r'|"(?P<path>(?:[A-Za-z]:\\[^"\n]*|[^"\n\\]*\\[^"\n]*\.[A-Za-z]\w{1,4}))(?<!\\)"'
    r'|"(?:[^"\\\n]|\\.)*"'
    r"|'[^'\n]*'|#.*"
    r'|[“”„"](?P<double>[^“”"\n]{0,1000})[“”"]'
    r"|[‘’'](?P<single>[^‘’'\n]{0,1000})[‘’']"
    r"|(?P<minus>[−–](?=[0-9]))"
    r"|(?P<bracket>[\[\]{}])"
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{MAX_DEPTH}}}")
_MAX_ESCAPED_QUOTES = 100
_BARE_WORD = re.compile(r""""[^"]*"|'[^']*'|([^\s\[\]{},="'][^\[\]{},="']*)(=?)""")
_HINTS = {
    r"=\s*[-+]?\d+,\d": "Write decimals with a point, no thousands separators, and lists in [ ].",
    r"\\": "Put text that has backslashes in single quotes.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in lower case.",
    r"[=,\[]\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)": "Write numbers like 0.5, 5.0 or 5.",
    r"[=,\[]\s*[-+]?\d[\d.]*+(?![eE][-+]?\d) ?[^\W\d_]|\d ?%": (
        'Put a value that has a prefix or unit in quotes, as in "30u" or "5 %".'
    ),
    r"=\s*(?!true|false)[^\W\d]": 'Put text in quotes, as in "boost".',
    r"^\s*(;|//)|\s(;|//)": "Comments start with #.",
    r"^[^=\[]*$": "Write each line as key = value.",
}


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables in `text`. Smart quotes and Windows paths are taken as they were meant."""
    mended = _mend(text, source)
    try:
        return tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), text, source) from None
    except ValueError:
        raise InputError(f"{source}: a number has far too many digits.") from None


def parse_value(text: str) -> Any:
    """A value as typed on a command line, where text needs no quotes."""
    text = text.strip()
    if text.startswith(("[", "{")):
        try:
            return _one_value(text)
        except InputError:
            try:
                return _one_value(_BARE_WORD.sub(_quote_word, text))
            except InputError:
                raise InputError(
                    f"{text[:80]!r} is not a list such as [1,2] or a table such as {{a=1,b=2}}."
                ) from None
    try:
        value = _one_value(text) if "#" not in text else text
    except InputError:
        return {"true": True, "false": False}.get(text.lower(), text)
    return text if isinstance(value, datetime.date | datetime.time) else value


def _one_value(text: str) -> Any:
    return parse_toml("value = " + text.replace("\n", " "), "value")["value"]


def _quote_word(match: re.Match[str]) -> str:
    if match[1] is None or match[2]:
        return match[0]
    return json.dumps(parse_value(match[1]), ensure_ascii=False)


def _mend(text: str, source: str) -> str:
    depth = 0

    def mend(match: re.Match[str]) -> str:
        nonlocal depth
        kind = match.lastgroup
        if kind == "bracket":
            depth += 1 if match[0] in "[{" else -1
            if depth > MAX_DEPTH:
                line = text.count("\n", 0, match.start()) + 1
                raise InputError(f"{source}, line {line}: brackets nest over {MAX_DEPTH} deep.")
        if kind == "minus":
            return "-"
        if kind in ("double", "single") or (kind == "path" and not _is_escaped(match[kind])):
            return json.dumps(match[kind], ensure_ascii=False)
        return match[0]

    if any(line.count('\\"') > _MAX_ESCAPED_QUOTES for line in text.split("\n")):
        raise InputError(f"{source}: a line has over {_MAX_ESCAPED_QUOTES} escaped quotes.")
    mended = _TOKEN.sub(mend, text)
    if _DEEP_KEY.search(_skeleton(mended)):
        raise InputError(f"{source}: a dotted key has over {MAX_DEPTH} parts.")
    return mended


def _is_escaped(path: str) -> bool:
    """Whether every backslash is already a proper escape: doubled, or a code point."""
    return "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", path)


def _skeleton(text: str) -> str:
    """`text` with the same lines, but without comments, and with each string as one word."""

    def blank(match: re.Match[str]) -> str:
        if match.lastgroup in ("bracket", "minus"):
            return match[0]
        if match.lastgroup == "long":
            return "\n" * match[0].count("\n")
        return "" if match[0].startswith("#") else re.sub(r"\W", "", match[0]) or "_"

    return _TOKEN.sub(blank, text)


def _syntax_error(message: str, text: str, source: str) -> InputError:
    cause, _, position = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", position)
    lines = text.rstrip().split("\n")
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:200]
    code = re.sub(r'"[^"\\]*"|#.*', '""', line)
    if cause.startswith(("Cannot", "Duplicate")):
        hint = "Give each key and table once. For several of a kind, write each as [[name]]."
    elif not found or "\\n" in cause or code.count('"') % 2:
        hint = "Look for a bracket or quotation mark that is not closed."
    else:
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, code)), "")
    return InputError(
        f"{source}, line {number}: {line!r} is not valid TOML ({cause[:200]}). {hint}".rstrip()
    )


def key_lines(text: str) -> dict[tuple[str, ...], int]:
    """The line on which each table and key of valid TOML first appears."""
    lines: dict[tuple[str, ...], int] = {}
    counts: Counter[tuple[str, ...]] = Counter()
    table: tuple[str, ...] = ()
    depth = 0
    for number, line in enumerate(_skeleton(text).split("\n"), start=1):
        line = "".join(line.split())
        path: tuple[str, ...] = ()
        if depth == 0 and line.startswith("["):
            parts = line.strip("[]").split(".")
            for position, part in enumerate(parts, start=1):
                path += (part,)
                if position == len(parts) and line.startswith("[["):
                    counts[path] += 1
                if counts[path]:
                    path += (str(counts[path] - 1),)
            table = path
        elif depth == 0 and "=" in line:
            path = (*table, *line.partition("=")[0].split("."))
        depth += sum(map(line.count, "[{")) - sum(map(line.count, "]}"))
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], number)
    return lines


def line_of(location: Location, lines: dict[tuple[str, ...], int]) -> int | None:
    """The line of a key, or else of the nearest table around it."""
    path = tuple(map(str, location))
    return next((lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in lines), None)
