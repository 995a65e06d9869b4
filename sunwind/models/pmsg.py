"""A salient permanent-magnet synchronous generator, behind a six-pulse diode bridge."""

import cmath
import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.parameters import BadKey, Henries, Number, Ohms, Parameters, Volts
from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import compiled, floats_at
from sunwind.blocks.diagram import Instance
from sunwind.blocks.frames import to_phases, to_vector
from sunwind.blocks.numerics import look_up
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.elements import Diode, Inductor, VoltageSource
from sunwind.circuit.model import current_through
from sunwind.circuit.waveforms import Driven

SAMPLES_PER_CYCLE = 300
_MOST_SALIENCY = 5
_BLOCKING_TIME = 1e-4  # s, the decay time of the averaged bridge's current under reverse bias


@compiled
def dq_torque(pole_pairs: float, flux: float, saliency: float, current: complex) -> float:
    """1.5·p·(ψ·iq + (Ld − Lq)·id·iq) in N·m, as a motor. `saliency` is Ld − Lq."""
    return 1.5 * pole_pairs * (flux + saliency * current.real) * current.imag


class DqMachine(Block):
    """The PMSG's dq model, as three EMFs behind a constant inductance in the circuit.

    That inductance is the mean of Ld and Lq. The flux due to saliency is applied one sample late.
    With the mean, this delay is stable, and its errors on the d and q axes have opposite signs.
    """

    discrete = True
    pole_pairs: float
    flux: float
    ld: float
    lq: float
    period: float
    speed: float
    current_a: float  # into the machine
    current_b: float
    current_c: float
    angle: float  # electrical, of the d axis from phase a
    linked_real: float  # the integral of the EMFs (Wb), in the stator frame
    linked_imag: float
    emf_a: float
    emf_b: float
    emf_c: float
    torque: float  # against the rotor
    stored: float

    def step(self) -> None:
        current = to_vector(self.current_a, self.current_b, self.current_c, self.angle)
        self.torque = -dq_torque(self.pole_pairs, self.flux, self.ld - self.lq, current)
        fixed = (self.ld + self.lq) / 2
        salient = complex((self.ld - fixed) * current.real, (self.lq - fixed) * current.imag)
        self.stored = 0.75 * (salient * current.conjugate()).real
        before = complex(self.linked_real, self.linked_imag) if self.time else self.flux + salient
        self.angle += self.pole_pairs * self.speed * self.period
        linked = (self.flux + salient) * cmath.exp(1j * self.angle)
        self.linked_real, self.linked_imag = linked.real, linked.imag
        self.emf_a, self.emf_b, self.emf_c = to_phases((linked - before) / self.period, 0.0)


class AveragedRectifier(Block):
    """The average-value model of the generator and diode bridge, seen from the DC side.

    The table is indexed by √(Idc·Ld/ψ). Its first half is the DC voltage over the peak phase EMF,
    which falls with commutation overlap. Its second is the sum of the phases' mean square currents
    over Idc².
    """

    pole_pairs: float
    flux: float
    ld: float
    lq: float
    resistance: float
    diode_drop: float
    speed: float
    voltage: float
    current: float
    current_rate: float
    rectified: float  # V that the bridge gives at this current
    torque: float
    loss: float
    stored: float

    def step(self) -> None:
        table = floats_at(int(self.table_address), int(self.table_size))
        current, half = max(self.current, 0.0), len(table) // 2
        place = math.sqrt(current * self.ld / self.flux)
        constant = self.pole_pairs * self.flux * look_up(table[:half], 0.0, 1.0, place)
        drop = (
            2 * self.diode_drop + look_up(table[half:], 0.0, 1.0, place) * self.resistance * current
        )
        self.rectified = constant * self.speed - drop
        inductance = self.ld + self.lq  # two phases in series
        self.current_rate = max(
            (self.rectified - self.voltage) / inductance, -self.current / _BLOCKING_TIME
        )
        self.torque = constant * current
        self.loss = drop * current
        self.stored = inductance * current**2 / 2


class Generator(Parameters):
    """A direct-drive PMSG with sinusoidal EMF, and its diode bridge."""

    pole_pairs: Annotated[int, Field(ge=1, le=500)]
    """The number of pole pairs, p."""
    flux: Annotated[Number, Field(gt=0)]
    """ψ, the magnets' peak flux linkage with a phase, Wb."""
    ld: Annotated[Henries, Field(gt=0)]
    """The d-axis inductance, H."""
    lq: Annotated[Henries, Field(gt=0)]
    """The q-axis inductance, H."""
    resistance: Annotated[Ohms, Field(ge=0)] = 0.0
    """The stator resistance per phase, Ω."""
    diode_drop: Annotated[Volts, Field(ge=0)] = 0.8
    """The forward voltage of each of the bridge's diodes, V."""
    diode_resistance: Annotated[Ohms, Field(ge=0)] = 5e-3
    """The on resistance of each diode, Ω."""

    @model_validator(mode="after")
    def _check_saliency(self) -> Self:
        if not 1 / _MOST_SALIENCY <= self.lq / self.ld <= _MOST_SALIENCY:
            raise BadKey("lq", f"must be within {_MOST_SALIENCY} times of ld.")
        return self

    def in_parallel(self, units: float) -> Self:
        """The single machine equivalent to this many in parallel, rotating in phase."""
        keys = ("ld", "lq", "resistance", "diode_resistance")
        return self.model_copy(update={key: getattr(self, key) / units for key in keys})

    def fields(self) -> dict[str, float]:
        """The constants of `AveragedRectifier`."""
        losses = {
            "resistance": self.resistance + self.diode_resistance,
            "diode_drop": self.diode_drop,
        }
        return self._machine() | losses

    def _machine(self) -> dict[str, float]:
        return {"pole_pairs": self.pole_pairs, "flux": self.flux, "ld": self.ld, "lq": self.lq}

    def add_circuit(
        self, builder: ModelBuilder, name: str, link: Link, period: float, current: float
    ) -> tuple[Instance, Signal]:
        """Add the machine and switched bridge, starting at a DC `current` (A).

        Returns the machine's block and the signal of the DC current.
        """
        machine = builder.diagram.add(
            f"{name}.machine", DqMachine, period, period=period, **self._machine()
        )
        rectified = as_signal(0.0)
        diode = self.diode_resistance, 1e6, self.diode_drop
        # With the d axis on phase a, the bridge conducts from b to c.
        for phase, initial in zip("abc", (0.0, -current, current), strict=True):
            terminal, inner = f"{name}.phase_{phase}", f"{name}.emf_{phase}"
            winding = Inductor(
                f"{name}.L{phase}",
                terminal,
                inner,
                (self.ld + self.lq) / 2,
                initial,
                self.resistance,
            )
            upper = Diode(f"{name}.D{phase}_upper", terminal, link.plus, *diode)
            builder.add(
                [winding, upper, Diode(f"{name}.D{phase}_lower", link.minus, terminal, *diode)]
            )
            # The EMFs' power is the shaft's, which the rotor accounts for.
            emf = Driven(machine.slot(f"emf_{phase}"))
            builder.model.elements.append(
                VoltageSource(f"{name}.E{phase}", inner, f"{name}.star", emf)
            )
            machine.set(**{f"current_{phase}": current_through(winding)})
            rectified += current_through(upper)
        return machine, rectified
