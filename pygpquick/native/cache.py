"""Keeping compiled code between runs.

Each compiled function has a folder of its own, named for everything that its machine code depends
on. Whatever goes wrong here, the code is just compiled again.
"""

import contextlib
import functools
import hashlib
import os
import stat
import tempfile
from pathlib import Path
from typing import Any

_FILE = "kernel"
_CHECKSUM_BYTES = 32


def folder_for(parts: list[Any]) -> Path | None:
    """None if there is nowhere to write."""
    root = _writable_root()
    return root and root / hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def read(folder: Path) -> bytes | None:
    """What was written there, if it is still whole."""
    with contextlib.suppress(OSError):
        if is_private(folder):
            sealed = (folder / _FILE).read_bytes()
            checksum, contents = sealed[:_CHECKSUM_BYTES], sealed[_CHECKSUM_BYTES:]
            if hashlib.sha256(contents).digest() == checksum:
                return contents
    return None


def write(folder: Path, contents: bytes) -> None:
    with contextlib.suppress(OSError):  # such as a full disk
        if make_private(folder):
            (folder / _FILE).write_bytes(hashlib.sha256(contents).digest() + contents)


def make_private(folder: Path) -> bool:
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # if since deleted
    folder.mkdir(mode=0o700, exist_ok=True)
    return is_private(folder)


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


def is_private(folder: Path) -> bool:
    """Whether only this user can write there. Loading runs whatever the files hold."""
    status = folder.lstat()
    shared = os.name == "posix" and status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return stat.S_ISDIR(status.st_mode) and status.st_uid == _user() and not shared


@functools.cache
def _writable_root() -> Path | None:
    """The first choice of folder that is this user's, and can hold private folders."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    choices = [os.environ.get("PYGPQUICK_CACHE"), os.path.join(home, "pygpquick")]
    with contextlib.suppress(OSError):
        choices.append(os.path.join(tempfile.gettempdir(), f"pygpquick-{_user()}"))
    for folder in map(Path, filter(None, choices)):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid != _user():
                continue
            with tempfile.TemporaryDirectory(dir=folder) as trial:
                if is_private(Path(trial)):
                    return folder.absolute()
    return None
