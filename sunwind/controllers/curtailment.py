"""Curtailment: reducing a source's power when the bus cannot absorb it.

A PID on the bus voltage sets the upper duty limit of the MPPT voltage loop. Its integral term is
the applied duty through a low-pass filter, which gives anti-windup and bumpless transfer.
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

# Operating points at which the gains must work, from the maximum power point to near open circuit.
# Each is the voltage, power and source conductance, per unit of the rated values.
_POINTS = ((1.0, 1.0, 1.5), (1.0, 1.0, 10.0), (1.1, 0.5, 10.0), (1.15, 0.1, 10.0), (0.9, 0.2, 0.4))
_MODULUS_MARGIN = 0.55  # the least distance allowed between the loop's Nyquist curve and −1


def curtail(
    stage: Stage, mppt: MpptSource, loop: Instance, curtailment: CurtailmentLimit
) -> Signal:
    """Limit the duty of the input voltage `loop`. Returns a signal that is positive while curtailed."""
    builder, name, period = stage.builder, stage.name, loop.period or stage.period
    lag = builder.diagram.add(f"{name}.duty_lag", LowPass, period, input=loop["output"])
    # Millivolts change a battery's current, so ripple must not bias the measurement.
    bus = builder.mean_voltage(stage.bus, period)
    limit = builder.diagram.add(
        f"{name}.curtailment",
        PiController,
        period,
        error=curtailment.voltage - bus - curtailment.droop * lag["value"],
        differentiated=-bus,
        filtered=-stage.bus.start_voltage,
        filter_bandwidth=derivative_filter_bandwidth(period),
        feedforward=lag["value"],
        high=stage.max_duty,
    )
    bandwidth = mppt.loop_bandwidth(period)
    loop.set(high=limit["output"], tracking=bandwidth)

    def set_gains() -> None:  # once the bus has all its capacitors
        volts, watts = mppt.rated_voltage, mppt.rated_power
        points = mppt.curtailed_points or [
            (v * volts, p * watts, g * watts / volts**2) for v, p, g in _POINTS
        ]
        capacitances = stage.input_capacitance, stage.bus.capacitance or 1.0
        plants = [
            _duty_to_bus(stage.linearised(v, p), (g, curtailment.conductance), capacitances)
            for v, p, g in points
        ]
        if not (found := _gains(plants, bandwidth, period, curtailment.nominal)):
            raise InputError(
                f"{name}: no gains let it hold the bus at {curtailment.nominal:g} V. Check that its "
                "converter can reach that voltage, and add to bus.capacitance."
            )
        limit.set(kp=found.kp, kd=found.kd)
        lag.set(time_constant=found.kp / found.ki, value=stage.start_duty)

    builder.afterwards.append(set_gains)
    return loop["output"] - limit["output"] + 1e-9


def _duty_to_bus(
    jacobian: Matrix, conductances: tuple[float, float], capacitances: tuple[float, float]
) -> tuple[Matrix, Matrix]:
    """State-space A and B of a converter with its capacitors. The last state is the bus voltage."""
    n = len(jacobian) - 2
    rates = jacobian / np.array([*[1.0] * n, -capacitances[0], capacitances[1]])[:, None]
    rates[n, n + 1] -= conductances[0] / capacitances[0]
    rates[n + 1, n + 2] -= conductances[1] / capacitances[1]
    return np.delete(rates, n, axis=1), rates[:, n]


def _gains(
    plants: Sequence[tuple[Matrix, Matrix]], bandwidth: float, period: float, volts: float
) -> Gains | None:
    """The most aggressive gains that suit every plant, even if other sources double the loop gain."""
    # Past the peak of delivered power, less duty gives more power, and no gains are stabilising.
    plants = [(a, b) for a, b in plants if np.linalg.solve(1e-6 * np.eye(len(a)) - a, b)[-1] > 0]
    if not plants:  # The converter cannot reach the bus voltage, so low gains suffice.
        return Gains(kp=0.5 / volts, ki=0.005 * bandwidth / volts)
    s, filter_bandwidth = (
        1j * np.geomspace(1e-4 * bandwidth, 2 / period, 300),
        derivative_filter_bandwidth(period),
    )
    responses = np.exp(-s * period) * [
        np.linalg.solve(s[:, None, None] * np.eye(len(a)) - a, b[None, :, None])[:, -1, 0]
        for a, b in plants
    ]

    def stable(a: Matrix, b: Matrix, kp: float, zero: float, lead: float) -> bool:
        """The states are the plant's, the filtered duty, the derivative filter and the delay.

        The one-period delay (a Padé approximation) is needed: without it, a loop whose gain stays
        far above 1 up to the sample rate avoids −1 and appears stable.
        """
        n, kick = len(a), kp * lead * filter_bandwidth
        duty = np.array([*[0.0] * (n - 1), -kp - kick, 1.0, kick, 0.0])
        closed = np.outer([*-b, zero, 0.0, 2 / period], duty)
        closed[:n, :n] += a
        closed[:n, n + 2] += 2 * b
        closed[n, n] -= zero
        closed[n + 1, [n - 1, n + 1]] = filter_bandwidth, -filter_bandwidth
        closed[n + 2, n + 2] -= 2 / period
        return bool(np.linalg.eigvals(closed).real.max() < 0)

    options = itertools.product(
        np.geomspace(1e-3, 10, 28) / volts,
        bandwidth / 2 ** np.arange(1, 12),
        np.array([0, 1, 2, 4]) / bandwidth,
    )
    for kp, zero, lead in sorted(options, key=lambda option: -(option[0] ** 2) * option[1]):
        loop = kp * (1 + zero / s) * (1 + lead * s / (1 + s / filter_bandwidth)) * responses
        clear = min(np.abs(1 + loop).min(), np.abs(1 + 2 * loop).min()) > _MODULUS_MARGIN
        if clear and all(stable(a, b, 2 * kp, zero, lead) for a, b in plants):
            return Gains(kp=kp, ki=kp * zero, kd=kp * lead)
    return None
