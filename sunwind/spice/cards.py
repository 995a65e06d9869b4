"""Splits a netlist into cards (SPICE's logical lines), removing comments and expanding includes."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.text import read_text

MAX_CHARACTERS = 20_000_000
MAX_INCLUDES = 200
MAX_NESTING = 20
OPTION_KEYWORDS = (".options", ".option", ".opt")

_SCRIPT_FLOW = ("foreach", "while", "dowhile", "repeat", "if", "stop", "source")
_COMMENT = re.compile(r"^[*#]|;|(?<!\S)(?:\$|//)")
_WORD = re.compile(r"""\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|"[^"]*"|[^\s(),={}'"]+|[^\s(),]""")
_LOOKS_LIKE_CARD = re.compile(
    r"\.[a-z]|[rlcvi]\S*\s+\S+\s+\S+\s+(?:[-+.]?\d\S*(?:$|\s+\w+=)|\{|dc\s+[-+.\d{]|\w+\s*\()"
    r"|[dsxkeg]\w?\d+\s+\S+\s+\S+\s+\S",
    re.IGNORECASE,
)


class LocatedError(InputError):
    """An error that already names its file and line."""


@dataclass(frozen=True)
class Card:
    """One statement. `scripted` marks one taken from a `.control` section."""

    text: str
    origin: str
    scripted: bool = False

    @property
    def keyword(self) -> str:
        return self.text.split(maxsplit=1)[0].lower()

    @property
    def rest(self) -> str:
        return "".join(self.text.split(maxsplit=1)[1:])

    @contextmanager
    def locate_errors(self) -> Iterator[None]:
        """Prefix this card's file and line to any InputError that has no location yet."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            label = self.text.split(maxsplit=1)[0][:40]
            raise LocatedError(f"{self.origin}: {label}: {error}") from None


class Notes(list[Note]):
    """The notes on a netlist: what was approximated, assumed or skipped."""

    def __init__(self, notes: Iterable[Note] = ()) -> None:
        super().__init__(notes)
        self._added: set[str] = set(self)

    def add(self, card: Card | None, topic: Topic, text: str, reason: str = "") -> None:
        """Add a note unless it is a duplicate. Only the first note with a `reason` includes it."""
        text = f"{card.origin}: {text}" if card else text
        if text not in self._added:
            self.append(Note(topic, text if reason in self._added else text + reason))
            self._added |= {text, reason}


def fields(text: str) -> tuple[list[str], dict[str, str]]:
    """The plain words, and the `key=value` pairs by lower-case key. Brackets only separate."""
    tokens = _WORD.findall(text)
    if stray := {"{", "}", "'", '"'}.intersection(tokens):
        raise InputError(f"A {min(stray)} has no partner. Close the bracket or quote.")
    words: list[str] = []
    options: dict[str, str] = {}
    tokens.reverse()
    while tokens:
        token = tokens.pop()
        if token == "=" or tokens == ["="] or tokens[-2:] == ["=", "="]:
            raise InputError("An '=' needs a name before it and a value after it.")
        if tokens[-1:] != ["="]:
            words.append(token)
        elif token.lower() in options:
            raise InputError(f"'{token}' is given twice. Remove one.")
        else:
            tokens.pop()
            options[token.lower()] = tokens.pop()
    return words, options


