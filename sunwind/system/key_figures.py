"""What is measured in every run of a system, unasked."""

from sunwind.circuit.circuit import Measurement, MeasurementKind
from sunwind.circuit.expression import parse
from sunwind.circuit.model import FINAL_CYCLES, Model
from sunwind.components.component import formula

LONG_RUN = 600.0  # s; beyond this, energies matter more than the last few periods
_FINAL_PERIODS = 20
_FINAL_TRACKING = 0.08  # s


def usual_measurements(
    model: Model, bus: str, names: list[str], period: float, tracked: bool
) -> list[Measurement]:
    """`bus` is its voltage's signal, `names` are the components', and `period` is of switching."""
    if model.duration > LONG_RUN:
        return _energies(model, names)
    # Trackers' steps and a bridge's ripple are far slower than the switching.
    return _final_figures(
        model, bus, names, max(_FINAL_PERIODS * period, _FINAL_TRACKING * tracked)
    )


def _powers(model: Model, names: list[str]) -> list[str]:
    wanted = ["pin", *(f"p_{name}" for name in names), "p_bus"]
    if model.duration <= LONG_RUN:  # With these, the powers at the bus can be added up.
        wanted += ["p_battery_bus", "p_inverter_bus"]
    wanted += ["p_grid", "pout", "p_dump"]
    wanted += ["p_unmet"] * (model.duration > LONG_RUN)
    return [power for power in dict.fromkeys(wanted) if power in model.signals]


def _energies(model: Model, names: list[str]) -> list[Measurement]:
    model.featured = [name for name in model.featured if name != "i_grid_a"]  # It would alias.
    owners = {"pin": "source", "pout": "load"}
    return [
        Measurement(
            f"{owners.get(power, power[2:])}_kwh",
            "integral",
            formula("x / 3.6e6", x=power),
            unit="",
        )
        for power in _powers(model, names)
    ]


def _final_figures(model: Model, bus: str, names: list[str], window: float) -> list[Measurement]:
    """What anyone would ask first, over the last periods of switching or cycles of the grid."""
    window = FINAL_CYCLES * model.line_period if model.line_period else window
    model.key_figures_from = start = max(model.duration - window, 0.0)
    wanted: list[tuple[str, MeasurementKind, str]] = [
        (f"{bus}_mean", "mean", bus),
        (f"{bus}_ripple", "peak_to_peak", bus),
        *((f"{power}_mean", "mean", power) for power in _powers(model, names)),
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
