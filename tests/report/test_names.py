"""Names that HTML, Matplotlib or a spreadsheet would interpret stay text in every kind of report."""

import csv
import html
import re

import pandas as pd

import sunwind

MARKUP, FORMULA = '<b>&"$x^$', "=1+1"
NODE = "<b>&$x^$"  # a netlist's names hold no quote
BUCK = f"""{MARKUP} {FORMULA}
.param r=2
V1 in 0 12
Vg g 0 PULSE(0 1 0 1n 1n 5u 10u)
S1 in sw g 0 switch
D1 0 sw diode
L1 sw {NODE} 100u
C1 {NODE} 0 10u
R1 {NODE} 0 {{r}}
.model switch SW(ron=10m vt=0.5)
.model diode D(ron=10m vfwd=0.5)
.tran 1u 1m
.meas tran supply avg v(in)
.meas tran @{NODE} pp v({NODE}) from=0.9m
"""


def saved(result, folder, *names):
    """The page's text, once checked. Drawing `$x^$` as mathematics would have raised an error."""
    page = sunwind.save(result, folder).read_text(encoding="utf-8")
    assert "<b>" not in page
    assert not re.search(r"<script|url\(|@import", page)
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) <= {"data:", "#note"}
    text = html.unescape(page.replace("<wbr>", ""))
    for name in names:
        assert name in text
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell[:1] in ("=", "@")]
    return text


def test_sizing(tmp_path):
    (tmp_path / "sun.csv").write_text(f"{FORMULA}\n" + "0\n1\n" * 4380)
    series = {"file": str(tmp_path / "sun.csv"), "column": FORMULA}
    system = sunwind.System(
        name=MARKUP,
        description=f"{FORMULA} {MARKUP}",
        pv={"name": FORMULA, "kw": [1, 3], "series": series, "cost": {"capital": 900}},
        battery={"name": MARKUP, "kwh": [1, 4], "cost": {"capital": 200}},
        load={"kw": 1},
        economics={"currency": MARKUP},
    )
    saved(sunwind.size(system), tmp_path / "out", f"3 kW of PV ({FORMULA})", f"{MARKUP} a kWh")
    assert FORMULA in set(sunwind.read_results(tmp_path / "out").tables["costs"]["part"])


def test_tuning(tmp_path):
    tuning = sunwind.tune(sunwind.parse_netlist(BUCK), gate="Vg", output=f"v({NODE})")
    saved(tuning, tmp_path, f"<h1>{MARKUP} {FORMULA}</h1>", f"v({NODE})")


def test_weather(tmp_path):
    path = tmp_path / f"{FORMULA}&$x^$.csv"  # as much as Windows allows in a file's name
    time = pd.date_range("2021", periods=8760, freq="h")
    ghi = (700 - 140 * abs(time.hour.to_numpy() - 11.5)).clip(0)
    pd.DataFrame({"time": time, "ghi": ghi, MARKUP: 1}).to_csv(path, index=False)
    weather = sunwind.read_weather(path, latitude=0, longitude=0, utc_offset=0)
    saved(weather, tmp_path / "out", f"<h1>{path.name}</h1>", "centred near 12:00")


def test_sweep(tmp_path):
    sweep = sunwind.sweep(sunwind.parse_netlist(BUCK), vary={"r": [1, 2]}, workers=1)
    text = saved(sweep, tmp_path, f"<h1>{MARKUP} {FORMULA}</h1>", "supply is 12 V throughout.")
    # What does not change is said, and is neither drawn nor given as the answer.
    assert [path.name for path in tmp_path.glob("*.png")] == ["result-1.png"]
    assert re.search(f'class="headline">.*@{re.escape(NODE)}.* mV', text)
