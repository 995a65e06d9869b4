"""Compilation by Numba, cached on disk outside the package."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic

from sunwind.base.cache import cache_root, fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in NumPy. No compiled loop allocates, so reference counting,
# which would otherwise dominate calls that pass tuples of arrays, is left out.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile on first use. The function may call other compiled ones, but not allocate."""
    return cast(Function, _cached(function, numba.njit, nogil=True))


def inlined(function: Function) -> Function:
    """As `compiled`, for a step of a hot loop that is to be merged into its caller."""
    return cast(Function, _cached(function, numba.njit, forceinline=True))


def shared_step(function: Function) -> Function:
    """For a part of `step` that blocks of several classes share. Each gets its own copy."""
    return cast(Function, numba.njit(inline="always")(function))


def c_function(function: Callable[..., None], signature: Any) -> Any:
    """Compile now, as a C function whose `address` compiled code can call."""
    return _cached(function, functools.partial(numba.cfunc, signature))


_entry_points: dict[Any, Any] = {}


def entry_point(function: Any, *arguments: Any) -> Any:
    """A compiled function, for arguments typed like these, without Numba's slow look at each.

    Every later call must pass the same types: nothing checks them.
    """
    if function not in _entry_points:
        _entry_points[function] = function.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[function]


def _cached(function: Callable[..., Any], decorator: Any, **options: Any) -> Any:
    with _cache_folder(function):
        try:
            return decorator(cache=True, **_OPTIONS, **options)(function)
        except RuntimeError:  # No folder can be written: compile in every process.
            return decorator(**_OPTIONS, **options)(function)


@contextlib.contextmanager
def _cache_folder(function: Callable[..., Any]) -> Iterator[None]:
    """Numba misses changes to a callee in another file, so the folder's name covers them all."""
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / fingerprint(function))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = configured


@intrinsic
def floats_at(typing: Any, address: Any, count: Any) -> Any:
    """floats_at(address, count): the array at a memory address. Only for compiled callers."""
    kind = numba.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data, width = builder.inttoptr(arguments[0], array.data.type), arguments[1].type(8)
        context.populate_array(
            array, data=data, shape=[arguments[1]], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return kind(numba.int64, numba.int64), generate


class _Announcer(event.Listener):
    """Says once why the run is slow to start."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if module.startswith("sunwind.") and not self.said:
            self.said = True
            logging.getLogger("sunwind").info(
                "Compiling for this machine. This takes up to half a minute, and is done once."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
