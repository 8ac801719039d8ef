"""Kernels, and the decorators for what they call. Compiling waits for the first call."""

import functools
import importlib.metadata
import itertools
import os
import sys
import threading
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from pygpquick.native import cache, collector, sources
from pygpquick.native.machine_code import Compiled, MachineCode, load
from pygpquick.native.markers import (
    JIT_DISABLED,
    JitDisabled,
    helper,
    inlined,
    invoke,
    invoke_at,
    nodes_at,
    on_compile,
    pointer_cast,
    recursive,
    traced,
)
from pygpquick.native.processor import cpu_and_features
from pygpquick.native.structs import ARRAYS, Nodes, Struct, address_of, struct_class

__all__ = [
    "Closure",
    "JitDisabled",
    "Kernel",
    "compiler_versions",
    "helper",
    "inlined",
    "invoke",
    "invoke_at",
    "kernel",
    "lock",
    "nodes_at",
    "on_compile",
    "pointer_cast",
    "recursive",
    "traced",
]

P = ParamSpec("P")
R = TypeVar("R")

lock = threading.RLock()
_BACKEND = f"{__package__}.backend"
_NOT_STRUCTS = (int, float, bool, Nodes, *ARRAYS)
_numbers = itertools.count()  # for the names of kernels that are not cached


@functools.cache
def compiler_versions() -> list[Any]:
    """What a kernel's code depends on, besides its source. Numba's settings play no part."""
    import llvmlite

    versions = [importlib.metadata.version("numba"), llvmlite.__version__, np.__version__]
    return [sys.version, sys.platform, versions, cpu_and_features()]


class Kernel(Generic[P, R]):
    """A function that Python calls. It has one signature, its annotations, and frees the GIL."""

    def __init__(self, function: Callable[P, R], owner: type | None = None) -> None:
        self.python = function
        self._owner = owner
        self._compiled: Compiled | None = None

    @functools.cached_property
    def _kinds(self) -> list[Any]:
        hints = typing.get_type_hints(self.python)
        hints.pop("return")
        kinds = list(hints.values())
        return [self._owner, *kinds] if self._owner else kinds

    @functools.cached_property
    def folder(self) -> Path | None:
        """Its place in the cache, or None if the package's files do not determine its code."""
        structs = [struct_class(kind) for kind in self._kinds if kind not in _NOT_STRUCTS]
        definitions: list[Any] = [self.python, *structs]
        if any("<locals>" in each.__qualname__ for each in definitions):  # Each may differ.
            return None
        digest = sources.digest_of([_BACKEND, *(each.__module__ for each in definitions)])
        names = [(each.__module__, each.__qualname__) for each in definitions]
        line = self.python.__code__.co_firstlineno
        return cache.folder_for([digest, names, line, compiler_versions()]) if digest else None

    def machine_code(self) -> MachineCode:
        """From the cache, if it is there. The caller holds the lock."""
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            raise JitDisabled(JIT_DISABLED)
        if self.folder and (contents := cache.read(self.folder)):
            return MachineCode.from_bytes(contents)
        for announce in on_compile:
            announce()
        from pygpquick.native import backend

        name = f"{self.python.__name__}.{self.folder.name if self.folder else next(_numbers)}"
        result = typing.get_type_hints(self.python)["return"]
        code = backend.compile_kernel(self.python, self._kinds, result, name)
        if self.folder:
            cache.write(self.folder, code.to_bytes())
        return code

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    def compile(self) -> Compiled:
        if self._compiled is not None:
            return self._compiled
        with lock, collector.paused():
            if self._compiled is None:  # Another thread may have held the lock first.
                self._compiled = load(self.machine_code())
        return self._compiled

    @property
    def address(self) -> int:
        """What a `code` field must hold for `invoke` to call this kernel."""
        return self.compile().address

    @functools.cached_property
    def on_words(self) -> Callable[..., R]:
        """The kernel with an address in place of each struct and array. It is quicker to call."""
        return self.compile().call

    @functools.cached_property
    def _pointers(self) -> list[tuple[int, Any]]:
        return [(at, kind) for at, kind in enumerate(self._kinds) if kind not in (int, float, bool)]

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        words = list(args)
        for at, kind in self._pointers:
            words[at] = address_of(words[at], kind)
        return self.on_words(*words)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    return Kernel(function)


class Closure(Struct):
    """A kernel `(closure, argument) -> int` with its own data, reached through a pointer.

    Any struct whose first field is `code`, a `Kernel.address`, can serve as one.
    """

    code: int
