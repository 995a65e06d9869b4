"""The [grid] table."""

from collections.abc import Mapping, Sequence
from typing import Any

from sunwind.base.sizes import Amount
from sunwind.components.protocol.annual import Exchange, YearBuilder
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.hourly import ByHour, each_day
from sunwind.models.grid import Grid
from sunwind.tables.profile import value_at


class Connection(Grid, Component):
    """The grid, with its prices. It is drawn on after the battery, and takes what that cannot."""

    table = "grid"
    direction = "both"

    buy_price: ByHour = (0.0,)
    """Per kWh: one value, or one for each hour from midnight."""
    sell_price: ByHour = (0.0,)
    """Likewise."""
    max_import_kw: Amount | None = None
    """By default there is no limit."""
    max_export_kw: Amount | None = None
    """Likewise."""
    co2_per_kwh: Amount = 0.0
    """kg, of what is bought."""

    def bus_role(self) -> BusRole:
        return BusRole(grid=self)

    def build(self, assembly: Assembly, name: str) -> None:
        """Its circuit is on the inverter's AC side, and is built with that."""

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        return []

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        nominal = value_at(self.voltage, 0.0)
        return {"voltage": [0.9 * nominal, nominal]}

    def build_year(self, year: YearBuilder, name: str) -> None:
        prices = each_day(self.buy_price), each_day(self.sell_price)
        year.grid = Exchange(*prices, self.max_import_kw, self.max_export_kw, self.co2_per_kwh)

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        """Beside a store, which holds the bus, it trades as it did in the year."""
        if moment.grid_tied or not moment.stored_capacity:
            return [(self.table, self)]
        bought, sold = moment.hours["bought"], moment.hours["sold"]
        trades = [moment.ac_source("import", bought)] if bought.any() else []
        return [*trades, moment.ac_load("export", sold)] if sold.any() else trades
