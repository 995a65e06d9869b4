"""The [grid] table."""

from sunwind.base.sizes import Amount
from sunwind.components.hourly import ByHour
from sunwind.models.grid import Grid


class Connection(Grid):
    """The grid, with its prices. It is drawn on after the battery, and takes what that cannot."""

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
