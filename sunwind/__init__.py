"""Power electronics and sizing of solar-wind-battery systems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sunwind.base import forwards

if TYPE_CHECKING:
    from sunwind.analysis.efficiency import efficiency_map as efficiency_map
    from sunwind.analysis.run import Run as Run
    from sunwind.analysis.steady_state import steady_state as steady_state
    from sunwind.base.errors import InputError as InputError
    from sunwind.base.errors import SimulationError as SimulationError
    from sunwind.base.notes import Note as Note
    from sunwind.base.notes import Topic as Topic
    from sunwind.circuit.circuit import Circuit as Circuit
    from sunwind.circuit.datasheet import Datasheet as Datasheet
    from sunwind.converters.boost import Boost as Boost
    from sunwind.converters.buck import Buck as Buck
    from sunwind.converters.buck_boost import BuckBoost as BuckBoost
    from sunwind.converters.grid_filter import GridFilter as GridFilter
    from sunwind.converters.high_step_up import HighStepUp as HighStepUp
    from sunwind.files.load import load as load
    from sunwind.files.reference import assert_matches_reference as assert_matches_reference
    from sunwind.files.reference import save_reference as save_reference
    from sunwind.files.results import read_results as read_results
    from sunwind.models.pv import PvArray as PvArray
    from sunwind.models.rotor import Rotor as Rotor
    from sunwind.models.rotor import power_coefficient as power_coefficient
    from sunwind.report import save as save
    from sunwind.simulation import simulate as simulate
    from sunwind.sizing.result import Sizing as Sizing
    from sunwind.sizing.size import size as size
    from sunwind.sizing.surrogate import Surrogate as Surrogate
    from sunwind.spice import parse_netlist as parse_netlist
    from sunwind.spice import to_netlist as to_netlist
    from sunwind.sweeps.result import Sweep as Sweep
    from sunwind.sweeps.sweep import sweep as sweep
    from sunwind.system.system import System as System
    from sunwind.tuning.margins import margins as margins
    from sunwind.tuning.small_signal import small_signal as small_signal
    from sunwind.tuning.tune import Tuning as Tuning
    from sunwind.tuning.tune import tune as tune
    from sunwind.weather.site import read_weather as read_weather
    from sunwind.weather.weather import Weather as Weather

# The module of each public name. It is imported on first use, so that `import sunwind` is instant.
_HOMES = {
    "Boost": "sunwind.converters.boost",
    "Buck": "sunwind.converters.buck",
    "BuckBoost": "sunwind.converters.buck_boost",
    "Circuit": "sunwind.circuit.circuit",
    "Datasheet": "sunwind.circuit.datasheet",
    "GridFilter": "sunwind.converters.grid_filter",
    "HighStepUp": "sunwind.converters.high_step_up",
    "InputError": "sunwind.base.errors",
    "Note": "sunwind.base.notes",
    "PvArray": "sunwind.models.pv",
    "Rotor": "sunwind.models.rotor",
    "Run": "sunwind.analysis.run",
    "SimulationError": "sunwind.base.errors",
    "Sizing": "sunwind.sizing.result",
    "Surrogate": "sunwind.sizing.surrogate",
    "Sweep": "sunwind.sweeps.result",
    "System": "sunwind.system.system",
    "Topic": "sunwind.base.notes",
    "Tuning": "sunwind.tuning.tune",
    "Weather": "sunwind.weather.weather",
    "assert_matches_reference": "sunwind.files.reference",
    "efficiency_map": "sunwind.analysis.efficiency",
    "load": "sunwind.files.load",
    "margins": "sunwind.tuning.margins",
    "parse_netlist": "sunwind.spice",
    "power_coefficient": "sunwind.models.rotor",
    "read_results": "sunwind.files.results",
    "read_weather": "sunwind.weather.site",
    "save": "sunwind.report",
    "save_reference": "sunwind.files.reference",
    "simulate": "sunwind.simulation",
    "size": "sunwind.sizing.size",
    "small_signal": "sunwind.tuning.small_signal",
    "steady_state": "sunwind.analysis.steady_state",
    "sweep": "sunwind.sweeps.sweep",
    "to_netlist": "sunwind.spice",
    "tune": "sunwind.tuning.tune",
}

__all__ = list(_HOMES)
forwards.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sunwind")
    if name not in _HOMES:
        raise AttributeError(f"module 'sunwind' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
