"""PI and PID gains for a crossover and a phase margin."""

import math
from collections.abc import Iterator, Sequence

import control as ct
import numpy as np

from sunwind.controllers.pi import Gains
from sunwind.solvers.solver import Floats
from sunwind.tuning.loops import ControlLoop
from sunwind.tuning.margins import (
    Margins,
    frequency_grid,
    is_stable,
    margins_from,
    response_of,
    with_delay,
)

# These five limits apply when no crossover is specified.
LEAST_GAIN_MARGIN = 6.0  # dB, at every corner
CORNER_SHARE = 0.7  # of the requested phase margin, at every corner
MOST_OVERSHOOT = 0.25  # of a step at the first operating point
_LEAST_STIFFNESS = 0.1  # of the highest feasible ki: the least accepted in order to cut overshoot
_HIGHEST_CROSSOVER = 0.05  # of the sample rate
_CANDIDATES = 10 ** -np.arange(0, 5, 0.05)
# Ratios of the integral and derivative terms to the proportional term, at the crossover.
_LAGS, _LEADS = 2 * 0.6 ** np.arange(14), (0.25, 0.5, 1.0, 2.0)
_INTEGRAL_CORNERS = (0.15, 0.4, 0.04)  # a PID's ki/kp over the crossover, in order of preference


class Designer:
    """Designs gains for one loop at one operating point. A `delay` of 0 means a continuous controller."""

    def __init__(self, loop: ControlLoop, delay: float | None) -> None:
        self.loop, self.delay = loop, loop.delay if delay is None else delay
        self._terms = loop.terms(sampled=self.delay > 0)
        nyquist = math.pi / loop.sample_period
        poles = np.abs(loop.plant.poles())
        lowest = min(poles[poles > 1e-9 * nyquist].min(initial=np.inf) / 100, 1e-6 * nyquist)
        self.omegas = frequency_grid(loop.plant, lowest, nyquist)
        self._responses = self._term_responses(self.omegas)

    def _term_responses(self, omegas: np.ndarray) -> np.ndarray:
        plant = response_of(self.loop.plant, omegas) * np.exp(-1j * omegas * self.delay)
        return np.array([response_of(term, omegas) * plant for term in self._terms])

    def controller(self, gains: Gains, derivative: bool = True) -> ct.StateSpace:
        weights = gains.kp, gains.ki, gains.kd * derivative
        parts = [weight * term for weight, term in zip(weights, self._terms, strict=True) if weight]
        return ct.ss(sum(parts, ct.tf(0, 1)))

    def margins(self, gains: Gains) -> Margins:
        stable = is_stable(self.controller(gains) * self.loop.plant, self.delay)
        return margins_from(
            self.omegas, np.array([gains.kp, gains.ki, gains.kd]) @ self._responses, stable
        )

    def closed_loop(self, gains: Gains) -> ct.StateSpace:
        """The closed-loop system, from the reference to the output."""
        closed = ct.feedback(with_delay(self.loop.plant, self.delay), self.controller(gains))
        return closed * self.controller(gains, self.loop.differentiates_reference)

    def step(self, gains: Gains, crossover: float) -> tuple[Floats, Floats, float]:
        """Times, a stable loop's response to a unit step until it settles, and its final value."""
        closed, span = self.closed_loop(gains), 2 / crossover
        final = 1.0 if gains.ki else float(closed.dcgain())
        for _ in range(12):
            times = np.linspace(0, span, 2001)
            response = ct.step_response(closed, times).outputs
            if np.abs(response[1400:] / final - 1).max() < 0.02:
                break
            span *= 2
        return times, response, final

    def overshoot(self, gains: Gains) -> float:
        """The step overshoot of a stable loop, as a fraction of the final value."""
        _, response, final = self.step(gains, self.margins(gains).crossover_hz or 1.0)
        return float(response.max() / final - 1)

    def too_fast(self, gains: Gains) -> bool:
        """Whether the loop gain exceeds 1 above the highest allowed crossover, as at a resonance."""
        above = self._responses[:, self.omegas > 1.001 * math.tau * self.loop.highest_crossover]
        return bool((np.abs(np.array([gains.kp, gains.ki, gains.kd]) @ above) > 1).any())

    def plainly_fails(self, gains: Gains, margin: float) -> bool:
        """A quick screen: whether the frequency grid shows too little phase `margin` or gain margin."""
        response = np.array([gains.kp, gains.ki, gains.kd]) @ self._responses
        size, short = np.abs(response), np.abs(np.degrees(np.angle(-response))) < margin
        near = (np.abs(20 * np.log10(size)) < LEAST_GAIN_MARGIN) & (response.real < 0)
        crossing = np.diff(size > 1) & short[1:] & short[:-1]
        return bool((crossing | np.diff(response.imag > 0) & near[1:] & near[:-1]).any())

    def solutions(self, crossover: float, margin: float, derivative: bool) -> Iterator[Gains]:
        """Gains, none negative, that give the loop this phase margin (°) at this crossover (Hz)."""
        omega = math.tau * crossover
        p, i, d = self._term_responses(np.array([omega]))[:, 0]
        target = -np.exp(1j * math.radians(margin))
        for corner in _INTEGRAL_CORNERS if derivative else (0.0,):
            first, second = (p + corner * omega * i, d) if derivative else (p, i)
            matrix = [[first.real, second.real], [first.imag, second.imag]]
            kp, other = np.linalg.solve(matrix, [target.real, target.imag]).tolist()
            if min(kp, other) >= 0:
                yield (
                    Gains(kp=kp, ki=corner * omega * kp, kd=other)
                    if derivative
                    else Gains(kp=kp, ki=other)
                )

    def meeting(self, crossover: float, margin: float, derivative: bool) -> Gains | None:
        """The first of `solutions` that is stable and has its worst phase margin at this crossover."""
        for gains in self.solutions(crossover, margin, derivative):
            found = self.margins(gains)
            if found.stable and abs((found.phase_margin_deg or 0.0) - margin) < 0.5:
                return gains
        return None

    def shapes(self, crossover: float, margin: float, derivative: bool) -> Iterator[Gains]:
        """Candidate gains, in many ratios, with this crossover (Hz) and at least this margin (°)."""
        omega = math.tau * crossover
        terms = self._term_responses(np.array([omega]))[:, 0]
        leads = _LEADS if derivative else (0.0,)
        mixes = [(1.0, lag * omega, lead / omega) for lag in _LAGS for lead in leads]
        for mix in mixes if derivative else [*mixes, (0.0, 1.0, 0.0)]:
            gain = terms @ mix
            if np.degrees(np.angle(-gain)) >= margin:
                kp, ki, kd = np.array(mix) / abs(gain)
                yield Gains(kp=kp, ki=ki, kd=kd)
        yield from self.solutions(crossover, margin, derivative)