class Deck:
    """Gathers the cards of a netlist and of the files that it includes."""

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.title = ""
        self.cards: list[Card] = []
        self._open: list[tuple[Path, str]] = []
        self._characters = self._includes = 0
        self._runs: list[str] = []

    def read(self, text: str, source: str, folder: Path | None) -> None:
        lines = self._lines(text, source)
        first = next((n for n, line in enumerate(lines) if line), 0)
        title = Card(lines[first], f"{source} line {first + 1}")
        if title.text and title.keyword == ".title":
            self.title, lines[first] = title.rest, ""
        elif not _LOOKS_LIKE_CARD.match(title.text):
            self.title, lines[first] = title.text.lstrip("* \t"), ""
            if first and not title.text.startswith("*"):
                self.notes.add(
                    title, Topic.ASSUMPTION, f"'{title.text[:60]}' was taken as the title."
                )
        elif first == 0:
            self.title, lines[0] = title.text, ""
            self.notes.add(
                title,
                Topic.IGNORED,
                f"'{title.text[:60]}' is not part of the circuit, because SPICE takes the first "
                "line as the title. If it should be, put a title above it.",
            )
        self._gather(_cards(lines, source), folder)

    def _lines(self, text: str, source: str) -> list[str]:
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            raise InputError(f"{source}: a netlist may have at most {MAX_CHARACTERS} characters.")
        text = re.sub("[\ufeff\u200b\x1a]", "", text).translate(str.maketrans("‘’“”−", "''\"\"-"))
        if re.match(r"Version [\d.]+\s+SHEET", text):
            raise InputError(
                f"{source} is an LTspice schematic. Save its netlist (View > SPICE Netlist)."
            )
        return [line.strip() for line in re.split(r"\r\n?|\n", text)]

    def _gather(self, cards: Iterator[Card], folder: Path | None) -> None:
        script: Card | None = None
        for card in cards:
            with card.locate_errors():
                if script and card.keyword == ".endc":
                    script = None
                elif script:
                    self._scripted(card)
                elif card.keyword == ".control":
                    script = card
                elif card.keyword == ".end":
                    if not self._open:
                        if extra := next(cards, None):
                            self.notes.add(
                                extra, Topic.IGNORED, "everything after .end was skipped."
                            )
                        break
                elif card.keyword in (".include", ".inc", ".lib"):
                    self._include(card, folder)
                else:
                    self.cards.append(card)
        if script:
            raise LocatedError(f"{script.origin}: .control has no .endc. Add one.")

    def _scripted(self, card: Card) -> None:
        sets = card.keyword == "set" and re.search(r"(?i)(?<!\S)(temp|tnom|gmin)\s*=", card.rest)
        if card.keyword in ("tran", "run"):
            self._runs.append(card.keyword)
        if card.keyword == "meas" and self._runs.count("tran") > 1:
            self.notes.add(
                card, Topic.IGNORED, f"'{card.text[:60]}' was skipped: only the first tran is run."
            )
        elif card.keyword in ("tran", "meas"):
            self.cards.append(Card("." + card.text, card.origin, scripted=True))
        elif sets or card.keyword in ("option", "options"):
            if self._runs:
                self.notes.add(
                    card,
                    Topic.IGNORED,
                    f"'{card.text[:60]}' was skipped: it follows the first run.",
                )
            else:
                keyword = "option" if sets else card.text.split()[0]
                self.cards.append(Card(f".{keyword} {card.rest}", card.origin, scripted=True))
        elif card.keyword.startswith("alter") or card.keyword in _SCRIPT_FLOW:
            self.notes.add(
                card,
                Topic.IGNORED,
                f"'{card.keyword}' was skipped: the circuit runs once, as listed.",
            )

    def _include(self, card: Card, folder: Path | None) -> None:
        quoted = re.fullmatch(r"""(["'])(.+?)\1\s*(\S*)""", card.rest)
        name, section = (quoted[2], quoted[3]) if quoted else (card.rest, "")
        name = name.replace("\\", "/")
        if not quoted and card.keyword == ".lib" and " " in name and not _find(folder, name):
            head, tail = name.rsplit(maxsplit=1)
            if not re.search(r"[./]", tail):
                name, section = head, tail
        path = _find(folder, name)
        if not path and re.search(r"(^|/)standard\.(dio|mos|bjt|jft)$", name.lower()):
            return  # LTspice adds these itself. A model needed from one is reported when used.
        if not folder:
            raise InputError("A netlist given as text can include files only if given a folder.")
        if not path:
            raise InputError(f"There is no file '{name}' in {folder}. Check the path.")
        key = (path.resolve(), section.lower())
        if key in self._open:
            raise InputError(f"'{name}' includes itself. Remove this line.")
        self._includes += 1
        if self._includes > MAX_INCLUDES or len(self._open) >= MAX_NESTING:
            raise InputError(f"At most {MAX_INCLUDES} files can be included, {MAX_NESTING} deep.")
        self._open.append(key)
        cards = _cards(self._lines(read_text(path), path.name), path.name)
        self._gather(_section(cards, section.lower(), name) if section else cards, path.parent)
        self._open.pop()


def _find(folder: Path | None, name: str) -> Path | None:
    """The file's path, ignoring case if necessary, as netlists written on Windows expect."""
    if not folder:
        return None
    try:
        path = (folder / name).expanduser()
        if not path.is_file():
            path = next(p for p in path.parent.iterdir() if p.name.lower() == path.name.lower())
        return path if path.is_file() else None
    except (OSError, ValueError, RuntimeError, StopIteration):
        return None


def _section(cards: Iterator[Card], section: str, name: str) -> Iterator[Card]:
    if not any(card.keyword == ".lib" and card.rest.lower() == section for card in cards):
        raise InputError(f"'{name}' has no section '.lib {section}'.")
    for card in cards:
        if card.keyword == ".endl":
            return
        yield card


def _cards(lines: list[str], source: str) -> Iterator[Card]:
    groups: list[tuple[Card, list[str]]] = []
    for number, line in enumerate(lines, start=1):
        text = _COMMENT.split(line, maxsplit=1)[0].strip()
        text = re.sub(r"(?i)^(\.temp)=", r"\1 ", text)
        if text.startswith("+"):
            if not groups:
                raise LocatedError(f"{source} line {number}: '+' has no line to continue.")
            groups[-1][1].append(text[1:])
        elif text:
            groups.append((Card(text, f"{source} line {number}"), [text]))
    return (replace(card, text=" ".join(parts).strip()) for card, parts in groups)
