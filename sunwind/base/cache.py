"""What is costly to compute, kept on disk for as long as the code behind it is the same.

Each file ends with a SHA-256 checksum of its name and contents. One that fails the check counts as
missing, and is computed and written again. Damaged machine code would crash the process rather than
raise, and a damaged array would give wrong results, so nothing is parsed before that check.
"""

import contextlib
import functools
import hashlib
import io
import os
import re
import sys
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from sunwind\.([\w.]+) import", re.MULTILINE)
_CHECKSUM_BYTES = 32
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
        if (data := read_entry(path)) is not None:
            _arrays[key] = np.load(io.BytesIO(data), allow_pickle=False)
        else:
            _arrays[key] = compute()
            np.save(stream := io.BytesIO(), _arrays[key])
            write_entry(path, stream.getvalue())
    return _arrays[key]


def read_entry(path: Path) -> bytes | None:
    """What `write_entry` stored, or None if the file is missing, unreadable or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    data, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    return data if checksum == _checksum(path, data) else None


def write_entry(path: Path, data: bytes) -> None:
    """Store `data` atomically. If the folder is full or unwritable, nothing is stored."""
    temporary = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(data + _checksum(path, data))
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(path.name) + data).digest()
