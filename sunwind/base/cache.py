"""What is costly to compute, kept on disk for as long as the code behind it is the same.

Each file ends with a SHA-256 checksum of its name and contents. One that fails the check counts as
missing, and is computed and written again. Damaged machine code would crash the process rather than
raise, and a damaged array would give wrong results, so nothing is parsed before that check.

Nothing that depends on code from outside the package is kept on disk. Such code may have no file,
or may read a global that has changed, so no hash of source text can tell when it is out of date.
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
_IMPORTS = (
    re.compile(rb"from (sunwind\b[\w.]*|\.[\w.]*) import (\([^)]*\)|.*)"),
    re.compile(rb"import (sunwind\b[\w.]*)()"),
)
_CHECKSUM_BYTES = 32
_arrays: dict[tuple[Any, ...], NDArray[np.float64]] = {}


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sunwind"))


def in_package(code: Any) -> bool:
    """Whether a function or class is sunwind's own, so that `fingerprint` covers all it does."""
    return _source_of(code).is_relative_to(_PACKAGE)


def fingerprint(code: Any) -> str:
    """A hash of the module of a function or class, and of each of ours that it depends on."""
    return _fingerprint(_source_of(code))


def _source_of(code: Any) -> Path:
    return Path(getattr(sys.modules.get(code.__module__), "__file__", None) or "")


@functools.cache
def _fingerprint(source: Path) -> str:
    digests, waiting = {}, [str(source)]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _scan(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:16]


@functools.cache
def _scan(path: str) -> tuple[bytes, list[str]]:
    """A source file's hash, and the files that its import statements may name, at any indent."""
    try:
        text = Path(path).read_bytes()
    except OSError:
        return b"", []
    imported = []
    for found in (found for pattern in _IMPORTS for found in pattern.finditer(text)):
        if text[text.rfind(b"\n", 0, found.start()) + 1 : found.start()].strip():
            continue  # It is in a comment or an example.
        module = found[1].decode()
        dots = len(module) - len(module.lstrip("."))
        root = Path(path).parents[dots - 1] if dots else _PACKAGE
        stem = os.sep.join([str(root), *filter(None, module.split(".")[1:])])
        if os.path.isdir(stem):
            names = ["__init__", *re.findall(r"\w+", found[2].decode())]
            files = (".py", f"{os.sep}__init__.py")
            imported += [f"{stem}{os.sep}{name}{file}" for name in names for file in files]
        else:
            imported.append(f"{stem}.py")
    return hashlib.sha256(text).digest(), imported


def cached_array(
    inputs: str, code: Iterable[Any], compute: Callable[[], NDArray[np.float64]]
) -> NDArray[np.float64]:
    """What `compute` gives, unless it has been run before with these `inputs` and this `code`.

    `code` lists the functions and classes that the result depends on. If any is from outside the
    package, the result is kept only in memory, and only for those very objects.
    """
    key, path = _locate(inputs, code := list(code))
    if key not in _arrays:
        if path and (data := read_entry(path)) is not None:
            _arrays[key] = np.load(io.BytesIO(data), allow_pickle=False)
        else:
            store_array(inputs, code, compute())
    return _arrays[key]


def store_array(inputs: str, code: Iterable[Any], array: NDArray[np.float64]) -> None:
    """Make `array` what `cached_array` gives for these `inputs` and this `code`."""
    key, path = _locate(inputs, code)
    _arrays[key] = array
    if path:
        np.save(stream := io.BytesIO(), array, allow_pickle=False)
        write_entry(path, stream.getvalue())


def _locate(inputs: str, code: Iterable[Any]) -> tuple[tuple[Any, ...], Path | None]:
    """An array's key in memory, and its file if it may have one."""
    code = [each for each in code if each is not type(None)]
    outside = [each for each in code if not in_package(each)]
    ours = [fingerprint(each) for each in code if each not in outside]
    name = hashlib.sha256("".join([inputs, *ours]).encode()).hexdigest()[:32]
    return (name, *outside), None if outside else cache_root() / "arrays" / f"{name}.npy"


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
