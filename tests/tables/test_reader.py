import datetime
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunwind.base.errors import InputError
from sunwind.tables.series import read_series
from sunwind.tables.year import HOURS, MONTH, hour_label, second_of_year

LOADS = Path(__file__).parents[3] / "shared" / "loads"
TIMES = pd.date_range("2023-01-01", periods=HOURS, freq="h")
LOAD = np.random.default_rng(1).uniform(1, 9, HOURS).round(2)


@pytest.fixture
def read(tmp_path):
    def write_and_read(columns, *arguments, csv=None, **options):
        path = tmp_path / f"load{len(list(tmp_path.iterdir()))}.csv"
        pd.DataFrame(columns).to_csv(path, index=False, **csv or {})
        return read_series(path, *arguments, **options)

    return write_and_read


def test_hours_are_labelled_as_the_calendar_has_them():
    labels = list(TIMES.strftime("%m-%d %H:%M"))
    assert [hour_label(hour) for hour in range(HOURS)] == labels
    assert [second_of_year(label) / 3600 for label in labels] == list(range(HOURS))
    assert list(MONTH) == list(TIMES.month)
    for text in ("07-15T13", "7-15 13:30", "2024-07-15 13:00"):
        assert (second_of_year(text) - second_of_year("07-15")) // 3600 == 13
    for text in ("02-29", "13-01", "07-15 24:00", "noon"):
        with pytest.raises(InputError, match="07-15 13:00"):
            second_of_year(text)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(
    ("rows", "step"), [(8760, "h"), (8784, "h"), (17_520, "30min"), (105_120, "5min")]
)
def test_a6_a_constant_kilowatt_at_any_step(read, rows, step, stamped):
    start = "2024" if rows == 8784 else "2023"
    time = {"time": pd.date_range(start, periods=rows, freq=step)} if stamped else {}
    assert read({**time, "load": np.ones(rows)}).values == pytest.approx(np.ones(HOURS))


@pytest.mark.parametrize("with_offsets", [False, True])
@pytest.mark.parametrize(
    ("zone", "offset", "repeats"),
    [("Europe/Berlin", 1, 1), ("America/Chicago", -6, 4), ("Australia/Sydney", 10, 1)],
)
def test_a6_daylight_saving_is_undone(read, zone, offset, repeats, with_offsets):
    times = pd.date_range("2023", periods=HOURS * repeats, freq=f"{60 // repeats}min", tz="UTC")
    times = (times - pd.Timedelta(hours=offset)).tz_convert(zone)
    time = times if with_offsets else times.tz_localize(None)
    assert read({"time": time, "kw": LOAD.repeat(repeats)}).values == pytest.approx(LOAD)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%y %H:%M:%S",
        "%d-%b-%Y %H:%M",
        "%b %d, %Y %H:%M",
        "%Y%m%d%H",
        "%Y-%m-%dT%H:%M:%S.000",
        "%m/%d %H:%M",
        "%Y-%m-%d",
    ],
)
def test_spellings_of_dates(read, spelling):
    # From July, so that a time column that went unread would show.
    times = TIMES + pd.Timedelta(days=181 - 730)
    series = read({"Date": times.strftime(spelling), "Load": np.roll(LOAD, -181 * 24)})
    assert series.values == pytest.approx(LOAD)


@pytest.mark.parametrize(
    "time",
    [
        {"time": TIMES + pd.Timedelta(hours=1)},
        {"date": TIMES.date, "time": [f"{hour + 1}:00" for hour in TIMES.hour]},
        {"date": TIMES.date, "hour": TIMES.hour + 1},
        {"Month": TIMES.strftime("%b"), "Day": TIMES.day, "Hour": TIMES.hour},
        {"time": 44_927 + np.arange(HOURS) / 24},
        {"timestamp": 1_672_531_200 + 3600 * np.arange(HOURS)},
        {"hour": np.arange(HOURS) + 1},
        {"": np.arange(HOURS)},
    ],
)
def test_layouts_of_time(read, time):
    assert read({**time, "x": LOAD}, csv={"sep": ";", "decimal": ","}).values == pytest.approx(LOAD)


def test_newest_first_and_one_year_of_three(read):
    times = pd.date_range("2022-06-01", "2024-02-01", freq="h")
    load = np.full(len(times), 50.0)
    load[times.year == 2023] = LOAD
    series = read({"time": times[::-1], "load": load[::-1]})
    assert series.values == pytest.approx(LOAD)
    assert "2023 is used" in series.notes[0]


def test_leap_years(read):
    times = pd.date_range("2024", periods=8784, freq="h")
    load = np.insert(LOAD, 59 * 24, [70] * 24)
    assert read({"time": times, "load": load}).values == pytest.approx(LOAD)
    assert read({"load": load}).values == pytest.approx(LOAD)
    assert np.array_equal(read({"time": times[:HOURS], "load": LOAD}).values, LOAD)


