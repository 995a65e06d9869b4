"""A regulated converter's efficiency over input voltage and load."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sunwind.analysis.efficiency_map import EfficiencyMap
from sunwind.analysis.steady_state import steady_state
from sunwind.base.errors import InputError, SimulationError
from sunwind.system.bus import bus_voltage
from sunwind.system.open_loop import frozen
from sunwind.system.system import System
from sunwind.tables.profile import extremes


def is_regulated_stage(system: System) -> bool:
    """Whether the system is only one supply, one converter that regulates its output, and loads."""
    alone = len(list(system.components())) == 1 + len(system.load) and len(system.source) == 1
    control = system.source[0].control if alone else None
    return bool(system.load and control and control.regulates == "bus")


def efficiency_map(
    system: System, input_voltages: Sequence[float] = (), powers: Sequence[float] = ()
) -> EfficiencyMap:
    """Efficiency from the switched steady state at each point, with any datasheet switching losses.

    By default it spans the supply's voltage range in the run, and 10 % to 100 % of the load.
    `input_voltages` are in V and `powers` in W. Any other kind of system raises InputError.

    >>> import sunwind
    >>> found = sunwind.efficiency_map(sunwind.load("high-step-up"), [15], [100])
    >>> bool(0.9 < found.table.loc[100, 15] < 1)
    True
    """
    if not isinstance(system, System) or not is_regulated_stage(system):
        raise InputError(
            'An efficiency map needs one [source] with a control of type "voltage", and a load.'
        )
    voltage, duration = bus_voltage(system), system.simulation.duration or 0.0
    span = extremes(system.with_events(duration).source[0].voltage or 0.0, duration)
    rated = sum(load.power_at(voltage) for load in system.load)
    table = pd.DataFrame(
        np.nan,
        pd.Index(
            list(powers) or rated * np.array([0.1, 0.2, 0.4, 0.6, 0.8, 1.0]), name="output_power"
        ),
        pd.Index(list(input_voltages) or np.unique(np.linspace(*span, 4)), name="input_voltage"),
    )
    if min(table.index.min(), table.columns.min()) <= 0:
        raise InputError("The input voltages and powers of an efficiency map must be above zero.")
    still = frozen(system).replace({"measure": {}})
    for power in table.index:
        for supply in table.columns:
            point = still.replace(
                {"source.voltage": float(supply), "load": {"resistance": voltage**2 / power}}
            )
            try:
                table.loc[power, supply] = steady_state(point).losses().efficiency
            except (InputError, SimulationError):
                continue
    return EfficiencyMap(table)
