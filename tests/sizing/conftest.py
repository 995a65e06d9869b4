import itertools

import numpy as np
import pytest


@pytest.fixture(scope="session")
def series(tmp_path_factory):
    """Writes values, repeated to fill a year, and gives the table that names their file."""
    folder, numbers = tmp_path_factory.mktemp("series"), itertools.count()

    def write(values):
        path = folder / f"{next(numbers)}.csv"
        path.write_text("value\n" + "\n".join(map(repr, np.resize(values, 8760).tolist())))
        return {"file": str(path)}

    return write


@pytest.fixture(scope="session")
def sun(series):
    """Twelve hours of full output, then twelve of none."""
    return series([1.0] * 12 + [0.0] * 12)
