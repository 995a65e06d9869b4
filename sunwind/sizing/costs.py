"""Present costs and cash flows, in today's money at the real discount rate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sunwind.models.cost import Cost
from sunwind.system.economics import Economics

KINDS = ("capital", "replacement", "upkeep", "fuel", "grid", "salvage")


def annuity_factor(rate: Any, count: Any) -> Any:
    """The present value of `count` payments of 1, a period apart, the first a period from now."""
    growth = np.log1p(rate)
    plain = np.abs(growth) < 1e-12
    return np.where(plain, count, -np.expm1(-count * growth) / np.where(plain, 1.0, rate))


@dataclass(frozen=True, eq=False)
class Asset:
    """What one part costs. Each value is a number, or an array with one for each design."""

    price: Any = 0.0
    civil_works: Any = 0.0
    replacement: Any = 0.0
    life: Any = math.inf  # years
    upkeep: Any = 0.0  # a year, as are the next two
    fuel: Any = 0.0
    grid: Any = 0.0  # purchases less sales

    @classmethod
    def of(cls, cost: Cost, units: Any, life: Any) -> "Asset":
        again = cost.capital if cost.replacement is None else cost.replacement
        price = units * cost.capital
        return cls(price, price * cost.civil_works, units * again, life, units * cost.upkeep)

    def replacements(self, years: int) -> Any:
        """How many. One falls at each whole multiple of its life, short of the project's end."""
        return np.maximum(np.ceil(years / self.life - 1e-9) - 1, 0.0)

    def salvage(self, years: int) -> Any:
        """In proportion to the life that the last one has left."""
        count = self.replacements(years)
        left = np.maximum(count + 1 - years / self.life, 0.0)
        return left * np.where(count > 0, self.replacement, self.price)

    def present_costs(self, economics: Economics) -> dict[str, Any]:
        """By kind."""
        rate, years = economics.real_rate, economics.years
        over_a_life = np.expm1(np.minimum(self.life, years) * math.log1p(rate))
        annuity = annuity_factor(rate, years)
        return {
            "capital": self.price + self.civil_works,
            "replacement": self.replacement * annuity_factor(over_a_life, self.replacements(years)),
            **{kind: getattr(self, kind) * annuity for kind in ("upkeep", "fuel", "grid")},
            "salvage": -self.salvage(years) / (1 + rate) ** years,
        }


def cash_flow(assets: Mapping[str, Asset], saving: float, economics: Economics) -> pd.DataFrame:
    """One design's costs by year, and the `saving` that its energy brings each year.

    A replacement is listed in the year in which it falls, but discounted from its own date.
    """
    years, growth = economics.years, 1 + economics.real_rate
    table = {kind: np.zeros(years + 1) for kind in KINDS}
    discounts = growth ** -np.arange(years + 1.0)
    replaced = np.zeros(years + 1)
    for asset in assets.values():
        table["capital"][0] += float(asset.price + asset.civil_works)
        table["salvage"][-1] -= float(asset.salvage(years))
        for kind in ("upkeep", "fuel", "grid"):
            table[kind][1:] += float(getattr(asset, kind))
        dates = float(asset.life) * np.arange(1, int(asset.replacements(years)) + 1)
        listed = np.ceil(dates - 1e-9).astype(int)
        np.add.at(table["replacement"], listed, float(asset.replacement))
        np.add.at(replaced, listed, float(asset.replacement) * growth**-dates)
    frame = pd.DataFrame({"year": np.arange(years + 1), **table})
    frame["cost"] = sum(table.values())
    frame["present_cost"] = (frame["cost"] - frame["replacement"]) * discounts + replaced
    frame["saving"] = np.where(frame["year"] > 0, saving, 0.0)
    frame["present_balance"] = (frame["saving"] * discounts - frame["present_cost"]).cumsum()
    return frame


def discounted_payback(flows: pd.DataFrame) -> float | None:
    """Years until the present balance turns positive for good, if it does within the project."""
    balance = flows["present_balance"].to_numpy()
    if balance[-1] < 0 or not (balance < 0).any():
        return None
    year = int(np.flatnonzero(balance < 0)[-1])
    return year + float(balance[year] / (balance[year] - balance[year + 1]))
