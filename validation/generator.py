"""The netlist of a seed."""

from validation.builder import Builder
from validation.families import ac, isolated, non_isolated

# A change here or in any family changes the netlists, whose references must then be renewed.
FAMILIES = (
    non_isolated.buck,
    non_isolated.boost,
    non_isolated.buck_boost,
    non_isolated.synchronous_buck,
    non_isolated.sepic,
    non_isolated.cuk,
    non_isolated.zeta,
    non_isolated.interleaved_boost,
    non_isolated.z_source,
    non_isolated.charge_pump,
    isolated.flyback,
    isolated.forward,
    isolated.two_switch_forward,
    isolated.push_pull,
    isolated.half_bridge,
    isolated.full_bridge,
    isolated.phase_shifted_bridge,
    isolated.llc,
    isolated.series_resonant,
    isolated.dual_active_bridge,
    ac.multiplier,
    ac.single_phase_rectifier,
    ac.three_phase_rectifier,
    ac.spwm_inverter,
    ac.zener_supply,
)


def family(seed: int) -> str:
    """Consecutive seeds take the families in turn."""
    return FAMILIES[seed % len(FAMILIES)].__name__


def netlist(seed: int) -> str:
    """A random converter with its `.tran` and `.meas` lines, the same on every machine."""
    builder = Builder(seed)
    FAMILIES[seed % len(FAMILIES)](builder)
    return builder.text(f"* Random {family(seed)}, seed {seed}")
