"""Stored waveforms, for regression tests.

A reference holds each signal's mean, min and max in equal windows. Unlike samples, these change
little when a switching edge moves slightly.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sunwind.analysis.run import Run
from sunwind.base.errors import InputError
from sunwind.base.text import read_text
from sunwind.base.units import engineering
from sunwind.base.writing import write_new

_FORMAT, _VERSION = "sunwind reference", 1
_STATISTICS = ("mean", "min", "max")


def save_reference(
    run: Run, path: str | Path, signals: Sequence[str] = (), *, windows: int = 100
) -> None:
    r"""Store a run's waveforms at `path`, as JSON, for `assert_matches_reference`.

    `signals` are by default all that are recorded. Each is stored as its mean, min and max in
    `windows` equal windows. Raises InputError for an unknown signal, or if the file exists.

    >>> import sunwind
    >>> lines = ["Divider", "V1 a 0 10", "R1 a b 1", "R2 b 0 9", ".tran 1u 1m", ".meas tran out avg v(b)"]
    >>> run = sunwind.simulate(sunwind.parse_netlist("\n".join(lines)))
    >>> save_reference(run, "divider.json", ["v(b)"], windows=2)
    >>> json.loads(Path("divider.json").read_text())["signals"]["v(b)"]["mean"]
    [9.0, 9.0]
    """
    table = run.measure_windows(
        *([signals] if isinstance(signals, str) else signals), windows=windows
    )
    lines = [
        f"  {json.dumps(name)}: "
        + json.dumps({kind: [float(f"{x:.9g}") for x in table[name, kind]] for kind in _STATISTICS})
        for name in table.columns.unique(0)
    ]
    head = json.dumps({"format": _FORMAT, "format_version": _VERSION, "duration": run.duration})
    text = head[:-1] + ', "signals": {\n' + ",\n".join(lines) + "\n}}\n"
    write_new({Path(path): text.encode()})


def assert_matches_reference(
    run: Run, path: str | Path, *, rtol: float = 1e-3, atol: float = 1e-6
) -> None:
    r"""Check a run against the reference that `save_reference` stored at `path`.

    A signal may differ by `atol`, in its own unit, plus `rtol` times its stored peak. Raises
    AssertionError, with the signal, time and size of the difference, if one differs by more or if
    the duration has changed. Raises InputError if the file is not a reference.

    >>> import sunwind
    >>> text = "Load\nV1 a 0 {}\nR1 a 0 5\n.tran 1u 1m"
    >>> first, second = (sunwind.simulate(sunwind.parse_netlist(text.format(v))) for v in (10, 11))
    >>> save_reference(first, "load.json", ["v(a)"])
    >>> assert_matches_reference(first, "load.json")
    >>> assert_matches_reference(second, "load.json")
    Traceback (most recent call last):
    AssertionError: The run does not match load.json.
    v(a) differs from 0 s on, ... is 11 V, not 10 V. That is 1 V off; 10 mV is allowed.
    """
    __tracebackhide__ = True  # pytest then points at the caller
    duration, stored = _read(Path(path))
    if not np.isclose(duration, run.duration, atol=0):
        raise AssertionError(f"{path} is of a run of {duration:g} s, not {run.duration:g} s.")
    windows = next(iter(stored.values())).shape[1]
    table = run.measure_windows(*stored, windows=windows)
    failures = []
    for name, expected in stored.items():
        found = table[name][list(_STATISTICS)].to_numpy().T
        allowed = atol + rtol * np.abs(expected).max()
        gaps = np.nan_to_num(np.abs(found - expected), nan=np.inf)
        if gaps.max() > allowed:
            kind, window = np.unravel_index(gaps.argmax(), gaps.shape)
            first = table.index[int((gaps > allowed).any(axis=0).argmax())]
            unit, start = run.units.get(name, ""), table.index[int(window)]
            failures.append(
                f"{name} differs from {engineering(first, 's')} on, and most between "
                f"{engineering(start, 's')} and {engineering(start + duration / windows, 's')}: "
                f"its {_STATISTICS[kind]} is {engineering(float(found[kind, window]), unit, 6)}, not "
                f"{engineering(float(expected[kind, window]), unit, 6)}. That is "
                f"{engineering(gaps.max(), unit, 3)} off; {engineering(allowed, unit, 3)} is allowed."
            )
    if failures:
        raise AssertionError("\n".join([f"The run does not match {path}.", *failures]))


def _read(path: Path) -> tuple[float, dict[str, np.ndarray]]:
    text = read_text(path)
    try:
        stored = json.loads(text)
        if stored["format"] == _FORMAT and stored["format_version"] > _VERSION:
            raise InputError(f"{path} was written by a newer sunwind. Upgrade to read it.")
        signals = {
            name: np.array([values[kind] for kind in _STATISTICS], dtype=float)
            for name, values in stored["signals"].items()
        }
        ((_, _),) = {values.shape for values in signals.values()}
        return float(stored["duration"]), signals
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is not a reference that save_reference wrote.") from None
