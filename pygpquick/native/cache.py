"""Keeping compiled code between runs.

Numba notices an edit only to a function's own file, and lets processes on different processors
race for one file name. So each compiled function gets a folder of its own, named for everything
that its machine code depends on. A checksum there shows whether the files are still whole.
"""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, registry

_CHECKSUM = "checksum"
# Settings that leave the code alone. The thread counts differ between workers on one machine.
_IRRELEVANT = {"CACHE_DIR", "NUMBA_DEFAULT_NUM_THREADS", "NUMBA_NUM_THREADS"}


def compile_cached(
    function: Callable[..., Any], signature: Any, options: dict[str, Any], key: str | None
) -> Any:
    """A dispatcher compiled for one signature. `key` stands for the source; None is no caching."""
    dispatcher = numba.njit(**options)(function)
    if key is not None and (root := _writable_root()):
        name = repr([key, function.__qualname__, str(signature), options, _platform()])
        folder = root / hashlib.sha256(name.encode()).hexdigest()[:24]
        dispatcher._cache = _Cache(folder)
    dispatcher.compile(signature)
    return dispatcher


def _platform() -> tuple[Any, ...]:
    """The compiler, its settings, and the processor that it compiles for."""
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    # Not from the environment: a file or a program can set these too.
    names = sorted(name for name in vars(config) if name.isupper() and name not in _IRRELEVANT)
    settings = [(name, getattr(config, name)) for name in names]
    return processor, versions, settings


class _Cache(caching.NullCache):
    """Numba's files in a folder of our choosing. Whatever goes wrong, it just recompiles."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files = caching.IndexDataCacheFile(str(folder), "code", source_stamp=folder.name)

    def _checksum(self) -> str:
        contents = (path.read_bytes() for path in sorted(self._folder.glob("*.nb[ic]")))
        return str(zlib.crc32(b"".join(contents)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            if not _is_private(self._folder):
                return None
            if (self._folder / _CHECKSUM).read_bytes() != self._checksum().encode():
                return None
            return compiler.CompileResult._rebuild(context, *self._files.load(0))
        except Exception:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:  # It holds an address.
            return
        with contextlib.suppress(Exception):  # such as a full disk
            self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # if since deleted
            self._folder.mkdir(mode=0o700, exist_ok=True)
            if not _is_private(self._folder):
                return
            self._files.flush()  # The old index may be unreadable.
            self._files.save(0, compiled._reduce())
            (self._folder / _CHECKSUM).write_text(self._checksum())


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


def _is_private(folder: Path) -> bool:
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
                if _is_private(Path(trial)):
                    return folder.absolute()
    return None
