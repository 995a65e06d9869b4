"""What sources with an I-V curve share in a run in time: available power, and stable sampling."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.blocks.diagram import Instance
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.circuit import Measurement
from sunwind.circuit.model import formula
from sunwind.controllers.control import MpptSource
from sunwind.tables.profile import Profile, corners, value_at

_MOST_SETTLED = 20_000
_MOST_PEAKS = 4000  # maxima computed for the record of available power
_MOST_SAMPLES = 10_000  # in a switching period
_EXCESS = (
    "the power that counts as available ends at the source's rating, which a rotor passes "
    "until its pitch has caught up"
)


def _corner_times(builder: ModelBuilder, weather: Sequence[float | Profile]) -> np.ndarray:
    return np.unique(np.concatenate([corners(v, builder.duration)[0] for v in (0.0, *weather)]))


def settled_voltage(
    builder: ModelBuilder,
    name: str,
    weather: Sequence[float | Profile],
    voltage_in: Callable[..., float],
) -> Signal | float:
    """A voltage that is a function of the weather, computed beforehand along each change."""
    times = _corner_times(builder, weather)
    if len(times) > _MOST_SETTLED:
        raise InputError(
            f"{name}: with settled trackers, its weather may have {_MOST_SETTLED} corners."
        )
    voltages = [voltage_in(*(value_at(value, time) for value in weather)) for time in times]
    return builder.varying(f"{name}.settled", Profile.through(times, np.array(voltages)))


def available_along(
    builder: ModelBuilder,
    name: str,
    weather: Sequence[float | Profile],
    peak_in: Callable[..., float],
) -> Signal:
    """The global maximum of power (W), computed beforehand wherever the weather changes."""
    times = _corner_times(builder, weather)
    if any(isinstance(value, Profile) for value in weather):
        pieces = max(min(16, _MOST_PEAKS // len(times)), 1)
        between = np.interp(
            np.arange((len(times) - 1) * pieces + 1) / pieces, range(len(times)), times
        )
        times = np.union1d(between, times[1:] * (1 - 1e-9))
    columns = [np.interp(times, *corners(value, builder.duration)) for value in weather]
    peak, rows = functools.cache(peak_in), np.reshape(columns, (-1, len(times))).T.tolist()
    return builder.played_back(f"{name}.available", times, [peak(*row) for row in rows])


def report_tracking(builder: ModelBuilder, name: str, taken: Signal, available: Signal) -> Instance:
    """Measure the energy taken in the whole run, over that available. Gives the former's block."""
    model, energies = builder.model, (f"e_{name}", f"e_{name}_available")
    builder.show(f"p_{name}_available", available, "W")
    for energy, power in zip(energies, (taken, available), strict=True):
        model.name_signal(energy, builder.integral(energy, power), "J", recorded=False)
    # A rotor that is cut out still gives energy as it runs down, though none is available.
    text = "if(there > 1e-9, taken / max(there, 1e-9), 0)"
    share = formula(text, taken=energies[0], there=energies[1])
    title = f"{name}_tracking_efficiency"
    model.measurements.append(
        Measurement(title, "at", share, model.duration, excess_reason=_EXCESS)
    )
    return builder.diagram.blocks[energies[0]]


def sample_stably(
    builder: ModelBuilder,
    name: str,
    link: Link,
    mppt: MpptSource,
    steepest: float,
    blocks: Sequence[Instance],
    energy: Instance,
) -> None:
    """Give the `blocks` of a source the `voltage` of its rails, often enough to be stable.

    A current that is held between samples is stable if the time constant of the rails' capacitance
    with the curve's `steepest` slope (S) spans two samples. The `energy` integral is sampled with
    them: once a switching period, it would always meet one phase of the ripple.
    """
    steepest = min(steepest, 30 * mppt.rated_current / mppt.rated_voltage)

    def connect() -> None:  # once the rails have all their capacitors
        samples = 1
        if link.capacitance and not link.stiff:
            samples = math.ceil(2 * builder.period * steepest / link.capacitance)
            if builder.switched and samples > _MOST_SAMPLES:
                least = engineering(link.capacitance * samples / _MOST_SAMPLES, "F", 2)
                raise InputError(f"{name}: it needs at least {least} across it. Add capacitance.")
        energy.period = period = builder.period / samples
        for block in blocks:
            block.period = period
            block.set(voltage=builder.mean_voltage(link, period))

    builder.afterwards.append(connect)
