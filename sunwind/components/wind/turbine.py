"""A rotor, its generator and its bridge in steady state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.blocks.block import Bench
from sunwind.components.wind.rectifier import rectifier_characteristic
from sunwind.controllers.control import Curve
from sunwind.models.pmsg import AveragedRectifier, Generator
from sunwind.models.rotor import Rotor
from sunwind.solvers.solver import Floats

POINTS = 161


@dataclass(frozen=True)
class Turbine:
    """Rotor, generator and bridge together in steady state."""

    rotor: Rotor
    generator: Generator
    currents: Floats
    torques: Floats
    drops: Floats  # V lost in resistance and diodes
    constants: Floats  # V per rad/s

    @classmethod
    def of(cls, rotor: Rotor, generator: Generator) -> "Turbine":
        bench = Bench(AveragedRectifier, characteristic(rotor, generator), **generator.fields())
        currents = np.linspace(0, 1, 401) ** 2 * generator.flux / generator.ld
        rows = []
        for current in currents:
            drop = -bench.step(current=current, speed=0.0)["rectified"]
            rows.append((current, bench["torque"], drop, bench.step(speed=1.0)["rectified"] + drop))
        table = np.array(rows)
        table = table[: table[:, 1].argmax() + 1]
        if table[-1, 1] < (needed := rotor.rated_power / rotor.rated_speed):
            raise InputError(
                f"wind.generator: through a diode bridge it holds {table[-1, 1]:.4g} N·m at most, "
                f"but the rotor gives {needed:.4g} N·m. Raise its flux, or lower ld and lq."
            )
        return cls(rotor, generator, *table.T)

    def rectified(self, speeds: Floats, torques: Floats) -> tuple[Floats, Floats]:
        """The bridge's voltage and current when the wind drives the shaft with these torques."""
        net = torques - self.rotor.friction * speeds
        current, drop, constant = (
            np.interp(net, self.torques, column)
            for column in (self.currents, self.drops, self.constants)
        )
        return constant * speeds - drop, current

    def shaft_power(self, current: float, speed: Any) -> float:
        """W that the wind must give for this DC current (A) at this speed (rad/s)."""
        torque = np.interp(current, self.currents, self.torques) + self.rotor.friction * speed
        return float(torque * speed)

    def resistance(self, current: float, speed: Any) -> float:
        """Ω: the fall of the bridge's voltage with its current, at a steady speed."""
        slopes = -np.gradient(self.constants * speed - self.drops, self.currents)
        return float(np.interp(current, self.currents, slopes))

    def optimal(self, speeds: Floats) -> tuple[Floats, Floats]:
        """The same, on the rotor's locus of peak Cp, with the torque limited to 1.2 of rated."""
        share = np.minimum((speeds / self.rotor.rated_speed) ** 2, 1.2)
        return self.rectified(speeds, share * self.rotor.rated_power / self.rotor.rated_speed)

    def curve(self, wind: float) -> tuple[Curve, Floats]:
        """What the bridge gives in a steady wind (m/s), and the rotor's speed at each point."""
        rotor = self.rotor
        best = min(rotor.best_speed(max(wind, 0.01)), rotor.rated_speed)
        top = rotor.overspeed * rotor.rated_speed
        speeds = np.union1d(np.linspace(0.01 * best, min(1.7 * best, top), POINTS), best)
        powers = np.clip(rotor.power(wind, speeds), 0, rotor.rated_power)
        powers *= wind <= rotor.cut_out
        # The curve ends where the torque does, or else at top speed with the pitch shedding all.
        end = int(np.flatnonzero(powers > rotor.friction * speeds**2).max(initial=0)) + 2
        speeds = np.append(speeds[:end], np.full(40, speeds[:end][-1]))
        powers = np.append(powers[:end], powers[:end][-1] * np.linspace(1, 0, 41)[1:] ** 2)
        voltages, currents = self.rectified(speeds, powers / speeds)
        peak = float(np.interp(best, speeds, voltages))
        # Deep in stall the voltage can fall as the speed rises; those points cannot be held.
        kept = voltages < np.append(np.minimum.accumulate(voltages[::-1])[-2::-1], np.inf)
        kept &= voltages > 0
        if kept.sum() < 2:
            return Curve(np.array([0.0, 1e-3]), np.zeros(2), 0.0), np.zeros(2)
        return Curve(voltages[kept], currents[kept], peak), speeds[kept]


def characteristic(rotor: Rotor, generator: Generator) -> Floats:
    reactance = generator.pole_pairs * rotor.rated_speed * generator.ld
    ratios = generator.lq / generator.ld, generator.fields()["resistance"] / reactance
    # Rounded, so that machines in parallel find the table of one.
    return rectifier_characteristic(*(round(ratio, 9) for ratio in ratios))
