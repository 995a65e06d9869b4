import pytest

from sunwind.base.errors import InputError
from sunwind.base.text import read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_encodings_give_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"30\u00a0µH{newline}“x”\x1a\0".encode(encoding))
    assert read_text(tmp_path / "a") == "30 µH\n“x”"


def test_what_is_not_text_is_named(tmp_path):
    files = {"workbook": b"PK\x03\x04", "binary": b"\x01\x02abc", "limit": b"a" * 101}
    for cause, data in files.items():
        (tmp_path / "a").write_bytes(data)
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / "a", max_bytes=100)
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "b")


def test_a_stray_byte_spoils_nothing_else_and_another_code_page_is_pointed_out(tmp_path, caplog):
    (path := tmp_path / "mixed.txt").write_bytes("Doë ".encode() + "Rôvä".encode("cp1252"))
    assert read_text(path) == "Doë Rôvä" and not caplog.text
    path.write_bytes("Ветер".encode("cp1251"))
    read_text(path)
    assert "save it as UTF-8" in caplog.text
