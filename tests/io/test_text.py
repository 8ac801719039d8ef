import gzip
import zipfile

import numpy as np
import pytest

from pygpquick.errors import InputError
from pygpquick.io.text import detect_encoding, open_text, read_text

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.txt"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("text", ["X\n", "größe,一二,🙂\n1,2,3\n"])
def test_unicode_is_read_with_or_without_a_mark(path, encoding, mark, text):
    path.write_bytes((mark + text).encode(encoding))
    assert read_text(path) == text
    with open_text(path) as stream:
        assert stream.read() == text


def test_legacy_text_and_stray_bytes(path):
    path.write_bytes("café €".encode("cp1252"))
    assert read_text(path) == "café €"
    path.write_bytes("größe ".encode() + "é.".encode("cp1252"))
    assert read_text(path) == "größe é."
    path.write_bytes(b"a" * 100_000 + "é.".encode("cp1252"))
    assert read_text(path).endswith("aé.")


def test_a_head_may_end_inside_a_character():
    assert detect_encoding("aé".encode()[:-1], "file") == "utf-8"


def test_line_ends(path):
    path.write_bytes(b"a\r\nb\rc\n")
    assert read_text(path) == "a\nb\nc\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.random.default_rng(1).bytes(3000), "binary"),
        (np.arange(500).tobytes(), "binary"),
        (np.arange(500.0).tobytes(), "binary"),
        (bytes(100), "binary"),
        (gzip.compress(b"a,b\n"), "gzip"),
        ("abc".encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=["random", "integers", "floats", "zeros", "gzip", "cut short"],
)
def test_what_is_not_text_is_named(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=rf"file\.txt.*{cause}"):
        read_text(path)


def test_workbook_folder_and_absent_file(path):
    with pytest.raises(InputError, match="No such file"):
        read_text(path)
    with pytest.raises(InputError, match="folder"):
        read_text(path.parent)
    with zipfile.ZipFile(path, "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match="workbook"):
        read_text(path)


def test_limit(path):
    path.write_text("12345")
    assert read_text(path, limit=5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, limit=4)
