import sunwind
from sunwind.base.notes import Topic
from sunwind.tables.series import read_series


def test_notes_on_the_wind_alone_have_their_own_topic(tmp_path):
    path = tmp_path / "wind.csv"
    path.write_text("wind_speed\n" + "0\n5\n" * 4380)
    topics = [note.topic for note in sunwind.read_weather(path).notes]
    assert topics == [Topic.DATA, Topic.WIND_DATA, Topic.WIND_DATA]


def test_a_note_keeps_its_topic_under_the_name_of_its_file(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("kw\n" + "1\n2\n" * 12)
    (note,) = read_series(path).notes
    assert note.startswith("load.csv: One day") and note.topic == Topic.DATA
