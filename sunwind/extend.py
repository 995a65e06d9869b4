"""What a program needs to add its own component, converter, control law or block.

A class is known to system files, by its `table` or `type`, as soon as it has been defined.
"""

from sunwind.base.parameters import (
    Amperes,
    Farads,
    Fraction,
    Henries,
    Hertz,
    Number,
    Ohms,
    Seconds,
    Volts,
    Watts,
)
from sunwind.base.signal import Signal, as_signal
from sunwind.base.sizes import Size, middle_of
from sunwind.blocks.block import Bench, Block
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import BUS, Link, ModelBuilder
from sunwind.circuit.criteria import Limit
from sunwind.components.load import Load
from sunwind.components.protocol.annual import Storage, YearBuilder
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.moment import Moment
from sunwind.components.shared.curve_source import CurveSource
from sunwind.controllers.control import Control, Curve, MpptSource, Stage
from sunwind.controllers.tracker import InputVoltageControl, MpptAlgorithm, Tracker, move
from sunwind.converters.cell import CellConverter
from sunwind.converters.converter import AveragedConverter, Converter, Ports
from sunwind.models.cost import Cost
from sunwind.tables.profile import VaryingNumber
from sunwind.weather.site import Site

__all__ = [
    "BUS",
    "Amperes",
    "Assembly",
    "AveragedConverter",
    "Bench",
    "Block",
    "BusRole",
    "CellConverter",
    "Component",
    "Control",
    "Converter",
    "Cost",
    "Curve",
    "CurveSource",
    "Farads",
    "Fraction",
    "Henries",
    "Hertz",
    "InputVoltageControl",
    "Limit",
    "Link",
    "Load",
    "ModelBuilder",
    "Moment",
    "MpptAlgorithm",
    "MpptSource",
    "Number",
    "Ohms",
    "Ports",
    "Seconds",
    "Signal",
    "Site",
    "Size",
    "Stage",
    "Storage",
    "Tracker",
    "VaryingNumber",
    "Volts",
    "Watts",
    "YearBuilder",
    "as_signal",
    "clip",
    "middle_of",
    "move",
]
