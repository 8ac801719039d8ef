"""Atomic writes and sealed files."""

import errno
import os
import zlib

import numpy as np
import pytest

from pygpquick.io import storage

KIND = storage.FileFormat("sample", b"SAMPLE\r\n", 3)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Disk full")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(failure, tmp_path):
    storage.write_text(path := tmp_path / "file", "old")
    with pytest.raises(type(failure)), storage.atomic(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
        raise failure
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["file"]


def test_an_error_names_the_file_and_not_its_draft(tmp_path):
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "absent/file", tmp_path / "folder"):
        with pytest.raises(OSError) as caught:
            storage.write_text(path, "text")
        assert caught.value.filename == str(path)
    assert os.listdir(tmp_path) == ["folder"]


def test_the_layout(tmp_path):
    storage.write_sealed(tmp_path / "file", KIND, {"a": 1}, [np.array([1, 258], "<u2")])
    body = b'SAMPLE\r\n\3\0\0\0\x08\0\0\0{"a": 1}\1\0\2\1'
    assert (tmp_path / "file").read_bytes() == body + zlib.crc32(body).to_bytes(4, "little")


def test_arrays_come_back_in_order_for_a_later_version(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_PIECE", 7)
    arrays = [np.arange(50), np.empty(0), np.linspace(0, 1, 9, dtype=np.float32)]
    storage.write_sealed(tmp_path / "file", KIND, {"name": "温度"}, arrays)
    with storage.read_sealed(tmp_path / "file", KIND._replace(version=4)) as reader:
        assert reader.header == {"name": "温度"}
        for array in arrays:
            np.testing.assert_array_equal(reader.array(array.size, array.dtype), array)


@pytest.mark.parametrize(
    ("kind", "count", "message"),
    [
        (KIND, 3, "checksum"),
        (KIND, 5, "truncated"),
        (KIND._replace(magic=b"ANOTHER\n"), 4, "not a pygpquick sample"),
    ],
)
def test_a_reader_must_take_exactly_what_was_written(kind, count, message, tmp_path):
    storage.write_sealed(path := tmp_path / "file", KIND, {}, [np.arange(4)])
    with pytest.raises(storage.DamagedFile, match=message), storage.read_sealed(path, kind) as file:
        file.array(count, np.int64)
