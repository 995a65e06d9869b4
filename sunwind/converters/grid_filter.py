"""The L, LC or LCL filter between an inverter and the grid."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Farads, Henries, Ohms, Parameters
from sunwind.blocks.block import Block
from sunwind.converters.specification import FilterSpecification, Quantity, with_parts
from sunwind.converters.three_phase import ThreePhaseBridge


class GridFilter(Parameters):
    """Values are per phase. `capacitance` makes it an LC filter, and `grid_inductance` an LCL."""

    inductance: Annotated[Henries, Field(gt=0)]
    """Inverter-side inductance, H."""
    resistance: Annotated[Ohms, Field(ge=0)] = 0.0
    """Series resistance of the inverter-side inductor, Ω."""
    capacitance: Annotated[Farads, Field(ge=0)] = 0.0
    """Star-connected capacitance, F."""
    damping: Annotated[Ohms, Field(gt=0)] | None = None
    """Resistance in series with the capacitor, Ω. By default, a third of its reactance at resonance."""
    grid_inductance: Annotated[Henries, Field(ge=0)] = 0.0
    """Grid-side inductance, H."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.grid_inductance and not self.capacitance:
            raise BadKey("grid_inductance", "needs a capacitance; or add it to `inductance`.")
        return self

    @classmethod
    def design(
        cls,
        kind: str,
        power: Quantity,
        grid_voltage: Quantity,
        grid_frequency: Quantity,
        bus_voltage: Quantity,
        frequency: Quantity,
        *,
        current_ripple: Quantity = 0.1,
        reactive_share: Quantity = 0.1,
        resonance: Quantity | None = None,
        modulation: str = "sine",
        **parts: Any,
    ) -> Self:
        """An "L", "LC" or "LCL" filter for `power` (W) at `grid_voltage` (V RMS, line to line).

        L = Vdc/(8·fs·ΔI), where fs is `frequency` and ΔI is `current_ripple` times the rated peak
        current. The capacitors draw `reactive_share` of the power. An LCL's `resonance` (Hz) is by
        default the geometric middle of its allowed band. `parts` are any other keys.

        >>> parts = GridFilter.design("L", "12k", 400, 50, bus_voltage=700, frequency="10k")
        >>> round(parts.inductance * 1e3, 2)  # 700 V / (8 × 10 kHz × 2.45 A)
        3.57
        """
        spec = FilterSpecification.from_table(
            {
                "kind": str(kind).strip().upper(),
                "power": power,
                "grid_voltage": grid_voltage,
                "grid_frequency": grid_frequency,
                "bus_voltage": bus_voltage,
                "frequency": frequency,
                "current_ripple": current_ripple,
                "reactive_share": reactive_share,
                "resonance": resonance,
            }
        )
        if spec.resonance and spec.kind != "LCL":
            raise InputError("resonance: only that of an LCL filter can be chosen.")
        voltage, omega = spec.grid_voltage * math.sqrt(2 / 3), math.tau * spec.grid_frequency
        current = spec.power / (1.5 * voltage)
        inner = spec.bus_voltage / (8 * spec.frequency * spec.current_ripple * current)
        capacitance = spec.reactive_share * spec.power / (omega * spec.grid_voltage**2)
        capacitance *= spec.kind != "L"
        outer = _grid_inductance(spec, inner, capacitance) if spec.kind == "LCL" else 0.0
        middle = complex(voltage, omega * outer * current)
        bridge = middle + 1j * omega * inner * (current + 1j * omega * capacitance * middle)
        needed = (
            abs(bridge) / ThreePhaseBridge.from_table({"modulation": modulation}).modulation_limit
        )
        if spec.bus_voltage < needed:
            raise InputError(
                f"bus_voltage: with {modulation} modulation, the grid and this filter's drop need "
                f"{needed:.0f} V, not {spec.bus_voltage:g} V. Raise it or, for a smaller inductor, "
                "the switching frequency or `current_ripple`."
            )
        sized = {"inductance": inner, "capacitance": capacitance, "grid_inductance": outer}
        return cls(**with_parts(sized, parts))

    def damping_resistance(self, outer_inductance: float) -> float:
        """The damping resistance (Ω), given the total inductance (H) from capacitor to grid EMF."""
        parallel = 1 / (1 / self.inductance + 1 / (outer_inductance or self.inductance))
        return self.damping or math.sqrt(parallel / (self.capacitance or 1.0)) / 3


