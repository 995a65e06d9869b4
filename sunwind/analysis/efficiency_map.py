"""The result of `efficiency_map`: a converter's efficiency over input voltage and load."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class EfficiencyMap:
    """`table` has a row for each output power (W) and a column for each input voltage (V).

    An entry is an efficiency as a fraction, or NaN where the converter cannot hold its reference.
    """

    table: "pd.DataFrame"

    def plot(self) -> "Figure":
        """Returns a Matplotlib figure of efficiency against load, with a curve per input voltage.

        >>> import pandas as pd
        >>> table = pd.DataFrame({12.0: [0.90, 0.94], 24.0: [0.92, 0.96]}, index=[10.0, 100.0])
        >>> len(EfficiencyMap(table).plot().axes[0].lines)
        2
        """
        from sunwind.figures.efficiency import efficiency_figure

        return efficiency_figure(self.table.index, self.table.columns, self.table.to_numpy())
