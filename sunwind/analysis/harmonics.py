"""Spectra over whole cycles, distortion, and the current limits of IEEE 519-2014."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sunwind.base.errors import InputError
from sunwind.circuit.expression import Expression
from sunwind.circuit.model import Model
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS_PER_CYCLE = 2**14
_HIGHEST_ORDER = 2000
_MOST_CYCLES = 120
STANDARD = "IEEE 519-2014"
# Its table 2 (120 V to 69 kV), in per cent of the demand current. By the least short-circuit ratio:
# the limits of odd harmonics below each of the orders, and last that of the total.
_ORDERS = (11, 17, 23, 35, 51)
_LIMITS = {
    0: (4.0, 2.0, 1.5, 0.6, 0.3, 5.0),
    20: (7.0, 3.5, 2.5, 1.0, 0.5, 8.0),
    50: (10.0, 4.5, 4.0, 1.5, 0.7, 12.0),
    100: (12.0, 5.5, 5.0, 2.0, 1.0, 15.0),
    1000: (15.0, 7.0, 6.0, 2.5, 1.4, 20.0),
}
_EVEN_SHARE = 0.25


@dataclass(frozen=True)
class Compliance:
    """Against IEEE 519-2014, table 2, for orders 2 to 50. Fractions are of the demand current."""

    passed: bool
    demand_distortion: float
    demand_distortion_limit: float
    worst_order: int  # the one nearest to its limit, or furthest over it
    worst: float
    worst_limit: float
    standard: str = STANDARD


@dataclass(frozen=True, eq=False)
class Harmonics:
    """`rms[h]` is the RMS value of order h, with all that lies within half an order of it."""

    fundamental: float  # Hz
    cycles: int
    alternating_rms: float  # of the whole spectrum, less the mean
    rms: Floats = field(repr=False)
    signal: str = ""
    unit: str = ""

    def thd(self, max_order: int | None = None) -> float:
        """Distortion over the fundamental, up to `max_order` or else over the whole spectrum."""
        if max_order is not None and not 2 <= max_order <= _HIGHEST_ORDER:
            raise InputError(f"The highest order must lie between 2 and {_HIGHEST_ORDER}.")
        if max_order is None:
            square = max(self.alternating_rms**2 - self.rms[1] ** 2, 0.0)
        else:
            square = np.sum(self.rms[2 : max_order + 1] ** 2)
        return math.sqrt(square) / self.rms[1] if self.rms[1] else math.nan

    def ieee_519(
        self, demand_current: float | None = None, short_circuit_ratio: float = 0.0
    ) -> Compliance:
        """The verdict of IEEE 519-2014. The demand current (A, RMS) is by default the fundamental.

        The default ratio picks the strictest row, which is the one that binds generators.
        """
        *odd, total = (
            x / 100 for x in _LIMITS[max(r for r in _LIMITS if r <= max(short_circuit_ratio, 0))]
        )
        orders = np.arange(2, _ORDERS[-1])
        limits = np.array(odd)[np.searchsorted(_ORDERS, orders, side="right")]
        limits[orders % 2 == 0] *= _EVEN_SHARE
        shares = self.rms[orders] / (demand_current or self.rms[1])
        worst, distortion = int(np.argmax(shares / limits)), float(np.linalg.norm(shares))
        passed = bool(distortion <= total and shares[worst] <= limits[worst])
        return Compliance(
            passed,
            distortion,
            total,
            int(orders[worst]),
            float(shares[worst]),
            float(limits[worst]),
        )

    def plot(self, max_order: int = 400) -> "Figure":
        """The spectrum, as shares of the fundamental."""
        from sunwind.figures.style import label_axis, new_figure

        title = f"Spectrum of {self.signal}: THD {self.thd():.2%} in all, {self.thd(50):.2%} to order 50"
        figure, (axes,) = new_figure(title)
        shares = 100 * self.rms[2 : max_order + 1] / (self.rms[1] or 1.0)
        axes.bar(np.arange(len(shares)) + 2, shares, width=max(0.8, max_order / 400))
        label_axis(axes.xaxis, f"Order of {self.fundamental:g} Hz")
        label_axis(axes.yaxis, "Share of the fundamental", "%")
        return figure


def fundamental_of(model: Model, given: float | None) -> float:
    """Hz: as given, or else the grid's."""
    if given is None and model.line_period:
        return 1 / model.line_period
    if given is None or not 0 < given < math.inf:
        raise InputError("With no grid, harmonics need a positive `fundamental` in Hz.")
    return given


def whole_cycles(window: tuple[float, float], fundamental: float) -> int:
    """How many cycles, counted back from the window's end, are analysed."""
    cycles = min(math.floor((window[1] - window[0]) * fundamental + 1e-6), _MOST_CYCLES)
    if cycles < 1:
        raise InputError(f"Harmonics need at least one whole cycle of {fundamental:g} Hz.")
    return cycles


def harmonics_of(
    replay: Replay,
    signal: Expression,
    window: tuple[float, float],
    fundamental: float,
    unit: str = "",
) -> Harmonics:
    """Each point that is transformed is the signal's exact mean over its slice of time.

    So edges between samples count in full, and what lies far above cannot fold down.
    """
    cycles = whole_cycles(window, fundamental)
    start, stop = max(window[1] - cycles / fundamental, 0.0), window[1]
    edges = np.linspace(start, stop, cycles * _POINTS_PER_CYCLE + 1)
    areas = np.zeros(len(edges))
    total = square = 0.0

    def take(times: Floats, values: Floats) -> None:
        nonlocal total, square
        if len(times) < 2:
            return
        steps, left, right = np.diff(times), values[:-1], values[1:]
        running = total + np.concatenate([[0.0], np.cumsum(steps * (left + right) / 2)])
        inside = slice(*np.searchsorted(edges, [times[0], times[-1]], side="right"))
        piece = np.searchsorted(times, edges[inside]) - 1
        into = edges[inside] - times[piece]
        reached = left[piece] + (right - left)[piece] * into / steps[piece]
        areas[inside] = running[piece] + into * (left[piece] + reached) / 2
        total = float(running[-1])
        square += float(steps @ (left**2 + left * right + right**2) / 3)

    replay.trace(signal, (start, stop), take, finest=1 / (4000 * fundamental))
    areas[-1] = total
    means = np.diff(areas) / (edges[1] - edges[0])
    lines = np.arange(_HIGHEST_ORDER * cycles + cycles // 2 + 1)
    # Averaging over a slice lowers each line by a known factor.
    power = 2 * np.abs(np.fft.rfft(means)[lines] / len(means) / np.sinc(lines / len(means))) ** 2
    power[0] /= 2
    groups = np.bincount((2 * lines + cycles - 1) // (2 * cycles), power)
    alternating = math.sqrt(max(square / (stop - start) - power[0], 0.0))
    return Harmonics(fundamental, cycles, alternating, np.sqrt(groups), signal.text, unit)
