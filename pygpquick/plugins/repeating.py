"""Remembering how a user's function was registered, so that a worker process can do the same."""

import contextlib
import functools
import inspect
import types
from collections.abc import Callable
from typing import Any

from pygpquick.core import registry
from pygpquick.native.reachable import names_in
from pygpquick.trees.functions import Function


def register_repeatably(register: Callable[[Any], None], function: Any) -> None:
    """Call `register(function)`, and keep that call with each entry that it adds."""
    before = registry.snapshot()
    with registry.using(before):  # Other threads may be registering too.
        register(function)
        added = registry.changes(before, registry.snapshot())
    for (kind, name), (entry, *_) in added.items():
        is_compiled = isinstance(entry, Function) and entry.scalar is not None
        kept = _as_it_is_now(function) if is_compiled else function
        repeat = functools.partial(register_repeatably, register, kept)
        registry.REGISTRIES[kind].put(name, registry.Registration(entry, repeat, kept))


def _as_it_is_now(function: Any) -> Any:
    """A copy with the present values of its outer variables, which Numba has just compiled in.

    They may change later, as a loop's variable does.
    """
    plain = getattr(function, "py_func", function)
    if not inspect.isfunction(plain):
        return function
    names = {"__name__", "__builtins__", *names_in(plain.__code__, "LOAD_GLOBAL")}
    values = {name: value for name, value in plain.__globals__.items() if name in names}
    cells = tuple(map(_copy_of_cell, plain.__closure__ or ()))
    copy = types.FunctionType(plain.__code__, values, plain.__name__, plain.__defaults__, cells)
    copy.__kwdefaults__ = plain.__kwdefaults__
    return copy


def _copy_of_cell(cell: types.CellType) -> types.CellType:
    with contextlib.suppress(ValueError):  # It is empty.
        return types.CellType(cell.cell_contents)
    return cell
