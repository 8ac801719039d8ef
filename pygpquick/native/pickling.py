"""Pickling what users have made with Numba. Importing it imports Numba."""

import pickle
from collections.abc import Callable
from typing import Any

from numba import extending
from numba.core import serialize
from numba.core.typing import templates
from numba.experimental import jitclass
from numba.experimental.jitclass.base import JitClassType

IsUsers = Callable[[Any], bool]  # whether a function or class is pickled by value


def reduce(value: Any, is_users: IsUsers) -> Any:
    """For a pickler's `reducer_override`.

    Numba would hand a compiled function to a pickler of its own, which has other rules and makes
    second copies of things. It cannot pickle a jitclass at all.
    """
    if isinstance(value, serialize._CustomPickled):
        return value._reduce()
    if isinstance(value, JitClassType) and is_users(value.__base__):
        return jitclass, (value.__base__, list(value.class_type.struct.items()))
    return NotImplemented


class Overloads:
    """Unpickling this repeats the user's calls of `overload` and `register_jitable`."""

    def __init__(self, is_users: IsUsers) -> None:
        def by_user(template: Any) -> bool:
            parts = (getattr(template, name, None) for name in ("key", "_overload_func"))
            return any(callable(part) and is_users(part) for part in parts)

        known = templates.builtin_registry
        if any(map(by_user, known.attributes)):
            raise pickle.PicklingError("a method or attribute is overloaded for Numba")
        self._calls = [
            (each.key, each._overload_func, each._jit_options, each._strict)
            for each in known.functions
            if hasattr(each, "_overload_func") and by_user(each)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return _overload_again, (self._calls,)


def _overload_again(calls: list[tuple[Any, ...]]) -> None:
    for function, implementation, options, strict in calls:
        extending.overload(function, options, strict)(implementation)