def _grid_inductance(spec: FilterSpecification, inner: float, capacitance: float) -> float:
    """The grid-side inductance (H) that puts the resonance between grid harmonics and switching."""
    # For any grid-side inductance, the resonance is above that of the inner inductor alone.
    alone = 1 / (math.tau * math.sqrt(inner * capacitance))
    low, high = max(10 * spec.grid_frequency, alone), spec.frequency / 2
    resonance = spec.resonance or math.sqrt(low * high)
    if not low < resonance < high:
        remedy = f"Choose it between {low:.4g} and {high:.4g} Hz."
        if low >= high:
            remedy = "No frequency is all of these: raise the switching frequency"
            remedy += " or `reactive_share`." if alone == low else "."
        raise InputError(
            f"The LCL's resonance must be above ten times the grid's frequency "
            f"({10 * spec.grid_frequency:g} Hz), above that of the inner inductor and capacitor "
            f"({alone:.4g} Hz), and below half the switching frequency ({high:g} Hz). {remedy}"
        )
    return inner / ((resonance / alone) ** 2 - 1)


class AveragedFilter(Block):
    """Bridge and filter in a dq frame rotating at `speed` (rad/s). "Outer" includes the grid impedance."""

    speed: float
    inductance: float
    resistance: float
    capacitance: float
    damping: float
    outer_inductance: float
    outer_resistance: float
    bus_voltage: float
    modulation_d: float
    modulation_q: float
    emf_d: float
    emf_q: float
    inner_d: float
    inner_d_rate: float
    inner_q: float
    inner_q_rate: float
    capacitor_d: float
    capacitor_d_rate: float
    capacitor_q: float
    capacitor_q_rate: float
    outer_d: float
    outer_d_rate: float
    outer_q: float
    outer_q_rate: float
    bus_current: float
    loss: float
    stored: float

    def step(self) -> None:
        modulation = complex(self.modulation_d, self.modulation_q)
        bridge, emf = modulation * self.bus_voltage, complex(self.emf_d, self.emf_q)
        inner, outer = complex(self.inner_d, self.inner_q), complex(self.outer_d, self.outer_q)
        capacitor, spin = complex(self.capacitor_d, self.capacitor_q), 1j * self.speed
        drive = bridge - self.resistance * inner
        back = emf + self.outer_resistance * outer
        if self.capacitance:
            middle = capacitor + self.damping * (inner - outer)
            inner_rate = (drive - middle) / self.inductance - spin * inner
            outer_rate = (middle - back) / self.outer_inductance - spin * outer
            rate = (inner - outer) / self.capacitance - spin * capacitor
            self.capacitor_d_rate, self.capacitor_q_rate = rate.real, rate.imag
        else:
            series = self.inductance + self.outer_inductance
            inner_rate = outer_rate = (drive - back) / series - spin * inner
        self.inner_d_rate, self.inner_q_rate = inner_rate.real, inner_rate.imag
        self.outer_d_rate, self.outer_q_rate = outer_rate.real, outer_rate.imag
        self.bus_current = 1.5 * (modulation * inner.conjugate()).real
        heat = self.resistance * abs(inner) ** 2 + self.outer_resistance * abs(outer) ** 2
        self.loss = 1.5 * (heat + self.damping * abs(inner - outer) ** 2)
        magnetic = self.inductance * abs(inner) ** 2 + self.outer_inductance * abs(outer) ** 2
        self.stored = 0.75 * (magnetic + self.capacitance * abs(capacitor) ** 2)
