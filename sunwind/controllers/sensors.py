"""Sensor gain error and noise."""

import math
import zlib
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sunwind.base.parameters import Amperes, Parameters, Volts, quantity
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import floats_at
from sunwind.circuit.builder import ModelBuilder

GainError = Annotated[float, quantity("%"), Field(gt=-0.5, lt=0.5)]
_MOST_DRAWS = 2**20


class Noise(Block):
    """Steps through its table of random draws."""

    discrete = True
    drawn: float
    value: float

    def step(self) -> None:
        draws = floats_at(int(self.table_address), int(self.table_size))
        self.value = draws[int(self.drawn) % len(draws)]
        self.drawn += 1


class Sensors(Parameters):
    """Errors in what a controller measures."""

    voltage_gain_error: GainError = 0.0
    """Relative gain error of the voltage sensor, such as "0.9 %"."""
    current_gain_error: GainError = 0.0
    """Relative gain error of the current sensor."""
    voltage_noise: Annotated[Volts, Field(ge=0)] = 0.0
    """Standard deviation of each voltage sample, V."""
    current_noise: Annotated[Amperes, Field(ge=0)] = 0.0
    """Standard deviation of each current sample, A."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seed of the random noise."""

    def read(
        self,
        builder: ModelBuilder,
        name: str,
        kind: Literal["voltage", "current"],
        true: Signal,
        period: float,
    ) -> Signal:
        """The signal as measured, with fresh noise every `period` s."""
        measured = true * (1 + getattr(self, f"{kind}_gain_error"))
        if not (spread := getattr(self, f"{kind}_noise")):
            return measured
        name = f"{name}.{kind}_noise"
        generator = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
        draws = generator.normal(
            0, spread, min(math.ceil(builder.duration / period) + 1, _MOST_DRAWS)
        )
        return measured + builder.diagram.add(name, Noise, period, draws)["value"]
