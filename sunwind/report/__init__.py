"""Reports: a result as a folder with a page, its figures, a summary and tables."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

# For each kind of result, the module whose `build(result)` gives its Report. Both are named as
# text, so that saving one kind never loads the libraries of another.
_BUILDERS = {
    "sunwind.analysis.run.Run": "sunwind.report.simulation",
    "sunwind.sizing.result.Sizing": "sunwind.report.sizing",
    "sunwind.tuning.tune.Tuning": "sunwind.report.tuning",
    "sunwind.sweeps.result.Sweep": "sunwind.report.sweep",
    "sunwind.weather.weather.Weather": "sunwind.report.weather",
}


def save(result: object, folder: str | Path, *, inputs: Iterable[Path] = ()) -> Path:
    """Write report.html, figures, summary.json and tables to `folder`; return the report's path.

    Files of an earlier run are replaced, unless they have been changed or are among `inputs`.
    """
    from sunwind.files.results import write_results
    from sunwind.report.page import PAGE, render

    for kind in type(result).__mro__:
        if module := _BUILDERS.get(f"{kind.__module__}.{kind.__qualname__}"):
            folder = Path(folder).expanduser()
            write_results(folder, render(import_module(module).build(result)), inputs)
            return folder / PAGE
    raise TypeError(f"save() takes a result, such as simulate()'s, not a {type(result).__name__}.")
