from pathlib import Path

import pandas as pd
import pytest

import sunwind
from sunwind.sizing.costs import annuity_factor

ROOT = Path(__file__).parents[2]


def priced(sun, costs, **economics):
    pv = [{"kw": 1, "series": sun, "cost": cost} for cost in costs]
    return sunwind.size(sunwind.System(pv=pv, load={"kw": 1000 / 4380}, economics=economics))


def test_the_annuity_factor_with_inflation():
    def factor(**rates):
        return annuity_factor(sunwind.System(economics=rates).economics.real_rate, 20)

    assert factor(discount_rate=0.1, inflation=0.05) == pytest.approx(12.718, abs=5e-4)
    assert factor(discount_rate=0.07, inflation=0.07) == 20


@pytest.mark.parametrize(
    ("costs", "years", "present", "annual"),
    [
        (
            [{"capital": 6e4, "replacement": 3e4, "life": 10, "upkeep": 7500}],
            20,
            135_418.03,
            15_906.15,
        ),
        (
            [
                {"capital": 5790, "upkeep": 80},
                {"capital": 1000, "life": 7.5},
                {"capital": 240, "life": 5},
            ],
            15,
            8369.32,
            1100.35,
        ),
    ],
)
def test_textbook_present_costs(sun, costs, years, present, annual):
    found = priced(sun, costs, discount_rate=0.1, years=years)
    assert found.best["net_present_cost"] == pytest.approx(present, abs=0.01)
    assert found.best["annual_cost"] == pytest.approx(annual, abs=0.01)
    assert found.cash_flow["present_cost"].sum() == pytest.approx(present, abs=0.01)


def test_a9_with_no_discounting(sun):
    best = priced(sun, [{"capital": 1000}], discount_rate=0, years=20).best
    assert best["cost_per_kwh"] == pytest.approx(0.05)


def test_a10_twice_the_battery_costs_twice_to_replace(sun):
    battery = {"kwh": 5, "cost": {"capital": 100, "life": 8}}
    system = sunwind.System(pv={"kw": 1, "series": sun}, load={"kw": 1}, battery=battery)
    once, twice = (sunwind.size(system.replace({"battery.kwh": kwh})).costs for kwh in (5, 10))
    assert once["replacement"][0] == pytest.approx(500 * sum(1.08**-year for year in (8, 16, 24)))
    assert twice["replacement"][0] == pytest.approx(2 * once["replacement"][0])
    assert once["salvage"][0] == pytest.approx(-500 * 7 / 8 * 1.08**-25)


def test_paybacks(sun):
    cost = {"capital": 1000, "civil_works": "20 %", "upkeep": "5 %"}
    found = priced(sun, [cost], discount_rate=0.1, years=20, tariff=0.25)
    assert found.best["simple_payback_years"] == pytest.approx(1200 / 200)
    # 200 a year at 10 % is worth 1,200 after ln(2.5)/ln(1.1) years.
    assert found.discounted_payback_years == pytest.approx(9.614, abs=0.02)
    assert priced(sun, [cost], tariff=0.1).discounted_payback_years is None


@pytest.mark.parametrize(("table", "within"), [("28_costs", 0.01), ("400_designs", 0.51)])
def test_kalpakkams_published_costs_follow_from_its_yields(sun, table, within):
    published = pd.read_csv(ROOT / "studies" / "data" / f"kalpakkam_{table}.csv")

    def annual_costs(upkeeps):
        pv, wind, battery = (
            {"capital": capital, "life": life, "upkeep": upkeep}
            for capital, life, upkeep in zip((5e4, 18e4, 10656), (20, 20, 5), upkeeps, strict=True)
        )
        system = sunwind.System(
            pv={"kw": range(1, 11), "series": sun, "cost": pv},
            wind={"kw": range(1, 11), "series": sun, "cost": wind},
            battery={"kwh": [0.5, 1, 1.5, 2], "cost": battery},
            load={"kw": 2},
            economics={"discount_rate": 0.1, "years": 20},
        )
        return (
            sunwind.size(system).designs.set_index(["pv_kw", "wind_kw", "battery_kwh"]).annual_cost
        )

    published = published.set_index(["pv_kw", "wind_kw", "battery_kwh"])
    computed = annual_costs((10, 3600, 5))[published.index] / published["constant_load_kwh"]
    assert (computed - published["cost_inr_per_kwh"]).abs().max() <= within
    stated = annual_costs(["2 %"] * 3)
    assert (stated[8, 1, 1.5] / 5974, stated[5, 1, 0.5] / 4910) == pytest.approx(
        (14.10, 12.35), abs=0.005
    )


@pytest.mark.parametrize(
    ("sizes", "charge", "expected"),
    [
        (
            (3000, 900, 1800, 5000),
            (0, 0),
            (0, 1_041_263.9, 1_672_884.4, 3310, 21_890_028, 0.229248),
        ),
        ((4000, 1800, 0, 10000), (0.2, 1), (538_799.3, 4_071_416.6, 0, 0, 21_012_860, 0.239075)),
    ],
)
def test_ouessant_against_microgrids(shared, sizes, charge, expected):
    file = shared / "loads" / "ouessant_per_unit.csv"

    def source(kw, column, capital, upkeep):
        series = {"file": file, "column": column}
        return {
            "kw": kw,
            "series": series,
            "cost": {"capital": capital, "upkeep": upkeep, "life": 25},
        }

    system = sunwind.System(
        pv=source(sizes[0], "pv_kw_per_kw", 1200, 20),
        wind=source(sizes[1], "wind_kw_per_kw", 3500, 100),
        diesel={
            "kw": sizes[2],
            "idle_fuel": 0,
            "fuel_per_kwh": 0.24,
            "fuel_price": 1,
            "hourly_upkeep": 0.02,
            "cost": {"capital": 400},
        },
        battery={
            "kwh": sizes[3],
            "min_soc": charge[0],
            "start_soc": charge[1],
            "discharge_efficiency": 1 / 1.05,
            "cycle_life": 3000,
            "cost": {"capital": 350, "upkeep": 10, "life": 15},
        },
        load={"file": file, "column": "load_kw"},
        economics={"discount_rate": 0.05, "years": 25},
    )
    found = sunwind.size(system)
    names = [
        "unmet_kwh",
        "spilled_kwh",
        "diesel_kwh",
        "diesel_hours",
        "net_present_cost",
        "cost_per_kwh",
    ]
    assert [found.best[name] for name in names] == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert found.cash_flow["present_cost"].sum() == pytest.approx(expected[4], rel=1e-5)
