"""The figures of a sized system."""

import calendar
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from sunwind.figures.charts import heat_map
from sunwind.figures.style import INK, PALETTE, Figure, label_axis, legend, new_figure
from sunwind.report.part_names import title_of
from sunwind.tables.year import MONTH

if TYPE_CHECKING:
    from sunwind.sizing.result import Sizing

_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _ = PALETTE
_COLOURS = {"pv": _ORANGE, "wind": _BLUE, "hydro": _SKY, "diesel": "#7F7F7F", "bought": _PINK}
# For any other kind of source: from Paul Tol's muted scheme, which is safe for colour blindness.
_SPARE_COLOURS = ("#999933", "#AA4499", "#44AA99", "#DDCC77", "#882255", "#117733", "#332288")
_WEEK = 168
_MOST_DOTS = 20_000
_MOST_CURVES = 5


def front(sizing: "Sizing") -> Figure:
    figure, (axes,) = new_figure("Net present cost against unmet demand", panel_height=3.4)
    designs, best = sizing.designs, sizing.best
    dots = designs.iloc[np.random.default_rng(0).permutation(len(designs))[:_MOST_DOTS]]
    layers = (
        (dots, {"marker": ".", "linestyle": "", "color": "#B8C2CC", "markersize": 3}),
        (sizing.front, {"marker": ".", "color": _BLUE}),
        (best, {"marker": "*", "linestyle": "", "color": _RED, "markersize": 14}),
    )
    for rows, style in layers:
        axes.plot(100 * rows["lpsp"], rows["net_present_cost"], **style)
    star = "Chosen" if best["meets_target"] else "Nearest to the target"
    legend(axes, list(axes.lines), ["Designs tried", "Pareto front", star])
    # The choice is made among the reliable designs, so they get the room.
    reach = min(
        max(4 * best["lpsp"], 4 * (sizing.search.max_lpsp or 0), 0.1), designs["lpsp"].max()
    )
    near = sizing.front.loc[sizing.front["lpsp"] <= reach, "net_present_cost"]
    low, high = near.min(), max(near.max(), best["net_present_cost"])
    axes.set_xlim(-2 * reach, 102 * reach)
    if high > low:
        axes.set_ylim(low - 0.1 * (high - low), high + 0.3 * (high - low))
    if sizing.search.max_lpsp is not None:
        axes.axvline(100 * sizing.search.max_lpsp, color=INK, linewidth=0.8, linestyle="--")
    label_axis(axes.xaxis, "Unmet demand (LPSP)", "%")
    label_axis(axes.yaxis, "Net present cost", sizing.system.economics.currency)
    return figure


