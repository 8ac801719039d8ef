"""Files that are whole or absent: atomic writes, and the sealed form of trees and checkpoints.

A sealed file is an 8-byte magic, a format version (4 bytes), the length of a JSON header (4 bytes),
the header, raw arrays, and the CRC-32 of all that (4 bytes). Numbers are little-endian.
"""

import contextlib
import json
import os
import secrets
import struct
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygpquick.core.resources import require_memory
from pygpquick.errors import InputError

_PREAMBLE = struct.Struct("<8sII")
_CHECKSUM = struct.Struct("<I")
_PIECE = 2**22
# Windows refuses to replace a file that is open, as it briefly is in a reader or a virus scanner.
_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.75) if sys.platform == "win32" else ()


class DamagedFile(InputError):
    """A file that is not as it was written."""


class FileFormat(NamedTuple):
    noun: str
    magic: bytes
    version: int


def settled(path: str | os.PathLike[str]) -> Path:
    """The path as its user means it now, whichever folder is the current one later."""
    path = Path(os.path.expanduser(path)).absolute()
    if ".." not in path.parts:
        return path
    return path.resolve() if path.name == ".." else path.parent.resolve() / path.name


def sync(descriptor: int) -> None:
    """Wait until an open file is on the disk."""
    if sys.platform == "darwin":  # There `fsync` leaves it in the drive's cache.
        import fcntl

        with contextlib.suppress(OSError):  # Not every file system can do this.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_path(path: Path) -> None:
    """Sync a file or a folder, where the system allows. Windows cannot open a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def _replace(draft: Path, path: Path) -> None:
    for seconds in _RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(seconds)
    os.replace(draft, path)


@contextlib.contextmanager
def atomic(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """Write a file under another name, and put it in place only when it is complete.

    That is enough against a killed process. `durable` also waits for the disk, against a power cut.
    """
    if path.exists() and not path.is_file() and not path.is_dir():  # such as /dev/null
        with path.open("wb") as device:
            yield device
        return
    if path.is_symlink() and path.is_file():  # Replace the file, and not the link to it.
        path = path.resolve()
    draft = path.with_name(f".{path.name[:80]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            if durable:
                file.flush()
                sync(file.fileno())
        _replace(draft, path)
        if durable:
            sync_path(path.parent)  # The new name is the folder's data.
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path, durable=False) as file:
        file.write(text.encode())


def write_sealed(
    path: Path,
    kind: FileFormat,
    header: dict[str, Any],
    arrays: Iterable[Any],
    durable: bool = True,
) -> None:
    """Write a header and then each contiguous array's bytes."""
    text = json.dumps(header).encode()
    start = _PREAMBLE.pack(kind.magic, kind.version, len(text)) + text
    with atomic(path, durable) as file:
        file.write(start)
        checksum = zlib.crc32(start)
        for array in arrays:
            for piece in _pieces(array):
                file.write(piece)
                checksum = zlib.crc32(piece, checksum)
        file.write(_CHECKSUM.pack(checksum))


def _pieces(array: Any) -> Iterator[memoryview]:
    data = np.frombuffer(array, np.uint8).data
    return (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))


class SealedReader:
    """Reads a sealed file's header, then its arrays in order."""

    def __init__(self, file: BinaryIO, path: Path, kind: FileFormat) -> None:
        self._file, self._path, self._kind = file, path, kind
        self._checksum = 0
        self.left = os.fstat(file.fileno()).st_size - _CHECKSUM.size
        if not kind.magic.startswith(file.read(len(kind.magic))):
            raise DamagedFile(f"{path} is not a pygpquick {kind.noun}, or its start is damaged.")
        file.seek(0)
        _, version, length = _PREAMBLE.unpack(self.array(_PREAMBLE.size, np.uint8).tobytes())
        if version > kind.version:
            raise InputError(
                f"{path} is a {kind.noun} of format version {version}, newer than the version "
                f"{kind.version} that this pygpquick reads. Upgrade pygpquick."
            )
        self.version = version
        self.header: dict[str, Any] = json.loads(self.array(length, np.uint8).tobytes())
        if not isinstance(self.header, dict):
            raise self.damaged("its header is unreadable")

    def damaged(self, how: str) -> DamagedFile:
        return DamagedFile(
            f"{self._path}: the {self._kind.noun} is damaged: {how}. Restore it from a copy."
        )

    def array(self, count: int, dtype: Any) -> NDArray[Any]:
        size = count * np.dtype(dtype).itemsize
        if not 0 <= size <= self.left:
            raise self.damaged("it is truncated")
        require_memory(size, f"Reading {self._path}", "Use a larger machine.")
        array = np.empty(count, dtype)
        for piece in _pieces(array):
            self._file.readinto(piece)  # type: ignore[attr-defined]
            self._checksum = zlib.crc32(piece, self._checksum)
        self.left -= size
        return array

    def skip_to_end(self) -> None:
        """Verify the checksum without keeping the rest."""
        while self.left > 0:
            self.array(min(self.left, _PIECE), np.uint8)
        self.verify()

    def verify(self) -> None:
        if self.left or self._file.read() != _CHECKSUM.pack(self._checksum):
            raise self.damaged("its checksum does not match")


@contextlib.contextmanager
def read_sealed(path: Path, kind: FileFormat) -> Iterator[SealedReader]:
    """Open a sealed file. The checksum is verified on leaving the block."""
    try:
        with path.open("rb") as file:
            reader = SealedReader(file, path, kind)
            yield reader
            reader.verify()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise DamagedFile(
            f"{path}: the {kind.noun} is damaged: its header is unreadable. Restore it from a copy."
        ) from None