def nearest_crossover(
    designer: Designer, crossover: float, margin: float, kinds: Sequence[bool]
) -> tuple[float, Gains] | None:
    """The crossover (Hz) nearest to the request at which the margin is achievable, and its gains."""
    nyquist = 0.5 / designer.loop.sample_period
    factors = sorted(
        [*_CANDIDATES, *(1 / _CANDIDATES[1:])], key=lambda factor: abs(math.log(factor))
    )
    for candidate in (
        crossover * factor for factor in factors if crossover * factor < 0.6 * nyquist
    ):
        for derivative in kinds:
            if gains := designer.meeting(candidate, margin, derivative):
                return candidate, gains
    return None


def stiffest_robust(designers: Sequence[Designer], margin: float, derivative: bool) -> Gains | None:
    """The gains with the highest ki that give the first designer `margin`, and all good margins.

    The integrated error after a step of input or load is inversely proportional to ki. A lower ki
    is accepted if it brings the overshoot within `MOST_OVERSHOOT`.
    """
    nominal, order = designers[0], list(designers)

    def least(designer: Designer) -> float:
        return margin - 0.5 if designer is nominal else CORNER_SHARE * margin

    def holds(designer: Designer, gains: Gains) -> bool:
        found = designer.margins(gains)
        enough_gain = found.gain_margin_db is None or abs(found.gain_margin_db) >= LEAST_GAIN_MARGIN
        return found.stable and (found.phase_margin_deg or 0.0) >= least(designer) and enough_gain

    highest = min(_HIGHEST_CROSSOVER / nominal.loop.sample_period, nominal.loop.highest_crossover)
    crossovers, stiffest = highest * _CANDIDATES, None
    options = [gains for each in crossovers for gains in nominal.shapes(each, margin, derivative)]
    for gains in sorted(options, key=lambda gains: -gains.ki):
        if stiffest and gains.ki < _LEAST_STIFFNESS * stiffest.ki:
            break
        if nominal.too_fast(gains) or any(each.plainly_fails(gains, least(each)) for each in order):
            continue
        failing = next((designer for designer in order if not holds(designer, gains)), None)
        if failing:
            order.insert(0, order.pop(order.index(failing)))  # It will likely reject the next too.
        elif nominal.overshoot(gains) <= MOST_OVERSHOOT:
            return gains
        else:
            stiffest = stiffest or gains
    return stiffest
