"""The report of a sized system.

The figures' modules are imported where they are used, so that `--no-report` loads no Matplotlib.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from sunwind.base.units import figure
from sunwind.files.csv_text import Table
from sunwind.files.results import SUMMARY
from sunwind.report.page import PAGE, Code, KeyFigure, Picture, Report, Section, TextTable
from sunwind.report.part_names import title_of

if TYPE_CHECKING:
    from sunwind.sizing.result import Sizing

_TABLES = ("designs", "hourly", "energy", "costs", "cash_flow")
_PICTURES = ("front", "least-battery", "monthly", "year", "worst-week", "energy", "costs")
FILES = (PAGE, SUMMARY, *(f"{n}.csv" for n in _TABLES), *(f"{n}.png" for n in _PICTURES))
_NOUNS = {"diesel": "diesel set"}


def build(sizing: "Sizing") -> Report:
    return Report(
        kind="Sizing",
        title=sizing.name,
        headline=headline(sizing),
        summary=sizing.summary(),
        description=sizing.system.description,
        key_figures=key_figures(sizing),
        sections=[
            *_search(sizing),
            *_year(sizing),
            *_costs(sizing),
            *_energy(sizing),
            *_closer(sizing),
        ],
        notes=sizing.notes,
        tables=tables(sizing),
    )


def tables(sizing: "Sizing") -> dict[str, Table]:
    """The designs, and the best one's hours, energy and money, by file name."""
    return {f"{name}.csv": getattr(sizing, name) for name in _TABLES}


def headline(sizing: "Sizing") -> str:
    best, money = sizing.best, sizing.system.economics.currency
    *others, last = list(_purchases(sizing)) or ["nothing"]
    design = f"{', '.join(others)} and {last}" if others else last
    if not best["meets_target"]:
        opening = f"No design meets the target of {_aims(sizing)}. The nearest has {design}. It"
    elif len(sizing.designs) > 1:
        opening = f"Buy {design}. It"
    else:
        opening = f"With {design}, the system"
    if math.isnan(best["cost_per_kwh"]):
        return f"{opening} serves nothing."
    if best["served_kwh"] + best["unmet_kwh"]:
        outcome = f"leaves {_percent(best['lpsp'])} of the demand unmet"
        outcome = outcome if best["lpsp"] > 1e-9 else "meets all of the demand"
    else:
        outcome = f"sells {figure(best['sold_kwh'], 'kWh')} a year"
    if not best["net_present_cost"]:
        return f"{opening} {outcome}."
    water = best.get("cost_per_m3", math.nan)
    prices = f"{figure(best['cost_per_kwh'], money)} a kWh"
    prices += "" if math.isnan(water) else f" and {figure(water, money)} a m³ of water"
    return f"{opening} {outcome}, at a cost of {prices}."


def _purchases(sizing: "Sizing") -> Iterator[str]:
    """Each part of the best design in words, such as "75 kW of wind (3 turbines)"."""
    for part in sizing.parts:
        if not (amount := sizing.best[part.column]):
            continue
        size, name = figure(amount, part.unit), title_of(sizing, part.name)
        if not part.is_source:
            text = f"{_article(figure(amount))} {size} {_NOUNS.get(name, name)}"
        elif part.name.startswith(part.kind):
            text = f"{size} of {name}"
        else:
            text = f"{size} of {title_of(sizing, part.kind)} ({part.name})"
        if count := sizing.best.get(part.count_column):
            # The column's last word names the units, as in "north_turbines".
            units = part.count_column.rpartition("_")[2]
            text += f" ({count:g} {units if count > 1 else units.removesuffix('s')})"
        yield text


def _article(number: str) -> str:
    return "an" if number[0] == "8" or re.split(r"[,.]", number)[0] in ("11", "18") else "a"


def _aims(sizing: "Sizing") -> str:
    aims, money = sizing.search, sizing.system.economics.currency
    said = []
    if aims.max_lpsp is not None:
        said.append(f"at most {_percent(aims.max_lpsp)} unmet")
    if aims.min_availability is not None:
        said.append(f"{_percent(aims.min_availability)} availability")
    if aims.min_daily_m3 is not None:
        said.append(f"{figure(aims.min_daily_m3, 'm³')} of water a day")
    if aims.max_capital is not None:
        said.append(f"an outlay of at most {figure(aims.max_capital, money)}")
    return " and ".join(said)


