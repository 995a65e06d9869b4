import pytest

from sunwind.base.errors import InputError
from sunwind.files import examples


@pytest.fixture
def here(tmp_path, monkeypatch):
    bundled = tmp_path / "bundled"
    bundled.mkdir()
    for name in ("farm", "village"):
        text = 'name = "A"\ndescription = "B"\n[[wind]]\npower_curve = "curve.csv"\n'
        (bundled / f"{name}.toml").write_text(text)
    (bundled / "curve.csv").write_text("1,2")
    monkeypatch.setattr(examples, "FOLDER", bundled)
    return tmp_path


def test_data_files_are_copied_too_and_may_be_shared(here):
    assert examples.copy_example("farm", here) == [here / "farm.toml", here / "curve.csv"]
    assert examples.copy_example("village", here) == [here / "village.toml"]


def test_nothing_is_copied_if_a_file_is_in_the_way(here):
    (here / "curve.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        examples.copy_example("farm", here)
    assert (here / "curve.csv").read_text() == "mine"
    assert not (here / "farm.toml").exists()


def test_an_unknown_example_suggests_the_nearest(here):
    with pytest.raises(InputError, match="Did you mean 'village'"):
        examples.find_example("vilage")
