"""The conversion loss of a store, which the time domain and the year share."""

from sunwind.blocks.compiled import inlined
from sunwind.blocks.numerics import lesser


@inlined
def charge_rate(power: float, charge_efficiency: float, discharge_efficiency: float) -> float:
    """The rate at which the stored energy rises, for a `power` into the cells. Both have one unit."""
    # Whichever way the power flows, the right one of these is the lower.
    return lesser(power * charge_efficiency, power * (1 / discharge_efficiency))
