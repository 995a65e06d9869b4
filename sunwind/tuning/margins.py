"""Bode data, margins and step figures of a loop with delay."""

import math
import warnings
from dataclasses import dataclass

import control as ct
import numpy as np

from sunwind.solvers.solver import Floats

_POINTS_PER_DECADE = 40
_PADE_ORDER = 3


@dataclass(frozen=True)
class Margins:
    """Stability margins: the worst of each if there are several crossings, and None if there is none."""

    crossover_hz: float | None
    phase_margin_deg: float | None
    gain_margin_db: float | None
    stable: bool


def frequency_grid(system: ct.LTI, lowest: float, highest: float) -> Floats:
    """A logarithmic grid of angular frequencies (rad/s), refined around each resonance."""
    omegas = np.geomspace(
        lowest, highest, math.ceil(_POINTS_PER_DECADE * math.log10(highest / lowest))
    )
    for pole in system.poles():
        if pole.imag > 2 * abs(pole.real):
            width = max(abs(pole.real), 1e-5 * pole.imag)
            omegas = np.union1d(omegas, pole.imag + width * np.sinh(np.linspace(-3, 3, 20)))
    return omegas[(lowest <= omegas) & (omegas <= highest)]


def response_of(system: ct.LTI, omegas: Floats) -> np.ndarray:
    """The complex frequency response at the angular frequencies `omegas` (rad/s)."""
    return np.asarray(system(1j * omegas))


def bode(system: ct.LTI, omegas: Floats, delay: float = 0.0) -> tuple[Floats, Floats]:
    """Gain in dB and phase in degrees, at the increasing angular frequencies `omegas` (rad/s).

    The phase is continuous. It starts, far below any corner, at −90° for each integrator, and 180°
    lower if the gain there is negative.
    """
    corners = np.abs(np.concatenate([system.poles(), system.zeros()]))
    lowest = min(omegas[0], corners[corners > 1e-7 * omegas[0]].min(initial=np.inf)) / 100
    grid = np.union1d(frequency_grid(system, lowest, omegas[-1]), omegas)
    response = response_of(system, grid)
    phase = np.degrees(np.unwrap(np.angle(response)))
    asymptote = 90 * round(math.log(abs(response[1] / response[0])) / math.log(grid[1] / grid[0]))
    phase -= 360 * math.floor((phase[0] - asymptote + 270) / 360)
    asked = np.searchsorted(grid, omegas)
    return 20 * np.log10(np.abs(response[asked])), phase[asked] - np.degrees(omegas * delay)


def with_delay(system: ct.LTI, delay: float) -> ct.StateSpace:
    """The system in series with a Padé approximation of the delay, for poles and step responses."""
    if not delay:
        return ct.ss(system)
    unit = ct.ss(ct.tf(*ct.pade(1.0, _PADE_ORDER)))  # scaled afterwards, for its conditioning
    return ct.ss(system) * ct.ss(unit.A / delay, unit.B / delay, unit.C, unit.D)


def is_stable(loop: ct.LTI, delay: float) -> bool:
    return bool(ct.feedback(with_delay(loop, delay)).poles().real.max(initial=-1.0) < 0)


def margins_from(omegas: Floats, response: np.ndarray, stable: bool) -> Margins:
    """The margins from the loop's frequency response, delay included, at `omegas` (rad/s)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = ct.stability_margins(ct.frd(response, omegas, smooth=True), returnall=True)
    gains, phases, crossovers = np.asarray(found[0]), np.asarray(found[1]), np.asarray(found[4])
    decibels = 20 * np.log10(gains[(gains > 0) & np.isfinite(gains)])
    gain = float(decibels[np.abs(decibels).argmin()]) if len(decibels) else None
    if not len(phases):
        return Margins(None, None, gain, stable)
    worst = np.abs(phases).argmin()
    phase = abs(float(phases[worst])) * (1 if stable else -1)
    return Margins(float(crossovers[worst]) / math.tau, phase, gain, stable)


def margins(loop: ct.LTI, delay: float = 0.0) -> Margins:
    """The margins of a python-control loop gain under negative feedback, with a `delay` in s.

    >>> found = margins(ct.tf(1000, [1, 0]), delay=1e-4)  # The delay costs 0.1 rad at 1000 rad/s.
    >>> round(found.crossover_hz), round(found.phase_margin_deg, 1)
    (159, 84.3)
    """
    corners = np.abs(np.concatenate([loop.poles(), loop.zeros(), ct.feedback(loop).poles()]))
    corners = corners[corners > 0] if corners.any() else np.ones(1)
    highest = min(100 * corners.max(), 10 / delay if delay else np.inf)
    omegas = frequency_grid(loop, min(max(corners.min(), 1e-9 * highest), highest) / 100, highest)
    response = response_of(loop, omegas) * np.exp(-1j * omegas * delay)
    return margins_from(omegas, response, is_stable(loop, delay))
