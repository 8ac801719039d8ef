import gzip

import pytest

from pygpquick.errors import InputError
from pygpquick.io.text import read_text

TEXT = "Länge €5\nb\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_utf8_is_read_with_or_without_a_mark(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    "data", [TEXT.encode("cp1252"), TEXT.encode("utf-16"), gzip.compress(b"a", mtime=0)]
)
def test_nothing_else_is_guessed(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=r"not valid utf-8\. Save it as UTF-8"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-32"])
def test_a_stored_runs_copy_is_read_as_its_release_read_it(tmp_path, encoding):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "stats.csv").touch()
    (tmp_path / "inputs/a").write_bytes(TEXT.encode(encoding))
    assert read_text(tmp_path / "inputs/a") == TEXT


def test_a_folder_an_absent_file_and_a_long_one(tmp_path):
    (tmp_path / "long").write_text("x" * 11)
    for path, cause in [
        (tmp_path, "folder"),
        (tmp_path / "b", "No such"),
        (tmp_path / "long", "limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path, limit=10)
    assert read_text(tmp_path / "long", limit=11) == "x" * 11
