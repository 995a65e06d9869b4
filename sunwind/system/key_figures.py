"""What is measured in every run of a system, unasked."""

from sunwind.circuit.circuit import Measurement, MeasurementKind
from sunwind.circuit.expression import parse
from sunwind.circuit.model import FINAL_CYCLES, LONG_RUN, Model, formula
from sunwind.components.protocol.assembly import Assembly

_FINAL_PERIODS = 20
_FINAL_TRACKING = 0.08  # s


def usual_measurements(assembly: Assembly, bus: str, names: list[str]) -> list[Measurement]:
    """`bus` is the signal of the bus's voltage, and `names` are the components'."""
    model, powers = assembly.builder.model, _powers(assembly, names)
    if model.duration > LONG_RUN:
        return _energies(model, powers)
    # Trackers' steps and a rectifier's ripple are far slower than the switching.
    window = max(_FINAL_PERIODS * assembly.builder.period, _FINAL_TRACKING * model.slow_ripple)
    return _final_figures(model, bus, powers, window)


def _powers(assembly: Assembly, names: list[str]) -> list[str]:
    """In the order in which the power flows."""
    model, added = assembly.builder.model, assembly.key_powers
    own = [power for name in names if (power := f"p_{name}") not in added]
    wanted = ["pin", *own, "p_bus", *added, "pout", "p_dump"]
    if model.duration > LONG_RUN:  # Its totals are at each part's own terminals.
        at_the_bus = [f"p_{name}_bus" for name in names]
        wanted = [*(power for power in wanted if power not in at_the_bus), "p_unmet"]
    return [power for power in dict.fromkeys(wanted) if power in model.signals]


def _energies(model: Model, powers: list[str]) -> list[Measurement]:
    model.featured = [name for name in model.featured if name != "i_grid_a"]  # It would alias.
    owners = {"pin": "source", "pout": "load"}
    return [
        Measurement(
            f"{owners.get(power, power[2:])}_kwh",
            "integral",
            formula("x / 3.6e6", x=power),
            unit="",
        )
        for power in powers
    ]


def _final_figures(model: Model, bus: str, powers: list[str], window: float) -> list[Measurement]:
    """Means and ripple over the last periods of switching or cycles of the grid."""
    window = FINAL_CYCLES * model.line_period if model.line_period else window
    model.key_figures_from = start = max(model.duration - window, 0.0)
    wanted: list[tuple[str, MeasurementKind, str]] = [
        (f"{bus}_mean", "mean", bus),
        (f"{bus}_ripple", "peak_to_peak", bus),
        *((f"{power}_mean", "mean", power) for power in powers),
    ]
    if bus not in model.featured:  # An ideal source holds it.
        del wanted[:2]
    if not model.line_period:
        return [Measurement(n, kind, formula("x", x=signal), start) for n, kind, signal in wanted]
    wanted += [("i_grid_rms", "rms", "i_grid_a"), ("v_grid_rms", "rms", "v_grid_a")]
    factor = parse("abs(p_grid_mean) / (3 * i_grid_rms * v_grid_rms)")
    return [
        *(Measurement(name, kind, formula("x", x=signal), start) for name, kind, signal in wanted),
        Measurement("power_factor", "formula", factor),
    ]
