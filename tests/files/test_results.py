import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunwind.base.errors import InputError
from sunwind.files import results
from sunwind.files.csv_text import table_csv
from sunwind.files.results import read_results, summary_json, write_results


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_rerun_replaces_and_removes_only_its_own_unchanged_files(tmp_path):
    (tmp_path / "notes.txt").write_bytes(b"mine")
    write_results(tmp_path, {"a": b"1", "stale": b"1", "edited": b"1"})
    (tmp_path / "edited").write_bytes(b"mine")
    write_results(tmp_path, {"a": b"2"})
    after = contents(tmp_path)
    del after[results.MANIFEST]
    assert after == {"notes.txt": b"mine", "edited": b"mine", "a": b"2"}


@pytest.mark.parametrize(
    ("name", "cause"), [("foreign", "not written by"), ("edited", "changed"), ("new", "an input")]
)
def test_a_users_file_is_never_replaced(tmp_path, name, cause):
    write_results(tmp_path, {"edited": b"1", "input": b"1"})
    (tmp_path / "edited").write_bytes(b"mine")
    (tmp_path / "foreign").write_bytes(b"mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        write_results(tmp_path, {name: b"2"}, [tmp_path / "input"] if name == "new" else [])
    assert contents(tmp_path) == before


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        write_results(tmp_path / "file" / "results", {"a": b"1"})


@pytest.mark.parametrize("step", range(6))
def test_an_interruption_at_any_step_leaves_the_earlier_results(tmp_path, monkeypatch, step):
    write_results(tmp_path, {"a": b"1", "b": b"1"})
    before, replace, steps = contents(tmp_path), Path.replace, iter(range(99))

    def interrupted(source, target):
        replace(source, target)
        if next(steps) == step:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path, {"a": b"2", "c": b"2"})
    assert contents(tmp_path) == before


def test_a_summary_is_strict_json():
    text = summary_json({"m": {"a": np.float64("nan"), "b": [np.inf, np.int64(3)]}})
    assert json.loads(text) == {"format_version": 1, "m": {"a": None, "b": [None, 3]}}


def test_formulas_are_inert():
    table = pd.DataFrame({"=1+1": ["@x", "ok"], "n": [-1.5, 2.0]})
    assert b"".join(table_csv(table)).splitlines() == [b"'=1+1,n", b"'@x,-1.5", b"ok,2.0"]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(allow_nan=False), st.text("=+-@'\",\r\n µ", max_size=4))
def test_tables_read_back_exactly(tmp_path_factory, number, text):
    folder = tmp_path_factory.mktemp("results")
    table = pd.DataFrame({"time": [600 + 1e-12, number], text + "x": [text + "y", "NA"]})
    write_results(folder, {"summary.json": summary_json({}).encode(), "t.csv": table_csv(table)})
    pd.testing.assert_frame_equal(read_results(folder).tables["t"], table, check_exact=True)


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format_version": 2}', "newer"), ("[]", "no format"), ("{", "line 1")]
)
def test_unreadable_results_are_refused(tmp_path, text, cause):
    (tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_results(tmp_path)


@pytest.mark.parametrize("names", [None, ["float"], ["float", "int", "bool"], ["text"]])
@pytest.mark.parametrize("rows", [0, 4])
def test_csv_is_what_pandas_would_write(names, rows):
    table = pd.DataFrame(
        {
            "float": [-0.0, np.nan, 1e16, 0.0],
            "single": np.array([0.1, np.nan, np.inf, 3], np.float32),
            "int": [1, -2, 3, 4],
            "bool": [True, False, True, True],
            "nullable": pd.array([1, None, 3, 4], "Int64"),
            "text": ["a,b", None, 'say "x"', "two\nlines"],
            "mixed": [1, "a", None, 2.5],
            "time": pd.date_range("2021", periods=4, freq="h"),
        }
    )
    table = table[names or table.columns][:rows]
    assert b"".join(table_csv(table)) == table.to_csv(index=False, lineterminator="\r\n").encode()
