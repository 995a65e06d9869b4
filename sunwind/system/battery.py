"""The [battery] table."""

from sunwind.models.battery import Cells
from sunwind.models.cost import Priced
from sunwind.system.component import Component


class Battery(Cells, Priced, Component):
    """Storage on the bus."""
