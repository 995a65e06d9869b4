"""Notes and findings: sentences for the user, each with a topic that programs can test."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self


class Topic(StrEnum):
    """What a note is about. A note's wording may change in any release, but its topic does not."""

    # A run in time.
    OSCILLATION = "oscillation"
    NOT_SETTLED = "not-settled"
    UNSTABLE = "unstable"
    LIMIT = "limit"  # a limit is held, or a rating is passed
    REGULATION = "regulation"  # the bus ends off its reference
    AVERAGING = "averaging"  # the averaged fidelity hides something that matters
    ENERGY_BALANCE = "energy-balance"
    SELF_CHECK = "self-check"  # the switched solver found a device outside its region
    INTERRUPTED_CURRENT = "interrupted-current"
    TEMPERATURE = "temperature"
    MEASUREMENT = "measurement"
    LOSSES = "losses"
    # How the input was modelled.
    APPROXIMATION = "approximation"
    ASSUMPTION = "assumption"  # a value or rule that the input left open
    IGNORED = "ignored"  # a part of the input has no effect
    OPEN_LOOP = "open-loop"
    # Data files.
    DATA = "data"
    WIND_DATA = "wind-data"
    # Studies.
    TUNING = "tuning"
    SEARCH = "search"
    COST = "cost"
    SWEEP = "sweep"


class Note(str):
    """A sentence or two of text, with its `topic`.

    >>> note = Note(Topic.LIMIT, "Load is shed.")
    >>> note == "Load is shed.", note.topic == "limit"
    (True, True)
    """

    topic: Topic

    def __new__(cls, topic: Topic, text: str) -> Self:
        note = super().__new__(cls, text)
        note.topic = Topic(topic)
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.topic, str(self))


def as_notes(texts: Iterable[str], topic: Topic) -> list[Note]:
    """The texts as notes. Those that have no topic yet take this one."""
    return [text if isinstance(text, Note) else Note(topic, text) for text in texts]