def key_figures(sizing: "Sizing") -> list[KeyFigure]:
    best, money = sizing.best, sizing.system.economics.currency
    shown = {
        "cost_per_kwh": ("Cost of a kWh", money),
        "cost_per_m3": ("Cost of a m³", money),
        "capital": ("First outlay", money),
        "net_present_cost": ("Net present cost", money),
        "annual_cost": ("Annualised cost", money),
        "served_kwh": ("Served a year", "kWh"),
        "sold_kwh": ("Sold a year", "kWh"),
        "water_m3": ("Water a year", "m³"),
        "fuel_litres": ("Fuel a year", "L"),
        "co2_kg": ("CO₂ a year", "kg"),
    }
    found = {
        label: figure(best[key], unit)
        for key, (label, unit) in shown.items()
        if best.get(key) or (key == "served_kwh" and sizing.system.load)
    }
    if sizing.system.load:
        found["Unmet (LPSP)"] = _percent(best["lpsp"])
        found["Availability"] = _percent(best["availability"])
    if "simple_payback_years" in best:
        found["Simple payback"] = _years(best["simple_payback_years"], "never")
        found["Discounted payback"] = _years(sizing.discounted_payback_years, "not in its life")
    found["Designs tried"] = f"{len(sizing.designs):,}"
    return [KeyFigure(label, value) for label, value in found.items()]


def _search(sizing: "Sizing") -> Iterator[Section]:
    from sunwind.report import year_figures as figures

    designs, money = sizing.designs, sizing.system.economics.currency
    if len(designs) == 1:
        return
    varied = [
        part for part in sizing.parts if designs[part.column].min() < designs[part.column].max()
    ]
    costs = {"net_present_cost": "Net present cost", "cost_per_kwh": "A kWh", "cost_per_m3": "A m³"}
    costs = {key: label for key, label in costs.items() if key in designs}
    meeting = designs["meets_target"].sum()

    def row(rank: int, design: Mapping[str, Any]) -> list[str]:
        return [
            f"{rank} (falls short)" if meeting and not design["meets_target"] else str(rank),
            *(figure(design[part.column], part.unit) for part in varied),
            _percent(design["lpsp"]),
            *(figure(design[key], money, 4) for key in costs),
        ]

    # An optimiser ends among designs that differ only in digits not shown.
    ranked: dict[tuple[str, ...], Mapping[str, Any]] = {}
    for design in (sizing.best, *sizing.runners_up.to_dict("records")):
        ranked.setdefault(tuple(row(0, design)), design)
    header = [
        "Rank",
        *(title_of(sizing, part.name, True) for part in varied),
        "LPSP",
        *costs.values(),
    ]
    text = f"Ranked by {sizing.search.minimize.replace('_', ' ').replace('lpsp', 'LPSP')}."
    if not meeting:
        text = f"None of the {len(designs):,} designs has {_aims(sizing)}. These come nearest."
    elif aims := _aims(sizing):
        verb = "have" if meeting > 1 else "has"
        text += f" Of {len(designs):,} designs, {meeting:,} {verb} {aims}."
    rows = [row(rank, design) for rank, design in enumerate(ranked.values(), start=1)]
    heading = "The best and the runners-up" if len(rows) > 1 else "The best design"
    yield Section(heading, [TextTable(header, rows)], text)
    if len(sizing.front) < 2:
        return
    caption = "No design is both cheaper and more reliable than one on the front."
    caption += " The dashed line is the target." * (sizing.search.max_lpsp is not None)
    pictures = [Picture("front.png", figures.front(sizing), caption)]
    least = sizing.least_battery()
    # An optimiser tries few of the batteries with any one array, so its least is only chance.
    tried = designs.groupby(["pv_kw", "wind_kw"])["battery_kwh"].nunique()
    enough = least["battery_kwh"].nunique() > 1 and least.groupby("wind_kw").size().max() > 2
    if enough and tried.min() == designs["battery_kwh"].nunique():
        caption = "Among the designs tried. Where a curve ends, no battery tried is enough."
        if sizing.search.max_capital is not None:
            caption += " The limit on the outlay is left aside."
        pictures.append(Picture("least-battery.png", figures.least_battery(least), caption))
    yield Section("Cost against reliability", pictures)


