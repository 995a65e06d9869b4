"""Fractional Voc and fractional Isc MPPT, measured on an unshaded pilot module."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.parameters import Fraction
from sunwind.base.signal import Signal
from sunwind.blocks.numerics import clip
from sunwind.controllers.control import Curve, MpptSource, Stage
from sunwind.controllers.tracker import InputVoltageControl, MpptAlgorithm, Tracker, move


def _pilot(signal: Signal | None, kind: str) -> Signal:
    if signal is None:
        raise InputError(f"control: '{kind}' is for PV arrays.")
    return signal


class FractionOfVoc(InputVoltageControl):
    """Holds the array at a fraction of its open-circuit voltage."""

    type: Literal["fraction-voc"] = "fraction-voc"
    fraction: Annotated[Fraction, Field(gt=0)] = 0.8
    """The voltage reference as a fraction of the open-circuit voltage."""

    def voltage_reference(self, stage: Stage, mppt: MpptSource) -> Signal:
        return self.fraction * _pilot(mppt.open_circuit, self.type)

    def settles_at(self, curve: Curve) -> float:
        return self.fraction * float(curve.voltages[-1])


class FractionOfIscStep(MpptAlgorithm):
    """Steps the voltage reference in proportion to the relative current error."""

    current_reference: float

    def step(self) -> None:
        excess = self.current / max(self.current_reference, self.least_current) - 1
        move(self, clip(excess / 0.01, -3.0, 3.0) * self.step_size)


class FractionOfIsc(Tracker):
    """Moves the voltage until the current is a fraction of the short-circuit current."""

    type: Literal["fraction-isc"] = "fraction-isc"
    search = FractionOfIscStep
    fraction: Annotated[Fraction, Field(gt=0, lt=1)] = 0.92
    """The current reference as a fraction of the short-circuit current."""

    def settings(self, mppt: MpptSource) -> dict[str, Signal | float]:
        return {"current_reference": self.fraction * _pilot(mppt.short_circuit, self.type)}

    def settles_at(self, curve: Curve) -> float:
        return float(np.interp(-self.fraction * curve.currents[0], -curve.currents, curve.voltages))
