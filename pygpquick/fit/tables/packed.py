"""Compressed files and pipes, copied out within a limit."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from pygpquick.errors import InputError, brief, suggest

MOST_BYTES = 10**9
_ALWAYS_ALLOWED = 50 * 10**6
_MOST_GROWTH = 200  # Tables shrink by far less, so a file that grows more is refused early.
_PIECE = 2**20
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# `zipfile` raises RuntimeError for a password, and for a method that it lacks.
_DAMAGE = (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def stream_opener(head: bytes) -> Callable[[Any], Any] | None:
    """What opens a file that begins so, if it is gzip, bzip2 or xz."""
    return next((each for start, each in _STREAMS.items() if re.match(start, head)), None)


def unpacked_limit(file: IO[bytes]) -> int:
    """How many bytes a packed file may hold."""
    packed = os.fstat(file.fileno()).st_size
    return min(max(_MOST_GROWTH * packed, _ALWAYS_ALLOWED), MOST_BYTES)


def too_large(limit: int) -> InputError:
    return InputError(
        f"the file unpacks to more than {limit / 1e6:,.0f} MB, which is the limit for a "
        "file of its size. If it really is a table, unpack it or save it as CSV, and give that."
    )


def copy_at_most(source: IO[bytes], to: IO[bytes], limit: int) -> bool:
    """Copy a stream, and tell whether it ended within `limit` bytes."""
    while limit >= 0 and (piece := source.read(_PIECE)):
        to.write(piece)
        limit -= len(piece)
    return limit >= 0


@contextmanager
def unpacking() -> Iterator[None]:
    """Turn a failure to unpack into a message."""
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(
            f"the file could not be unpacked: {brief(str(error), 120)}. "
            "Get it again, or save the table as CSV."
        ) from None


def unpack(opener: Callable[[Any], Any], source: Any, to: IO[bytes], limit: int) -> None:
    """Write out what `opener(source)` holds. pandas would unpack it without a limit."""
    with unpacking(), opener(source) as stream:
        if not copy_at_most(stream, to, limit):
            raise too_large(limit)


def extract(
    archive: zipfile.ZipFile,
    name: str | int | None,
    usual: str | int | None,
    to: IO[bytes],
    limit: int,
) -> None:
    """Write out the file of that name, or else the `usual` one or the archive's only one."""
    members = {each.filename: each for each in archive.infolist() if _is_content(each)}
    if not members:
        raise InputError("the archive holds no file. Give a table.")
    if name is None and str(usual) in members:
        name = usual
    if name is None and len(members) > 1:
        raise InputError(
            f"the archive holds {len(members):,} files: {brief(list(members), 300)}. "
            "Choose one with --set problem.sheet=NAME."
        )
    name = next(iter(members)) if name is None else str(name)
    if name not in members:
        raise InputError(f"the archive has no file {brief(name)}. {suggest(name, members)}")
    if members[name].file_size > limit:
        raise too_large(limit)
    unpack(archive.open, members[name], to, limit)


def _is_content(member: zipfile.ZipInfo) -> bool:
    """Not a folder, nor one of the hidden files that macOS adds."""
    name = member.filename
    return bool(name) and not (name.endswith("/") or PurePosixPath(name).name.startswith("."))
