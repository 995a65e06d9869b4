"""Memory alignment and BLAS threading, for small matrices in hot loops."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

_CACHE_LINE = 64  # bytes


def aligned_zeros(*shape: int, dtype: Any = float) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:length].view(dtype).reshape(shape)


@functools.cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small: further threads would only spin, and double the CPU time."""
    with _pools().limit(limits=1, user_api="blas"):
        yield
