"""The figures of a sweep: curves, a heat map, a bar chart, a histogram or a tornado chart."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sunwind.figures.charts import bar_figure, heat_map
from sunwind.figures.style import INK, PALETTE, Figure, label_axis, legend, new_figure
from sunwind.report.sweep_values import cell, finite, swings, varies

if TYPE_CHECKING:
    from sunwind.sweeps.result import Sweep

_MOST_BARS, _MOST_CURVES = 30, 4
_LOG_SPAN = 100  # greatest over least, from which an axis is logarithmic


def suited(sweep: "Sweep", name: str) -> tuple[Figure, str] | None:
    """The most suitable figure of one result, and its caption. None if the result is constant."""
    cases = sweep.cases.assign(**{name: finite(sweep, name)})
    if not varies(sweep, name):
        return None
    if sweep.plan.swings:
        return _tornado(sweep, name), "Each key moves alone, with the others as given."
    if sweep.plan.draws:
        return _histogram(sweep, name), "Dashed lines are the limits." * bool(_bounds(sweep, name))
    cases, unit = cases[cases["error"].isna()].infer_objects(), sweep.units.get(name, "")
    keys = [key for key in sweep.keys if cases[key].nunique() > 1]
    numeric = [key for key in keys if cases[key].dtype.kind in "if"]
    if not numeric:
        return _bars(cases, keys or list(sweep.keys), name, unit)
    across = max(numeric, key=lambda key: cases[key].nunique())
    others = sorted(set(keys) - {across}, key=lambda key: (-cases[key].nunique(), key))
    caption = f"The mean over {', '.join(others[1:])}." if others[1:] else ""
    if others and cases[others[0]].nunique() > _MOST_CURVES:
        return _map(cases, across, others[0], name, unit), caption
    return _curves(sweep, cases, across, others[:1], name), caption


def _bounds(sweep: "Sweep", name: str) -> list[float]:
    return [limit.bound for limit in sweep.limits if limit.name == name]


def _label_key(axes: Axes, key: str, values: pd.Series) -> None:
    steps = np.diff(np.unique(values))
    if 0 < values.min() <= values.max() / _LOG_SPAN and steps.max() > 2 * steps.min():
        axes.set_xscale("log")
    label_axis(axes.xaxis, key)
    axes.xaxis.set_major_formatter(lambda value, _: cell(value))


def _curves(sweep: "Sweep", cases: pd.DataFrame, across: str, by: list[str], name: str) -> Figure:
    picture, (axes,) = new_figure(f"{name} against {across}" + "".join(f", by {k}" for k in by))
    groups = list(cases.groupby(by[0], sort=False)) if by else [("", cases)]
    for _, group in groups:
        means = group.groupby(across)[name].mean()
        axes.plot(means.index, means, marker="o", markersize=4 if len(means) < 60 else 0)
    if by:
        legend(axes, list(axes.lines), [cell(value) for value, _ in groups])
    for bound in _bounds(sweep, name):
        axes.axhline(bound, color=INK, linestyle="--", linewidth=1)
    _label_key(axes, across, cases[across])
    label_axis(axes.yaxis, name, sweep.units.get(name, ""))
    return picture


def _map(cases: pd.DataFrame, across: str, up: str, name: str, unit: str) -> Figure:
    """A cell for each case, evenly spaced whatever the values."""
    picture, (axes,) = new_figure(f"{name} over {across} and {up}", panel_height=3.6)
    means = cases.groupby([up, across], sort=cases[up].dtype.kind in "if")[name].mean().unstack()
    heat_map(axes, range(means.shape[1]), range(len(means)), means.to_numpy(), name, unit)
    for axis, key, values in ((axes.xaxis, across, means.columns), (axes.yaxis, up, means.index)):
        label_axis(axis, key)
        places = range(0, len(values), math.ceil(len(values) / 10))
        axis.set_ticks(places, [_tail(cell(values[at])) for at in places], parse_math=False)
    return picture


def _bars(cases: pd.DataFrame, keys: list[str], name: str, unit: str) -> tuple[Figure, str]:
    ranked = cases.dropna(subset=name).sort_values(name, kind="stable")
    bars = [
        (
            ", ".join(_tail(cell(row[key])) for key in keys),
            row[name],
            "Meets the target" if row.get("meets_target", True) else "Falls short",
        )
        for row in ranked.head(_MOST_BARS).to_dict("records")
    ]
    caption = f"The least {_MOST_BARS}." * (len(ranked) > _MOST_BARS)
    return bar_figure(bars, name, unit, f"{name} by {', '.join(keys)}"), caption


def _histogram(sweep: "Sweep", name: str) -> Figure:
    picture, (axes,) = new_figure(f"The spread of {name}", panel_height=2.2)
    values = finite(sweep, name).dropna()
    # Two values either side of a rounding may be too near for bins to fit between.
    pad = 0 if np.ptp(values) > 1e-9 * values.abs().max() else 1e-3 * values.abs().max()
    bins = min(math.ceil(math.sqrt(len(values))), 50)
    axes.hist(values, bins, range=(values.min() - pad, values.max() + pad), edgecolor="white")
    for bound in _bounds(sweep, name):
        axes.axvline(bound, color=INK, linestyle="--", linewidth=1)
    axes.locator_params(axis="x", nbins=6)
    axes.locator_params(axis="y", integer=True)
    label_axis(axes.xaxis, name, sweep.units.get(name, ""))
    label_axis(axes.yaxis, "Cases")
    return picture


def _tornado(sweep: "Sweep", name: str) -> Figure:
    keys, *ends = zip(*swings(sweep, name)[:_MOST_BARS], strict=True)
    picture, (axes,) = new_figure(f"What moves {name}", panel_height=0.7 + 0.42 * len(keys))
    nominal, rows = finite(sweep, name)[0], np.arange(len(keys))
    # Side by side, since both ends may move the result the same way.
    bars = [
        axes.barh(rows + shift, np.array(end) - nominal, 0.36, nominal, color=colour)
        for end, shift, colour in zip(ends, (-0.18, 0.18), PALETTE, strict=False)
    ]
    axes.use_sticky_edges = False
    axes.axvline(nominal, color=INK, linewidth=1)
    axes.set_yticks(rows, [_tail(key) for key in keys], parse_math=False, color=INK)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=5)
    label_axis(axes.xaxis, name, sweep.units.get(name, ""))
    legend(axes, bars, ["At its low value", "At its high value"])
    return picture


def _tail(text: str) -> str:
    """Shorten a label from the left, since paths and keys differ at their ends."""
    return text if len(text) <= 36 else "…" + text[-35:]