def least_battery(rows: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure("The least battery that meets the target")
    winds = rows["wind_kw"].unique()
    winds = winds[np.unique(np.linspace(0, len(winds) - 1, _MOST_CURVES).round().astype(int))]
    for wind in winds:
        curve = rows[rows["wind_kw"] == wind]
        axes.plot(curve["pv_kw"], curve["battery_kwh"], marker="o", markersize=3)
    if winds.any():
        legend(axes, list(axes.lines), [f"Wind {wind:.3g} kW" for wind in winds])
    label_axis(axes.xaxis, "PV", "kW")
    label_axis(axes.yaxis, "Battery", "kWh")
    return figure


def _supplies(sizing: "Sizing") -> dict[str, Any]:
    """The power (kW) that each kind of supply gives in each hour."""
    hourly, supplies = sizing.hourly, dict[str, Any]()
    for part in sizing.parts:
        if part.is_source:
            supplies[part.kind] = supplies.get(part.kind, 0.0) + hourly[part.column].to_numpy()
    for kind in ("diesel", "bought"):  # The dispatch decides these, whatever the sources.
        supplies.setdefault(kind, np.asarray(hourly.get(f"{kind}_kw", 0.0)))
    return {kind: kw for kind, kw in supplies.items() if kw.any()}


def _colours(sizing: "Sizing") -> dict[str, str]:
    """A colour for each kind of supply, which is the same in every figure."""
    others = (part.kind for part in sizing.parts if part.is_source and part.kind not in _COLOURS)
    return _COLOURS | dict(zip(dict.fromkeys(others), cycle(_SPARE_COLOURS)))


def monthly(sizing: "Sizing") -> Figure:
    figure, (axes,) = new_figure("Energy by month")
    months, top, handles = np.arange(1, 13), np.zeros(12), dict[str, Any]()
    for kind, kw in _supplies(sizing).items():
        kwh = np.bincount(MONTH, kw)[1:]
        handles[title_of(sizing, kind, True)] = axes.bar(
            months, kwh, 0.7, top, color=_colours(sizing)[kind]
        )
        top = top + kwh
    totals = sizing.monthly
    for name, colour in (("served", INK), ("sold", _GREEN), ("unmet", _RED)):
        if np.any(kwh := totals.get(f"{name}_kwh", 0.0)):
            (handles[name.capitalize()],) = axes.plot(months, kwh, "o-", color=colour, markersize=4)
    axes.set_xticks(months, calendar.month_abbr[1:])
    axes.grid(False, axis="x")
    label_axis(axes.yaxis, "Energy", "kWh")
    legend(axes, list(handles.values()), list(handles))
    return figure


def year(sizing: "Sizing") -> Figure:
    """The battery's charge, or else the water in the tank, or else the power generated."""
    hourly = sizing.hourly
    if sizing.best["battery_kwh"]:
        title, unit, values = "State of charge", "%", 100 * hourly["end_soc"]
    elif sizing.best.get("tank_m3"):
        title, unit, values = "Water in the tank", "m³", hourly["end_tank_m3"]
    else:
        title, unit, values = "Power", "kW", sum(_supplies(sizing).values(), np.zeros(len(hourly)))
    figure, (axes,) = new_figure(f"{title} through the year")
    days = np.asarray(values).reshape(-1, 24)
    heat_map(axes, np.arange(366), np.arange(25), days.T, title, unit)
    axes.set_xticks(np.searchsorted(MONTH, range(1, 13)) / 24, calendar.month_abbr[1:], ha="left")
    axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    return figure


def worst_week(sizing: "Sizing") -> Figure:
    hourly, supplies = sizing.hourly, _supplies(sizing)
    badness = [hourly["unmet_kw"], hourly.get("diesel_kw", 0), -hourly.get("end_soc", 0)]
    badness.append(-sum(supplies.values(), np.zeros(len(hourly))))
    worst = next((each for each in badness if np.ptp(each) > 1e-9), hourly["unmet_kw"])
    start = 24 * int(np.convolve(worst, np.ones(_WEEK), "valid")[::24].argmax())
    week, hours = hourly.iloc[start : start + _WEEK], np.arange(_WEEK + 1)
    stores = [("end_soc", "Charge", "%")] * bool(sizing.best["battery_kwh"])
    stores += [("end_tank_m3", "Tank", "m³")] * bool(sizing.best.get("tank_m3"))
    figure, (axes, *below) = new_figure("The worst week, hour by hour", 1 + len(stores), 2.0)

    def steps(values: Any) -> np.ndarray:
        """The last hour's value is repeated at its end, for a step plot."""
        return np.pad(np.asarray(values), (0, 1), mode="edge")

    def band(top: Any, bottom: Any, colour: str) -> Any:
        return axes.fill_between(
            hours, steps(bottom), steps(top), step="post", color=colour, linewidth=0
        )

    handles, bottom = {}, np.zeros(_WEEK)
    for kind, kw in supplies.items():
        top = bottom + kw[start : start + _WEEK]
        handles[title_of(sizing, kind, True)], bottom = (
            band(top, bottom, _colours(sizing)[kind]),
            top,
        )
    served, demand = week["served_kw"], week["served_kw"] + week["unmet_kw"]
    if week["unmet_kw"].any():
        handles["Unmet"] = band(demand, served, _RED)
    if demand.any():
        (handles["Demand"],) = axes.step(hours, steps(demand), where="post", color=INK, linewidth=1)
    legend(axes, list(handles.values()), list(handles))
    label_axis(axes.yaxis, "Power", "kW")
    axes.set_ylim(bottom=0)
    for panel, (column, label, unit) in zip(below, stores, strict=True):
        panel.plot(hours[1:], week[column], color=_GREEN)
        label_axis(panel.yaxis, label, unit)
        panel.set_ylim(0, 1.05 * (1.0 if unit == "%" else sizing.best["tank_m3"]))
        if unit == "%":
            panel.yaxis.set_major_formatter(PercentFormatter(1.0, symbol=" %"))
    days = [f"{int(t[3:5])} {calendar.month_abbr[int(t[:2])]}" for t in week["time"][::24]]
    axes.set_xticks(hours[:-1:24], days)
    axes.set_xlim(0, _WEEK)
    return figure


def costs(sizing: "Sizing", table: pd.DataFrame) -> Figure:
    """`table` has a row for each part and a column for each kind of cost."""
    figure, (axes,) = new_figure("Net present cost by part", panel_height=0.9 + 0.35 * len(table))
    right, left, handles = np.zeros(len(table)), np.zeros(len(table)), []
    for kind in table:
        values = table[kind].to_numpy()
        handles.append(
            axes.barh(range(len(table)), values, 0.65, np.where(values < 0, left, right))
        )
        right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    names = [title_of(sizing, name, True) for name in table.index]
    axes.set_yticks(range(len(table)), names, parse_math=False, color=INK)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=5)
    legend(axes, handles, [kind.capitalize() for kind in table])
    label_axis(axes.xaxis, "Present cost", sizing.system.economics.currency)
    return figure
