import re

import pandas as pd
import pytest

import sunwind
from sunwind import report
from sunwind.report.page import Code, Report, Section, render
from sunwind.report.simulation import FILES
from tests.stand_in_run import BUILDER, stand_in_run


def test_a_saved_run_is_complete_self_contained_and_escaped(tmp_path, monkeypatch):
    monkeypatch.setitem(report._BUILDERS, *BUILDER)
    run = stand_in_run(name='<b>&"$x^$', signal="=<b>$x^$")
    page = sunwind.save(run, tmp_path).read_text(encoding="utf-8")

    assert {path.name for path in tmp_path.glob("[!.]*")} == set(FILES)
    assert "<b>" not in page
    assert "<h1>&lt;b&gt;&amp;&#34;$x^$</h1>" in page
    assert page.index("100 mV") < page.index("<img")
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:", "#note"}
    stored = sunwind.read_results(tmp_path)
    assert stored.summary["measurements"]["missing"] is None
    pd.testing.assert_frame_equal(stored.tables["waveforms"], run.waveforms, check_exact=True)


def test_code_stays_text():
    files = render(Report("Test", "A", "B", {}, sections=[Section("Use", [Code("a < b")])]))
    assert b"<code>a &lt; b</code>" in files["report.html"]


def test_only_results_are_saved(tmp_path):
    with pytest.raises(TypeError, match="not a str"):
        sunwind.save("boost", tmp_path)
