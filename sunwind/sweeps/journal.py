"""The journal from which a sweep resumes: a JSON header, then a JSON line for each finished case."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.sweeps.case import Outcome

NAME = "journal.jsonl"
FORMAT_VERSION = 1
_OPENING = b'{"sunwind_sweep": '
_FINISHED = b'{"finished": true}\n'


class Journal:
    """The finished cases' `outcomes`, by case number. With no stream, they are only in memory."""

    def __init__(self, stream: BinaryIO | None, path: Path, inputs: str) -> None:
        self.outcomes: dict[int, Outcome] = {}
        self._stream, self._path, self._inputs = stream, path, inputs
        self._end = 0  # the offset of the end of the valid lines
        self._finished = False
        if stream:
            self._read(stream)

    def add(self, case: int, outcome: Outcome) -> None:
        # Each outcome arrives with copies of the names, which would double its size.
        shared = {sys.intern(name): value for name, value in outcome.results.items()}
        self.outcomes[case] = outcome._replace(results=shared)
        # JSON has no infinity or NaN.
        results = {k: v if math.isfinite(v) else str(v) for k, v in outcome.results.items()}
        topics = [note.topic for note in outcome.notes]
        self._write(
            _line({"case": case, **outcome._asdict(), "results": results, "topics": topics})
        )
        self._finished = False

    def finish(self) -> None:
        if not self._finished:
            self._write(_FINISHED)

    def _write(self, line: bytes) -> None:
        if not self._stream:
            return
        if not self._end:
            line = _line({"sunwind_sweep": FORMAT_VERSION, "inputs": self._inputs}) + line
        try:
            # A partial line, or an earlier finished sweep, is discarded only on the first write.
            if self._stream.seek(0, os.SEEK_END) != self._end:
                self._stream.truncate(self._end)
            self._stream.write(line)
            self._stream.flush()
        except OSError as error:
            raise InputError(f"{self._path} could not be written: {error.strerror}.") from None
        self._end += len(line)

    def _read(self, stream: BinaryIO) -> None:
        stream.seek(0)
        first = stream.readline(1000)
        if not first.endswith(b"\n") and first[: len(_OPENING)] == _OPENING[: len(first)]:
            return
        try:
            header = json.loads(first)
            version, inputs = header["sunwind_sweep"], header["inputs"]
        except (ValueError, LookupError, TypeError):
            raise self._refusal("was not written by sunwind") from None
        if version != FORMAT_VERSION:
            raise self._refusal(f"has format {version}, and this sunwind reads {FORMAT_VERSION}")
        end = len(first)
        for line in stream:
            if not line.endswith(b"\n"):
                break
            end, self._finished = end + len(line), line == _FINISHED
            # A damaged line costs only its own case, which runs again.
            with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
                row = json.loads(line)
                results = {
                    sys.intern(name): value if isinstance(value, bool) else float(value)
                    for name, value in row["results"].items()
                }
                # "topics" and "findings" are optional in format 1.
                topics = row.get("topics", [Topic.SWEEP] * len(row["notes"]))
                notes = tuple(Note(*pair) for pair in zip(topics, row["notes"], strict=True))
                rest = row["error"], notes, row["designs"], tuple(row["units"])
                findings = int(row.get("findings", 0))
                self.outcomes[int(row["case"])] = Outcome(results, *rest, findings=findings)
        if inputs == self._inputs:
            self._end = end
            if self._finished:  # Retry the failed cases, which may have lacked memory.
                self.outcomes = {case: o for case, o in self.outcomes.items() if not o.error}
        elif self._finished or not self.outcomes:
            self.outcomes, self._finished = {}, False
        else:
            raise InputError(
                f"{self._path} holds {len(self.outcomes):,} cases of an unfinished sweep whose "
                "inputs were different. To finish it, run it with its files and options as they "
                "were. To start afresh, delete that file or choose another folder (--out)."
            )

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path} {cause}. Move it, or choose another folder (--out).")


@contextlib.contextmanager
def open_journal(folder: Path | None, inputs: str) -> Iterator[Journal]:
    """Open and lock the journal in `folder`. `inputs` is the fingerprint of the sweep's inputs."""
    if folder is None:
        yield Journal(None, Path(), inputs)
        return
    path = folder / NAME
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stream = path.open("a+b")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another folder (--out)."
        ) from None
    with stream:
        _lock(stream, folder)
        try:
            yield Journal(stream, path, inputs)
        finally:
            with contextlib.suppress(OSError):  # A sweep that was refused leaves nothing behind.
                if not path.stat().st_size:
                    stream.close()
                    path.unlink()
                    for each in created:
                        each.rmdir()


def _lock(stream: BinaryIO, folder: Path) -> None:
    """Lock the journal. The operating system releases the lock however the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            stream.seek(0)
            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another sweep is using {folder}. Wait for it, or choose another folder (--out)."
        ) from None
    except OSError as error:
        raise InputError(
            f"Files in {folder} cannot be locked ({error.strerror}). Choose a local folder (--out)."
        ) from None


def _line(row: Any) -> bytes:
    return json.dumps(row).encode() + b"\n"
