import pandas as pd
import pvlib
import pytest

from sunwind.weather.site import Site


@pytest.fixture(scope="session")
def greensboro():
    """The year as pvlib reads it, indexed by the start of each hour in local standard time."""
    data, _ = pvlib.iotools.read_tmy3(Site(weather="greensboro").path)
    data = data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].astype(float)
    return data.set_index(pd.date_range("2022", periods=8760, freq="h", name="time"))


@pytest.fixture
def write(tmp_path):
    """Save a table under some lines of text, and give its path."""

    def save(table, above="", below="", encoding="utf-8", **options):
        path = tmp_path / f"weather{len(list(tmp_path.iterdir()))}.dat"
        text = table if isinstance(table, str) else table.to_csv(lineterminator="\n", **options)
        path.write_text(above + text + below, encoding)
        return path

    return save
