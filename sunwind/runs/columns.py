"""Tables held as NumPy columns, which become pandas DataFrames only when a caller asks for one.

Importing pandas takes longer than solving a typical netlist, so a run and its report avoid it.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, np.ndarray]
Class = TypeVar("Class", bound=type)


def as_frame(columns: Columns, index: str | None = None) -> "pd.DataFrame":
    """The columns as a DataFrame, indexed by the column called `index` if one is named."""
    import pandas as pd

    frame = pd.DataFrame(columns)
    return frame.set_index(index) if index else frame


class _LazyFrame:
    """A descriptor that stores `Columns` or a DataFrame, and always reads as a DataFrame."""

    def __init__(self, name: str, index: str | None) -> None:
        self.name, self.index = name, index

    def __set__(self, owner: object, table: "Columns | pd.DataFrame") -> None:
        vars(owner)[self.name] = table

    def __get__(self, owner: object, kind: type | None = None) -> Any:
        if owner is None:
            return self
        if isinstance(table := vars(owner)[self.name], Mapping):
            table = vars(owner)[self.name] = as_frame(dict(table), self.index)
        return table


def lazy_frame(name: str, index: str | None = None) -> Callable[[Class], Class]:
    """Decorate a dataclass so that its DataFrame field `name` may be given as `Columns`.

    The DataFrame is made when the field is first read, with the column `index` as its index.
    """

    def decorate(kind: Class) -> Class:
        setattr(kind, name, _LazyFrame(name, index))
        return kind

    return decorate


def columns_of(owner: object, name: str) -> Columns:
    """The columns of a `lazy_frame` field, including any index, without making the DataFrame."""
    if isinstance(table := vars(owner)[name], Mapping):
        return dict(table)
    index = getattr(type(owner), name).index
    columns = {index: table.index.to_numpy()} if index else {}
    return columns | {key: column.to_numpy() for key, column in table.items()}
