import random

import pytest

from sunwind.base.errors import InputError
from sunwind.base.parameters import FilePath, Henries, Many, Parameters
from sunwind.files.system_file import read_parameters
from sunwind.tables.profile import Profile, VaryingVolts


class Source(Parameters):
    name: str = ""
    voltage: VaryingVolts = 1.0
    inductance: Henries = 1.0
    enabled: bool = True


class ModelBuilder(Parameters):
    weather: FilePath | None = None
    source: Many[Source] = ()


TEXT = """\
weather = "data/new.csv"  # it's [here
[[source]]
name = "a"
voltage = { points = [
  [0, -15], ["100m", 40]] }
[[source]]
name = "b"
inductance = "30 µH"
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/new.csv").touch()

    def read(text, overrides=None):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return read_parameters(ModelBuilder, tmp_path / "s.toml", overrides)

    return read


@pytest.mark.parametrize(
    ("old", "new"),
    [('"a"', "“a”"), ('"b"', "‘b’"), ("/", "\\"), ("/", "\\\\"), ("-15", "−15"), (" ", "\u00a0")],
)
def test_typed_forms_give_the_same_result(read, tmp_path, old, new):
    plant = read(TEXT.replace(old, new))
    assert plant == read(TEXT)
    assert (plant.weather, plant.source[1].inductance) == (tmp_path / "data/new.csv", 30e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("inductance", "inductence", "line 8: source.b.inductence: .*mean 'inductance'"),
        ("40", '"4 A"', "line 4: source.a.voltage.points.2.2: '4 A'"),
        ('"30 µH"', "30u", "line 8: .*in quotes"),
        ('"30 µH"', "0,5", "line 8: .*with a point"),
        ("new", "old", "line 1: weather: .*does not exist"),
        ("[[source]]", "[source]", "line 6: .*several of a kind"),
        ("40", "[" * 5000, "nest"),
        ("inductance", "a." * 5000 + "a", "parts"),
        ("40", "9" * 5000, "digits"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_line_key_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_overrides_are_typed_as_on_a_command_line(read):
    changes = {"source.b.voltage": "{steps=[1,2 V],every=100m}", "source.1.enabled": "false"}
    a, b = read(TEXT, changes | {"source.a.inductance": "4u7", "source.2.name": "c"}).source
    assert (a.enabled, a.inductance, b.name) == (False, 4.7e-6, "c")
    assert b.voltage == Profile(steps=[1, 2], every=0.1, unit="V")
    assert read("", {"source.voltage": "400"}).source == (Source(voltage=400),)
    with pytest.raises(InputError, match=r"as overridden: source\.b\.inductance"):
        read(TEXT, {"source.b.inductance": "1M"})


def test_damaged_files_and_overrides_raise_only_input_errors(read):
    rng = random.Random(1)
    pieces = [*"[]{}\"'“=,.#\\\n -", "nan", "true", "1e999", "source", "2020-01-01", "'''"]
    refused = 0
    for _ in range(1500):
        at = rng.randrange(len(TEXT))
        junk = "".join(rng.choices(pieces, k=rng.randint(0, 3)))
        key = ".".join(rng.choices(["source", "a", "1", "voltage", "points", "weather"], k=3))
        for case in ((TEXT[:at] + junk + TEXT[at + rng.randint(0, 6) :],), (TEXT, {key: junk})):
            try:
                read(*case)
            except InputError:
                refused += 1
    assert 1000 < refused < 3000
