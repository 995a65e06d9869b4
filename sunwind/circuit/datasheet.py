"""Datasheet values of a switch or diode, for switching losses and junction temperature."""

from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.parameters import (
    Amperes,
    BadKey,
    Farads,
    Joules,
    Many,
    Number,
    Parameters,
    Seconds,
    Volts,
    quantity,
)
from sunwind.circuit.elements import Diode, Element, Switch

ABSOLUTE_ZERO = -273.15  # °C
_Time = Annotated[Seconds, Field(ge=0)]
_Energy = Annotated[Joules, Field(ge=0)]
_ALTERNATIVES = {
    "turn_on_energy": "rise_time",
    "turn_off_energy": "fall_time",
    "recovery_energy": "recovery_charge",
}


class Datasheet(Parameters):
    """Switching and thermal data, for estimating losses after a run. Waveforms are unaffected."""

    rise_time: _Time = 0.0
    """The time for which voltage and current overlap at turn-on, s."""
    fall_time: _Time = 0.0
    """The time for which they overlap at turn-off, s."""
    turn_on_energy: _Energy = 0.0
    """Eon at the reference voltage and current, J."""
    turn_off_energy: _Energy = 0.0
    """Eoff at the reference voltage and current, J."""
    recovery_charge: Annotated[float, quantity("C"), Field(ge=0)] = 0.0
    """Qrr of a diode, or of a switch's body diode, C."""
    recovery_energy: _Energy = 0.0
    """Err at the reference voltage and current, J."""
    reference_voltage: Annotated[Volts, Field(gt=0)] | None = None
    """The voltage at which the energies were measured, V."""
    reference_current: Annotated[Amperes, Field(gt=0)] | None = None
    """The current at which the energies were measured, A."""
    output_capacitance: Annotated[Farads, Field(ge=0)] = 0.0
    """Coss, discharged at each turn-on, F. A measured Eon already includes it."""
    thermal_resistance: Many[Annotated[Number, Field(ge=0)]] = ()
    """The thermal resistances in series from the junction to the ambient air, K/W."""
    max_temperature: Annotated[Number, Field(gt=ABSOLUTE_ZERO)] | None = None
    """The maximum junction temperature, °C."""

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        for energy, other in _ALTERNATIVES.items():
            if getattr(self, energy) and getattr(self, other):
                raise BadKey(energy, f"give either this or `{other}`, not both.")
            if getattr(self, energy) and not (self.reference_voltage and self.reference_current):
                raise BadKey(energy, "needs `reference_voltage` and `reference_current`.")
        if self.max_temperature is not None and not self.thermal_resistance:
            raise BadKey("max_temperature", "needs `thermal_resistance`.")
        return self

    def turn_on(self, voltage: float, current: float) -> float:
        """The energy lost at turn-on (J), from the voltage before (V) and the current after (A).

        If their signs differ, the current has already commutated, and the turn-on is lossless.

        >>> round(Datasheet(rise_time="50 ns").turn_on(400, 10), 9)  # V·I·tr/2
        0.0001
        """
        if voltage * current < 0:
            return 0.0
        time = self.rise_time / 2 + self.turn_on_energy / _reference_power(self)
        return voltage * current * time + self.output_capacitance * voltage**2 / 2

    def turn_off(self, voltage: float, current: float) -> float:
        """The energy lost at turn-off (J), from the voltage after (V) and the current before (A).

        >>> sheet = Datasheet(turn_off_energy="1 mJ", reference_voltage=400, reference_current=20)
        >>> round(sheet.turn_off(400, 10), 9)
        0.0005
        """
        time = self.fall_time / 2 + self.turn_off_energy / _reference_power(self)
        return max(voltage * current, 0.0) * time

    def recovery(self, voltage: float, current: float) -> float:
        """The reverse-recovery loss (J) of a diode that carried `current` (A) and blocks `voltage` (V).

        >>> round(Datasheet(recovery_charge=1e-7).recovery(400, 10), 9)  # Qrr·V
        4e-05
        """
        scaled = self.recovery_energy * current / _reference_power(self)
        return voltage * (self.recovery_charge + scaled)

    def with_body_diode(self, diode: "Datasheet") -> Self:
        """This switch's datasheet, with the reverse-recovery data of `diode`."""
        energy = diode.recovery_energy * _reference_power(self) / _reference_power(diode)
        if not (energy or diode.recovery_charge):
            return self
        return self.model_copy(
            update={"recovery_charge": diode.recovery_charge, "recovery_energy": energy}
        )


def _reference_power(sheet: Datasheet) -> float:
    """The product of the test voltage and current, W, with which switching energies scale."""
    return (sheet.reference_voltage or 1.0) * (sheet.reference_current or 1.0)


def datasheets_for(
    elements: Iterable[Element], switch: Datasheet | None, diode: Datasheet | None
) -> dict[str, Datasheet]:
    """One datasheet for all the switches and one for all the diodes, by element name."""
    by_kind: dict[type, Datasheet | None] = {Switch: switch, Diode: diode}
    return {each.name: sheet for each in elements if (sheet := by_kind.get(type(each)))}
