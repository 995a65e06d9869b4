"""The subclasses that a table or a `type` can name, as a program defines and redefines them."""

# Python holds subclasses weakly, so one defined in a function would be lost to garbage collection.
_latest: dict[tuple[str, str, object], type] = {}


def keep(kind: type, label: object) -> None:
    """Hold a class that is chosen by `label`, in place of an earlier definition of it."""
    _latest[kind.__module__, kind.__qualname__, label] = kind


def is_superseded(kind: type, label: object) -> bool:
    """Whether it has been defined again since, as when a notebook's cell is run twice."""
    return _latest.get((kind.__module__, kind.__qualname__, label), kind) is not kind
