"""What is costly to compute, kept on disk for as long as the code behind it is the same."""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from sunwind\.([\w.]+) import", re.MULTILINE)
_arrays: dict[str, NDArray[np.float64]] = {}


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sunwind"))


def fingerprint(code: Any) -> str:
    """A hash of the module of a function or class, and of each of ours that it depends on."""
    return _fingerprint(Path(getattr(sys.modules.get(code.__module__), "__file__", None) or ""))


@functools.cache
def _fingerprint(source: Path) -> str:
    if not source.is_file():
        return ""
    text = source.read_text(encoding="utf-8", errors="replace")
    imported = [_PACKAGE / f"{name.replace('.', '/')}.py" for name in _IMPORT.findall(text)]
    return hashlib.sha256("".join([text, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]


def cached_array(
    inputs: str, code: Iterable[Any], compute: Callable[[], NDArray[np.float64]]
) -> NDArray[np.float64]:
    """What `compute` gives, unless it has been run before with these `inputs` and this `code`."""
    key = hashlib.sha256("".join([inputs, *map(fingerprint, code)]).encode()).hexdigest()[:32]
    if key not in _arrays:
        path = cache_root() / "arrays" / f"{key}.npy"
        try:
            _arrays[key] = np.load(path, allow_pickle=False)
        except (OSError, ValueError, EOFError):
            _arrays[key] = compute()
            with contextlib.suppress(OSError):  # With nowhere to write, each process computes it.
                path.parent.mkdir(parents=True, exist_ok=True)
                np.save(aside := path.with_suffix(f".{os.getpid()}.npy"), _arrays[key])
                aside.replace(path)
    return _arrays[key]
