"""Keeping what Numba compiles of users' functions. Importing it imports Numba.

Numba notices an edit only to a function's own file, and lets processes on different processors
race for one file name. So its files go in one of the cache's folders, with a checksum.
"""

import contextlib
import importlib
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, registry
from numba.core.runtime import rtsys

from pygpquick.native import cache

_CHECKSUM = "checksum"
# Settings that leave the code alone. The thread counts differ between workers on one machine.
_IRRELEVANT = {"CACHE_DIR", "NUMBA_DEFAULT_NUM_THREADS", "NUMBA_NUM_THREADS"}


def compile_cached(
    function: Callable[..., Any], signature: Any, options: dict[str, Any], key: str | None
) -> Any:
    """A dispatcher compiled for one signature. `key` stands for the source; None is no caching."""
    dispatcher = numba.njit(**options)(function)
    parts = [key, function.__qualname__, str(signature), options, _platform()]
    if key is not None and (folder := cache.folder_for(parts)):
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
        # Numba's own cache would refresh the context, which imports all that compiling needs.
        # Only these two add symbols that loaded code may use.
        rtsys.initialize(context)
        importlib.import_module("numba.cpython.hashing")
        try:
            if not cache.is_private(self._folder):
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
            if not cache.make_private(self._folder):
                return
            self._files.flush()  # The old index may be unreadable.
            self._files.save(0, compiled._reduce())
            (self._folder / _CHECKSUM).write_text(self._checksum())
