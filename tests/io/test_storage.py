"""Atomic writes and sealed files."""

import contextlib
import errno
import itertools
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


@pytest.mark.parametrize("refusals", [2, 3])
def test_a_file_that_windows_holds_open_is_tried_again(refusals, tmp_path, monkeypatch):
    storage.write_text(path := tmp_path / "file", "old")
    replace, calls = os.replace, itertools.count()

    def refuse_at_first(draft, path):
        if next(calls) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, path)

    monkeypatch.setattr(storage, "_RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(os, "replace", refuse_at_first)
    with pytest.raises(PermissionError) if refusals == 3 else contextlib.nullcontext():
        storage.write_text(path, "new")
    assert path.read_text() == ("old" if refusals == 3 else "new")
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot open a folder")
def test_a_durable_file_is_synced_and_then_its_name(tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr(
        storage, "sync", lambda number: synced.append((os.fstat(number).st_ino, path.exists()))
    )
    with storage.atomic(path) as file:
        file.write(b"new")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]
