"""Holding a source back when the bus can take no more.

A PID on the bus's voltage sets the most duty that the tracker's own loop may use. Its integral is a
lag of the duty in force, so that it neither winds up nor jumps when it takes over.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sunwind.base.errors import InputError
from sunwind.base.signal import Signal
from sunwind.blocks.diagram import Instance
from sunwind.circuit.library import LowPass
from sunwind.controllers.control import CurtailmentLimit, MpptSource, Stage
from sunwind.controllers.pi import Gains, PiController, derivative_filter_bandwidth

Matrix = NDArray[np.float64]

# Where the gains must hold: shares of the rated voltage and power, and the source's conductance
# over its rated current per volt. From the peak of power to nearly an open circuit.
_POINTS = ((1.0, 1.0, 1.5), (1.0, 1.0, 10.0), (1.1, 0.5, 10.0), (1.15, 0.1, 10.0), (0.9, 0.2, 0.4))
_NEAREST = 0.55  # that the loop may come to −1


def curtail(stage: Stage, mppt: MpptSource, loop: Instance, ceiling: CurtailmentLimit) -> Signal:
    """Limit the duty of the input voltage's `loop`. The result is positive while that holds it."""
    builder, name, period = stage.builder, stage.name, loop.period or stage.period
    lag = builder.diagram.add(f"{name}.duty_lag", LowPass, period, input=loop["output"])
    # A battery's current hangs on millivolts, so the ripple must not bias what is measured.
    bus = builder.mean_voltage(stage.bus, period)
    limit = builder.diagram.add(
        f"{name}.curtailment",
        PiController,
        period,
        error=ceiling.voltage - bus - ceiling.droop * lag["value"],
        differentiated=-bus,
        filtered=-stage.bus.start_voltage,
        filter_bandwidth=derivative_filter_bandwidth(period),
        feedforward=lag["value"],
        high=stage.max_duty,
    )
    fastest = mppt.loop_bandwidth(period)
    loop.set(high=limit["output"], tracking=fastest)

    def set_gains() -> None:  # once the bus has all its capacitors
        volts, watts = mppt.rated_voltage, mppt.rated_power
        points = mppt.curtailed_points or [
            (v * volts, p * watts, g * watts / volts**2) for v, p, g in _POINTS
        ]
        capacitances = stage.input_capacitance, stage.bus.capacitance or 1.0
        plants = [
            _duty_to_bus(stage.linearised(v, p), (g, ceiling.conductance), capacitances)
            for v, p, g in points
        ]
        if not (found := _gains(plants, fastest, period, ceiling.nominal)):
            raise InputError(
                f"{name}: no gains let it hold the bus at {ceiling.nominal:g} V. Check that its "
                "converter can reach that voltage, and add to bus.capacitance."
            )
        limit.set(kp=found.kp, kd=found.kd)
        lag.set(time_constant=found.kp / found.ki, value=stage.start_duty)

    builder.afterwards.append(set_gains)
    return loop["output"] - limit["output"] + 1e-9


def _duty_to_bus(
    jacobian: Matrix, conductances: tuple[float, float], capacitances: tuple[float, float]
) -> tuple[Matrix, Matrix]:
    """A and B of a converter between its capacitors. The last state is the bus's voltage."""
    n = len(jacobian) - 2
    rates = jacobian / np.array([*[1.0] * n, -capacitances[0], capacitances[1]])[:, None]
    rates[n, n + 1] -= conductances[0] / capacitances[0]
    rates[n + 1, n + 2] -= conductances[1] / capacitances[1]
    return np.delete(rates, n, axis=1), rates[:, n]


def _gains(
    plants: Sequence[tuple[Matrix, Matrix]], fastest: float, period: float, volts: float
) -> Gains | None:
    """Those that act most firmly, and suit all these plants even if others double their effect."""
    # Past the peak of what reaches the bus, less duty gives more, and no gains can hold the point.
    plants = [(a, b) for a, b in plants if np.linalg.solve(1e-6 * np.eye(len(a)) - a, b)[-1] > 0]
    if not plants:  # It cannot reach the bus from there, so gentle gains will do.
        return Gains(kp=0.5 / volts, ki=0.005 * fastest / volts)
    s, smoothing = (
        1j * np.geomspace(1e-4 * fastest, 2 / period, 300),
        derivative_filter_bandwidth(period),
    )
    responses = np.exp(-s * period) * [
        np.linalg.solve(s[:, None, None] * np.eye(len(a)) - a, b[None, :, None])[:, -1, 0]
        for a, b in plants
    ]

    def stable(a: Matrix, b: Matrix, kp: float, zero: float, lead: float) -> bool:
        """The states are the plant's, the lag of the duty, the derivative's filter and the delay.

        The delay of a period, in Padé's form, is needed: without it a loop whose gain stays far
        above 1 up to the sample rate keeps clear of −1, and passes for stable.
        """
        n, kick = len(a), kp * lead * smoothing
        duty = np.array([*[0.0] * (n - 1), -kp - kick, 1.0, kick, 0.0])
        closed = np.outer([*-b, zero, 0.0, 2 / period], duty)
        closed[:n, :n] += a
        closed[:n, n + 2] += 2 * b
        closed[n, n] -= zero
        closed[n + 1, [n - 1, n + 1]] = smoothing, -smoothing
        closed[n + 2, n + 2] -= 2 / period
        return bool(np.linalg.eigvals(closed).real.max() < 0)

    options = itertools.product(
        np.geomspace(1e-3, 10, 28) / volts,
        fastest / 2 ** np.arange(1, 12),
        np.array([0, 1, 2, 4]) / fastest,
    )
    for kp, zero, lead in sorted(options, key=lambda option: -(option[0] ** 2) * option[1]):
        loop = kp * (1 + zero / s) * (1 + lead * s / (1 + s / smoothing)) * responses
        clear = min(np.abs(1 + loop).min(), np.abs(1 + 2 * loop).min()) > _NEAREST
        if clear and all(stable(a, b, 2 * kp, zero, lead) for a, b in plants):
            return Gains(kp=kp, ki=kp * zero, kd=kp * lead)
    return None
