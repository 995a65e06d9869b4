"""The examples' waveforms, against references stored once other tests had vouched for the models.

To renew one after a deliberate change, delete its file and call sunwind.save_reference likewise.
"""

from pathlib import Path

import pytest

import sunwind

REFERENCES = Path(__file__).parent / "data" / "references"
DURATIONS = {
    "hybrid-12kw": 1.8,
    "wind-turbine": 8,
    "two-input": 1.5,
    "desalination": 1.2,
}  # s; enough to take in the first transient


@pytest.mark.parametrize("path", sorted(REFERENCES.glob("*.json")), ids=lambda path: path.stem)
def test_waveforms_have_not_changed(path):
    name, fidelity = path.stem.split(".")
    run = sunwind.simulate(sunwind.load(name), fidelity, duration=DURATIONS.get(name))
    sunwind.assert_matches_reference(run, path, rtol=2e-3)


def test_a_changed_waveform_is_named_with_its_time_and_size(run_netlist, tmp_path):
    text = "V1 a 0 PWL(0 0 1 1 1.5 1 1.6 {end} 2 {end})\nR1 a 0 1\n.tran 1 2\n.param end="
    path = tmp_path / "reference.json"
    sunwind.save_reference(run_netlist(text + "1"), path, ["v(a)"], windows=4)
    sunwind.assert_matches_reference(run_netlist(text + "1.0005"), path)
    with pytest.raises(
        AssertionError, match=r"v\(a\) differs from 1.5 s on.*max is 1.25 V.*250 mV off"
    ):
        sunwind.assert_matches_reference(run_netlist(text + "1.25"), path)
    with pytest.raises(sunwind.InputError, match="already exists"):
        sunwind.save_reference(run_netlist(text + "2"), path)
    path.write_text("[1, 2]")
    with pytest.raises(sunwind.InputError, match="not a reference"):
        sunwind.assert_matches_reference(run_netlist(text + "1"), path)
