"""Forwards from the names that a release had to today's, so that its programs keep working.

Nothing else in the package knows an old name. A module that has moved is served by an import
hook. A module that has stayed serves its renamed contents through `renamed_in`, and a class its
renamed members through `alias_members`.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# Keys are "module", "module:name" or "module:Class.member", all within the package.
FORWARDS = {
    "analysis.energy": "runs.energy",
    "analysis.gains": "tuning.gains",
    "analysis.loops": "tuning.loops",
    "analysis.margins": "tuning.margins",
    "analysis.measuring": "runs.measuring",
    "analysis.recording": "runs.recording",
    "analysis.replay": "runs.replay",
    "analysis.simulate": "analysis.transient",
    "analysis.simulate:simulate": "simulation:simulate",
    "analysis.small_signal": "tuning.small_signal",
    "analysis.step_response": "tuning.step_response",
    "analysis.tuning": "tuning.tune",
    "base.block": "blocks.block",
    "base.compiled": "blocks.compiled",
    "base.diagram": "blocks.diagram",
    "base.figures": "figures.style",
    "base.frames": "blocks.frames",
    "base.machine": "blocks.processor",
    "base.numerics": "blocks.numerics",
    "base.profile": "tables.profile",
    "base.table": "tables.table",
    "base.table_layout": "tables.layout",
    "base.workbook": "tables.workbook",
    "circuit.draws": "circuit.shunts",
    "circuit.netlist": "spice",
    "circuit.netlist.cards": "spice.cards",
    "circuit.netlist.devices": "spice.devices",
    "circuit.netlist.measurements": "spice.measurements",
    "circuit.netlist.reader": "spice.reader",
    "circuit.netlist.scope": "spice.scope",
    "circuit.netlist.sources": "spice.sources",
    "circuit.netlist.writer": "spice.writer",
    "circuit.plant": "circuit.builder",
    "circuit.plant:Plant": "circuit.builder:ModelBuilder",
    "controllers.control:Ceiling": "controllers.control:CurtailmentLimit",
    "controllers.control:Harvest": "controllers.control:MpptSource",
    "controllers.control:RotorView": "controllers.control:RotorMeasurements",
    "controllers.control:Stage.ceiling": "curtailment",
    "controllers.control:Stage.harvest": "mppt",
    "controllers.control:Stage.plant": "builder",
    "controllers.pi:PiLaw": "controllers.pi:PiController",
    "controllers.tracker:InputVoltageControl.harvest": "mppt",
    "controllers.tracker:InputVoltageControl.wanted_voltage": "voltage_reference",
    "controllers.tracker:Search": "controllers.tracker:MpptAlgorithm",
    "converters.bridge": "converters.three_phase",
    "series": "tables",
    "series.dates": "tables.dates",
    "series.gaps": "tables.gaps",
    "series.power_curve": "tables.power_curve",
    "series.reader": "tables.series",
    "series.stamps": "tables.stamps",
    "series.timeline": "tables.timeline",
    "series.year": "tables.year",
    "sizing.economics": "sizing.costs",
    "system.battery": "components.battery",
    "system.bridge": "components.wind.rectifier",
    "system.component": "components.protocol.component",
    "system.diesel": "components.diesel",
    "system.export": "analysis.export",
    "system.feeder": "components.shared.feeder",
    "system.goals": "system.economics",
    "system.goals:Search": "system.economics:SearchCriteria",
    "system.grid": "components.grid",
    "system.hourly": "components.shared.hourly",
    "system.hydro": "components.hydro",
    "system.inverter": "components.inverter",
    "system.load": "components.load",
    "system.pv": "components.pv",
    "system.source": "components.source",
    "system.turbine": "components.wind.turbine",
    "system.water": "components.water",
    "system.wind": "components.wind",
}


def renamed_in(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module, which finds a name at its new home."""
    old = module.removeprefix("sunwind.")

    def find(name: str) -> Any:
        home, _, new = FORWARDS.get(f"{old}:{name}", FORWARDS.get(old, "")).partition(":")
        if not home or name.startswith("__"):
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(import_module(f"sunwind.{home}"), new or name)

    return find


def alias_members(kind: Class) -> Class:
    """Give a class each renamed member under both names, whichever of them it defines."""
    for parent in kind.__mro__:
        prefix = f"{parent.__module__.removeprefix('sunwind.')}:{parent.__name__}."
        for key in filter(lambda key: key.startswith(prefix), FORWARDS):
            old, new, own = key.removeprefix(prefix), FORWARDS[key], vars(kind)
            if old in own or new in own:
                member = own.get(new, own.get(old))
                setattr(kind, old, member)
                setattr(kind, new, member)
            elif parent is kind:  # A dataclass's field exists only on instances.
                setattr(kind, old, property(lambda self, new=new: getattr(self, new)))  # type: ignore[misc]
    return kind


class _MovedModules:
    """Imports a module that has moved as an empty one that forwards every name."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if (
            not name.startswith("sunwind.")
            or (old := name.removeprefix("sunwind.")) not in FORWARDS
        ):
            return None
        is_package = any(key.startswith(f"{old}.") for key in FORWARDS)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = renamed_in(module.__name__)


def install() -> None:
    """Add the import hook. It goes first, as an upgrade in place may leave an old folder behind."""
    sys.meta_path.insert(0, _MovedModules())