def _year(sizing: "Sizing") -> Iterator[Section]:
    from sunwind.report import year_figures as figures

    caption = "Sources are counted as they reach the bus, before any is spilled."
    yield Section("Month by month", [Picture("monthly.png", figures.monthly(sizing), caption)])
    caption = "A column is a day, from midnight at the bottom."
    yield Section("The year", [Picture("year.png", figures.year(sizing), caption)])
    caption = "The week with the most unmet energy, or else with the least charge or generation."
    yield Section(
        "The worst week", [Picture("worst-week.png", figures.worst_week(sizing), caption)]
    )


def _energy(sizing: "Sizing") -> Iterator[Section]:
    from sunwind.figures.charts import bar_figure

    trace = sizing.energy
    if not (total := trace.loc[trace["role"] == "in", "kwh"].sum()):
        return
    bars = [
        (
            row.step
            if row.part in (row.step, "load", "bus")
            else f"{title_of(sizing, row.part)}: {row.step}",
            row.kwh,
            row.role,
        )
        for row in trace.itertuples()
    ]
    rows = [(label, role, figure(kwh, "kWh"), _percent(kwh / total)) for label, kwh, role in bars]
    picture = bar_figure(bars, "Energy in a year", "kWh", "From the sources to the load")
    caption = (
        "The sun is counted at the array's rated efficiency, and the wind at the turbine's best. "
        "Shares are of all that comes in."
    )
    caption += " A negative loss is a gain." * any(kwh < 0 for _, kwh, _ in bars)
    table = TextTable(("Step", "Role", "A year", "Share"), rows, 2)
    yield Section("Where the energy goes", [Picture("energy.png", picture, caption), table])


def _closer(sizing: "Sizing") -> Iterator[Section]:
    if len(violations := sizing.converter_hours):
        rows = [
            (f"{title_of(sizing, t.source, True)}: {t.trouble}", f"{t.hours:,}", t.first)
            for t in violations.itertuples()
            if t.hours
        ]
        text = "The energies above include each converter's own losses and operating point."
        text += " Each works within its limits all year." * (not rows)
        table = TextTable(("Converter", "Hours", "First"), rows)
        yield Section("Converters", [table] if rows else [], text)
    hours = list(sizing.notable_hours.itertuples())
    items: list[TextTable | Code] = [TextTable(("What", "When"), [(h.what, h.time) for h in hours])]
    text = "To see them in waveforms, give the bus and any battery a voltage, and describe the converters."
    if any(hour.options for hour in hours):
        if sizing.system.model_extra:  # The command line does not know a program's own tables.
            lines = [f'sunwind.simulate(system, at="{h.time}")  # {h.what}' for h in hours]
            text = "Each call shows one in waveforms."
        else:
            lines = [f"# {h.what}\nsunwind simulate {sizing.input_name} {h.options}" for h in hours]
            text = "Each command shows one in waveforms."
        items.append(Code("\n".join(lines)))
    if hours:
        yield Section("Hours worth a look", items, text)


def _costs(sizing: "Sizing") -> Iterator[Section]:
    from sunwind.report import year_figures as figures

    costs, economics = sizing.costs.set_index("part"), sizing.system.economics
    if costs.empty:
        return
    costs = costs.loc[:, costs.any()]
    picture = figures.costs(sizing, costs)
    costs = costs.assign(total=costs.sum(axis=1))
    rows = [(title_of(sizing, name, True), *map(figure, row)) for name, row in costs.iterrows()]
    rows.append(("All", *map(figure, costs.sum())))
    money = f" in {economics.currency}" if economics.currency else ""
    text = (
        f"Present values{money} over {economics.years} years, at a real discount rate of "
        f"{_percent(economics.real_rate)}. The year-by-year table is cash_flow.csv."
    )
    table = TextTable(["Part", *(name.capitalize() for name in costs.columns)], rows)
    caption = "What is left at the end, and what is sold, are taken off the cost."
    yield Section("Costs", [Picture("costs.png", picture, caption), table], text)


def _percent(fraction: float) -> str:
    return figure(100 * fraction, "%")


def _years(years: float | None, otherwise: str) -> str:
    return otherwise if years is None or math.isnan(years) else figure(years, "years")
