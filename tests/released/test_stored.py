"""What a release wrote still opens, whole."""

import csv
import json
import math
import shutil
from pathlib import Path

import pytest

import sunwind


def same(cell, value):
    """Whether the text of a CSV cell, less the apostrophe that guards it, stands for `value`."""
    if isinstance(value, str | bool):
        return cell.removeprefix("'") == str(value)
    return float(cell) == value if cell else math.isnan(value)


def test_results_folders(workspace, scenarios):
    for name in scenarios.STORED:
        stored = sunwind.read_results(name)
        assert json.loads(Path(name, "summary.json").read_text()).items() <= stored.summary.items()
        files = list(Path(name).glob("*.csv"))
        assert files
        for path in files:
            with path.open(encoding="utf-8", newline="") as stream:
                header, *rows = csv.reader(stream)
            table = stored.tables[path.stem]
            assert len(table) == len(rows)
            for place, column in enumerate(header):
                cells = [row[place] for row in rows]
                assert all(map(same, cells, table[column].tolist())), (path, column)


@pytest.mark.parametrize("state", ["finished", "interrupted"])
@pytest.mark.parametrize("name", ["netlist", "system"])
def test_a_journal_resumes(name, state, data, scenarios, workspace):
    def cases(state):
        lines = map(json.loads, (data / f"{name}-{state}.jsonl").read_text().splitlines())
        return {line["case"]: line["results"] for line in lines if "case" in line}

    shutil.copy(data / f"{name}-{state}.jsonl", workspace / "journal.jsonl")
    sweep, kept, whole = scenarios.SWEEPS[name](folder=workspace), cases(state), cases("finished")
    assert sweep.summary()["resumed"] == len(kept) > 0
    assert (len(kept) < len(whole)) == (state == "interrupted")
    assert len(sweep.cases) == len(whole)
    for case, results in kept.items():
        assert sweep.cases.loc[case, list(results)].to_dict() == results
    measured = {"netlist": "vout", "system": "peak"}[name]
    expected = [whole[case][measured] for case in sorted(whole)]
    assert sweep.cases[measured].tolist() == pytest.approx(expected, rel=0.01)


def test_a_reference(data, scenarios, workspace):
    sunwind.assert_matches_reference(scenarios.netlist_run(), data / "reference.json")
    changed = sunwind.simulate(sunwind.load("buck.cir", {"vin": 12.1}))
    with pytest.raises(AssertionError, match=r"v\(out\) differs"):
        sunwind.assert_matches_reference(changed, data / "reference.json")


def test_a_surrogate(data, pinned):
    surrogate, was = sunwind.Surrogate.load(data / "surrogate.json"), pinned["predictions"]
    assert surrogate.predict(**was["inputs"]) == pytest.approx(was["outputs"], rel=1e-12)
    stored = json.loads((data / "surrogate.json").read_text())
    for name in ("output", "held_out_r", "held_out_rms"):
        assert getattr(surrogate, name) == stored[name]


def test_system_files(pinned, surface, workspace):
    for name, was in pinned["systems"].items():
        now = surface.values(sunwind.load(name))
        assert {key: now.get(key) for key in was} == was, name
