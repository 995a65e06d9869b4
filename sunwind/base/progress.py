"""Names what the process is doing, so that the command line can say so during a wait."""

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
    """The innermost stage. Any thread may ask."""
    return ["Working", *_stages.values()][-1]