def test_utc_stamps_move_to_the_site(read):
    columns = {"time": TIMES.tz_localize("UTC"), "load": LOAD}
    assert read(columns, utc_offset=-6).values == pytest.approx(np.roll(LOAD, -6))
    halves = (np.roll(LOAD, 5) + np.roll(LOAD, 6)) / 2
    assert read(columns, utc_offset=5.5).values == pytest.approx(halves)
    assert "UTC" in read(columns).notes[0]


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("hours", [24, 168])
def test_a_day_or_a_week_repeats(read, hours, stamped):
    series = read(({"time": TIMES[:hours]} if stamped else {}) | {"load": LOAD[:hours]})
    assert series.values == pytest.approx(np.resize(LOAD[:hours], HOURS))
    assert "repeats" in series.notes[0]


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [
        ("Load (W)", "kW", 0.001),
        ("load_mw", "kW", 1000),
        ("Energy [kWh]", "kW", 4),
        ("Consumption Wh", "kW", 0.004),
        ("pv_kw_per_kw", "", 1),
        ("Output (W/kWp)", "", 0.001),
        ("Output (%)", "", 0.01),
        ("Flow (L/s)", "m³/s", 0.001),
        ("flow_l_s", "m³/s", 0.001),
        ("Q (m³/h)", "m³/s", 1 / 3600),
    ],
)
def test_units_in_headings(read, heading, unit, expected):
    assert read({heading: np.ones(96)}, unit=unit).values == pytest.approx(expected)


def test_monthly_bills_and_a_step_that_changes(read):
    bills = read({"month": pd.date_range("2023", periods=12, freq="MS"), "kWh": [744] * 12})
    assert bills.values[[0, 31 * 24, -1]] == pytest.approx([1, 31 / 28, 1])
    times = TIMES[:4800].append(pd.date_range(TIMES[4800], "2023-12-31 23:45", freq="15min"))
    energy = np.where(times < TIMES[4800], 2, 0.5)
    assert read({"time": times, "kWh": energy}).values == pytest.approx(2)


def test_a_row_of_dashes_for_units_is_not_data(read):
    series = read({"time": ["", *TIMES[:24]], "load": ["-", *LOAD[:24]]})
    assert series.values[:24] == pytest.approx(LOAD[:24])


def test_a_day_may_start_at_any_hour(read):
    hours = np.arange(6, 30) % 24
    assert read({"hour": hours, "load": LOAD[hours]}).values[:24] == pytest.approx(LOAD[:24])


def test_choosing_a_column(read):
    columns = {"a": LOAD[:24], "b": 2 * LOAD[:24]}
    assert read(columns, "B").values[0] == read(columns, 2).values[0] == 2 * LOAD[0]
    with pytest.raises(InputError, match="`column`, one of: 'a', 'b'"):
        read(columns)
    with pytest.raises(InputError, match="in 'kVAr'"):
        read({"Load (kVAr)": LOAD})
    with pytest.raises(InputError, match="output of 1 kW"):
        read({"pv": LOAD}, unit="")


def test_a5_short_gaps_are_filled_and_long_ones_refused(read):
    load = np.tile(np.arange(1.0, 25), 365)
    damaged = load.copy()
    damaged[[10, 35, 60, 85, 110]] = 9999, 999, -999, -9900, np.nan
    keep = np.r_[:2000, 2030:HOURS]
    series = read({"time": TIMES[keep], "load": damaged[keep]})
    assert series.values == pytest.approx(load)
    assert "35 hours" in series.notes[0]
    keep = np.r_[:2400, 2600:HOURS]
    with pytest.raises(InputError, match="200 hours from 04-11 00:00"):
        read({"time": TIMES[keep], "load": load[keep]})
    with pytest.raises(InputError, match="8,560 rows without dates"):
        read({"load": load[keep]})


def test_a_load_of_999_among_its_like_is_kept(read):
    assert read({"load": [999, 1200] * 12}).values[0] == 999


def test_a_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Readings of meter 7"])
    sheet = book.create_sheet()
    for row in (["Village load"], [], ["Date", "Time", "Load (W)"]):
        sheet.append(row)
    for time, load in zip(TIMES[:168], LOAD, strict=False):
        sheet.append([time.date(), datetime.time(time.hour), 1000 * load])
    book.save(tmp_path / "load.dat")
    assert read_series(tmp_path / "load.dat").values[:168] == pytest.approx(LOAD[:168])


def test_a_file_is_read_again_only_when_it_changes(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("1\n" * 24)
    assert read_series(path) is read_series(path)
    path.write_text("22\n" * 24)
    assert read_series(path).values[0] == 22


@pytest.mark.skipif(not LOADS.is_dir(), reason="../shared/loads is absent")
def test_both_files_of_ouessant_agree_row_for_row():
    expected = pd.read_csv(LOADS / "ouessant_per_unit.csv")["load_kw"]
    for name in ("ouessant_2016.csv", "ouessant_per_unit.csv"):
        assert np.array_equal(read_series(LOADS / name).values, expected)


@settings(max_examples=200)
@given(
    spelling=st.sampled_from(["%Y-%m-%d %H:%M", "%d/%m/%y,%H", "%H:%M", "%Y,%m,%d,%H"]),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.text('0129,;:-+/.e"\n TZé', max_size=6)),
        max_size=4,
    ),
)
def test_a_mangled_file_gives_a_year_or_a_message(tmp_path_factory, spelling, edits):
    header = {0: "time", 1: "date,hour", 3: "year,month,day,hour"}[spelling.count(",")]
    text = f"{header},kWh\n" + "".join(f"{time:{spelling}},1.5\n" for time in TIMES[:24])
    for where, length, insert in edits:
        at = int(where * len(text))
        text = text[:at] + insert + text[at + length :]
    path = tmp_path_factory.mktemp("mangled") / "load.csv"
    path.write_text(text, "utf-8")
    with suppress(InputError):
        values = read_series(path).values
        assert values.shape == (HOURS,)
        assert np.isfinite(values).all()
