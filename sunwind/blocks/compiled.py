"""Compilation by Numba, cached on disk outside the package."""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, ccallback, event, serialize, sigutils
from numba.extending import intrinsic

from sunwind.base.cache import cache_root, fingerprint, read_entry, write_entry
from sunwind.base.progress import stage

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in NumPy. No compiled loop allocates, so reference counting,
# which would otherwise dominate calls that pass tuples of arrays, is left out.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile on first use. The function may call other compiled ones, but not allocate."""
    return cast(Function, _cached(numba.njit(nogil=True, **_OPTIONS)(function), function))


def compiled_with_blas(function: Function) -> Function:
    """As `compiled`, with the reference counting that `np.dot` needs. Not for hot loops."""
    return cast(Function, _cached(numba.njit(**_OPTIONS | {"_nrt": True})(function), function))


def inlined(function: Function) -> Function:
    """As `compiled`, for a step of a hot loop that is to be merged into its caller."""
    return cast(Function, _cached(numba.njit(forceinline=True, **_OPTIONS)(function), function))


def internal(function: Function) -> Function:
    """As `inlined`, for a function that Python never calls, which compiles in far less time."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **wrappers, **_OPTIONS)(function))


def shared_step(function: Function) -> Function:
    """For a part of `step` that blocks of several classes share. Each gets its own copy."""
    return cast(Function, numba.njit(inline="always")(function))


def c_function(function: Callable[..., None], signature: Any) -> Any:
    """Compile now, as a C function whose `address` compiled code can call."""
    # numba.cfunc would compile at once, before the cache could be attached.
    callback = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, {**_OPTIONS})
    _cached(callback, function).compile()
    return callback


_entry_points: dict[Any, Any] = {}


def entry_point(function: Any, *arguments: Any) -> Any:
    """A compiled function, for arguments typed like these, without Numba's slow look at each.

    Every later call must pass the same types: nothing checks them.
    """
    if function not in _entry_points:
        _entry_points[function] = function.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[function]


def _cached(compiler: Any, function: Callable[..., Any]) -> Any:
    """Give Numba's dispatcher or C callback for `function` a cache on disk."""
    # RuntimeError means that no folder can be written, so every process compiles.
    with _cache_folder(function), contextlib.suppress(RuntimeError):
        compiler._cache = _CheckedCache(function)
    return compiler


class _CheckedCache(caching.FunctionCache):
    """Numba's cache, on files that are checked. A fault in it costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The fingerprint is needed here too: if our folder is unwritable, Numba picks another.
        source = fingerprint(function), self._impl.locator.get_source_stamp()
        self._cache_file = _CodeFiles(Path(self.cache_path), self._impl.filename_base, source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # An intact file may name a class that has since moved, for example.
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


class _CodeFiles:
    """One file of machine code for each key: a signature, processor and bytecode.

    Numba's own store has no checksums, and numbers its files through a shared index, in which two
    processes that compile at once can give one number to two signatures.
    """

    def __init__(self, folder: Path, name: str, source: Any) -> None:
        self._folder, self._name, self._source = folder, name, source

    def load(self, key: Any) -> Any:
        if (data := read_entry(self._path(key))) is None:
            return None
        source, stored_key, code = pickle.loads(data)
        return code if (source, stored_key) == (self._source, key) else None

    def save(self, key: Any, code: Any) -> None:
        write_entry(self._path(key), serialize.dumps((self._source, key, code)))

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{digest}.nbc"


@contextlib.contextmanager
def _cache_folder(function: Callable[..., Any]) -> Iterator[None]:
    """Numba misses changes to a callee in another file, so the folder's name covers them all."""
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / fingerprint(function))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = configured


def array_reader(dtype: Any) -> Any:
    """Makes read(address, count), which gives compiled code the array at a memory address."""
    kind = numba.from_dtype(np.dtype(dtype))[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(arguments[0], array.data.type)
        width = arguments[1].type(np.dtype(dtype).itemsize)
        context.populate_array(
            array, data=data, shape=[arguments[1]], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    @intrinsic
    def read(typing: Any, address: Any, count: Any) -> Any:
        return kind(numba.int64, numba.int64), generate

    return read


floats_at = array_reader(float)


class _Announcer(event.Listener):
    """Says once why the run is slow to start, and makes each compilation a stage."""

    def __init__(self) -> None:
        self.said = False
        self._stages: list[Any] = []  # Compilations nest, under Numba's global lock.

    def on_start(self, started: Any) -> None:
        self._stages.append(stage("Compiling"))
        self._stages[-1].__enter__()
        module = started.data["dispatcher"].py_func.__module__
        if module.startswith("sunwind.") and not self.said:
            self.said = True
            logging.getLogger("sunwind").info(
                "Compiling for this machine. This takes under a minute, and is done once."
            )

    def on_end(self, ended: Any) -> None:
        self._stages.pop().__exit__(None, None, None)


event.register("numba:compile", _Announcer())
