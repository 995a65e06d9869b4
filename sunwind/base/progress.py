"""The name of the current stage of work, for the command line's progress display."""

from collections.abc import Iterator
from contextlib import contextmanager

_stages: dict[object, str] = {}


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Run the body as a stage such as "Compiling". Stages nest."""
    _stages[token := object()] = name
    try:
        yield
    finally:
        del _stages[token]


def current_stage() -> str:
    """The name of the innermost stage. Safe to call from any thread."""
    return ["Working", *_stages.values()][-1]
