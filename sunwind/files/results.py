"""Folders of results: written whole or not at all, and never over a user's file.

A hidden list in the folder holds the checksum of each file that sunwind wrote. Only a file that
still has its checksum may be replaced or removed.
"""

import contextlib
import hashlib
import json
import math
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sunwind.base.errors import InputError
from sunwind.files.csv_text import unguard

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
SUMMARY = "summary.json"
MANIFEST = ".sunwind-files.json"
# The last column of stored waveforms that have an envelope: 1 in its rows, and 0 in samples.
ENVELOPE = "envelope"

# A file's contents, whole or in pieces.
Contents = bytes | Iterable[bytes]


@dataclass(frozen=True)
class StoredResults:
    """A folder of results. `tables` are by file name without `.csv`, such as "waveforms".

    The waveforms are as in the run: without the file's `envelope` column, which marks the rows
    after the first and before the summary's `detail_from`.
    """

    folder: Path
    summary: Mapping[str, Any]
    tables: Mapping[str, "pd.DataFrame"]


def summary_json(summary: Mapping[str, Any]) -> str:
    """Strict ASCII JSON with the format's version. What is not a finite number becomes null."""
    return json.dumps(_plain({"format_version": FORMAT_VERSION, **summary}), indent=2) + "\n"


def table_parquet(table: "pd.DataFrame") -> bytes:
    """The table as a Parquet file, which needs pyarrow. Mixed columns are written as text."""
    mixed = [name for name in table if {str} < set(map(type, table[name].dropna()))]
    return table.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)


def check_folder(folder: Path, names: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Raise InputError unless files called `names` can go in `folder` with nothing lost."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise _refusal(nearest, "is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise _refusal(nearest, "cannot be written to")
        written = _manifest(folder)
        for source in inputs:
            for path in (folder / name for name in {*names, *written}):
                if path.exists() and source.exists() and path.samefile(source):
                    raise _refusal(path, "is an input of this run, and would be replaced")
        for name in names:
            path = folder / name
            if os.path.lexists(path) and name not in written:
                raise _refusal(path, "was not written by sunwind, and would be replaced")
            if os.path.lexists(path) and not _unchanged(path, written[name]):
                raise _refusal(path, "has changed since sunwind wrote it, and would be replaced")
    except OSError as error:
        raise _refusal(folder, f"cannot be used ({error.strerror})") from error


def write_results(folder: Path, files: Mapping[str, Contents], inputs: Iterable[Path] = ()) -> None:
    """Put `files` (name to contents) in `folder`, in place of an earlier run's."""
    check_folder(folder, files, inputs)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _swap_in(folder, files)
    except BaseException as error:
        for path in created:
            with contextlib.suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError):
            raise _refusal(folder, f"could not be written ({error.strerror})") from error
        raise


def read_results(folder: str | Path) -> StoredResults:
    r"""Read the summary and tables that a command or `save` wrote to `folder`.

    Returns `StoredResults`, in which the numbers are exactly those that were saved. Raises
    InputError if the folder holds no results, damaged ones, or those of a newer format.

    >>> import sunwind
    >>> lines = ["Divider", "V1 a 0 10", "R1 a b 1", "R2 b 0 9", ".tran 1u 1m", ".meas tran out avg v(b)"]
    >>> run = sunwind.simulate(sunwind.parse_netlist("\n".join(lines)))
    >>> _ = sunwind.save(run, "results", report=False)
    >>> stored = read_results("results")
    >>> round(stored.summary["measurements"]["out"], 6)
    9.0
    >>> stored.tables["waveforms"].equals(run.waveforms)
    True
    """
    import pandas as pd

    # From version 3.1, pandas reads numbers exactly by default and warns about this option.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if old else {}
    folder = Path(folder).expanduser()
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
        version = summary.get("format_version") if isinstance(summary, dict) else None
        if not isinstance(version, int):
            raise ValueError("it has no format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"its format {version} is newer than {FORMAT_VERSION}, so upgrade sunwind"
            )
        names = _manifest(folder) or [path.name for path in folder.iterdir()]
        tables = {}
        for path in (folder / name for name in sorted(names) if name.endswith(".csv")):
            table = pd.read_csv(path, keep_default_na=False, na_values=[""], **exact).rename(
                columns=unguard
            )
            for name in table.select_dtypes(exclude=["number", "bool"]):
                table[name] = table[name].map(unguard)
            if path.stem == "waveforms":  # Programs take every column after the time for a signal.
                table = table.drop(columns=ENVELOPE, errors="ignore")
            tables[path.stem] = table
    except (OSError, ValueError, RecursionError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path} cannot be read as sunwind's results: {cause}.") from error
    return StoredResults(folder, summary, tables)


def _swap_in(folder: Path, files: Mapping[str, Contents]) -> None:
    """Write everything aside, then rename it into place. A failure puts the old files back."""
    old = [name for name, digest in _manifest(folder).items() if _unchanged(folder / name, digest)]
    if (folder / MANIFEST).exists():
        old.append(MANIFEST)
    stage = Path(tempfile.mkdtemp(prefix=".sunwind-", dir=folder))
    moves = [(folder / name, stage / f"old-{name}") for name in old]
    moves += [(stage / f"new-{name}", folder / name) for name in (MANIFEST, *files)]
    begun = []
    try:
        checksums = {name: _write(stage / f"new-{name}", data) for name, data in files.items()}
        _write(stage / f"new-{MANIFEST}", json.dumps(checksums, indent=2).encode())
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _write(path: Path, contents: Contents) -> str:
    """Write a file, and return its SHA-256 checksum."""
    digest = hashlib.sha256()
    with path.open("wb") as stream:
        for piece in [contents] if isinstance(contents, bytes) else contents:
            digest.update(piece)
            stream.write(piece)
    return digest.hexdigest()


def _manifest(folder: Path) -> dict[str, str]:
    """The checksums of an earlier run's files. Empty if the list is missing or damaged."""
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    if not isinstance(listed, dict):
        return {}
    return {name: digest for name, digest in listed.items() if Path(name).name == name}


def _unchanged(path: Path, checksum: str) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == checksum


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path} {cause}. Choose another folder for the results (--out).")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
