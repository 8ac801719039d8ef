"""Pickling a user's functions for a process that has not run their script.

These pickles only pass from a program to its own workers, and are never stored.
"""

import contextlib
import io
import pickle
import sys
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import cloudpickle

from pygpquick.migrations import MOVED_NAMES
from pygpquick.native import pickling as numba_pickling
from pygpquick.native.reachable import is_installed
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.primitives import PrimitiveSet, each_tree

_lock = threading.Lock()  # cloudpickle has one list of modules for the whole process.


def _is_users_module(name: str) -> bool:
    module = sys.modules.get(name)
    if name == "__main__":
        return True
    if type(module) is not ModuleType or name.partition(".")[0] == "pygpquick":
        return False
    file = vars(module).get("__file__")
    is_source = isinstance(file, str) and file.endswith(".py") and module.__name__ == name
    return is_source and not is_installed(file)


def _is_users(value: Any) -> bool:
    return _is_users_module(getattr(value, "__module__", None) or "")


@contextlib.contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """A worker that imported them afresh would miss whatever the script has changed in them."""
    with _lock, contextlib.ExitStack() as stack:
        names = set(filter(_is_users_module, list(sys.modules))) - {"__main__"}
        for name in names - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def require_current(primitives: PrimitiveSet) -> None:
    """A set is sent as names, so they must still mean what they meant when it was made."""
    sets = (branch.primitives for branch in each_tree(primitives))
    for function in (function for each in sets for function in each.definitions):
        if function and not function.is_call and function is not FUNCTIONS.get(function.name):
            raise pickle.PicklingError(f"a set has an earlier function named {function.name}")


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, PrimitiveSet):
            require_current(value)
        reduced = numba_pickling.reduce(value, _is_users)
        return super().reducer_override(value) if reduced is NotImplemented else reduced


def dumps(value: Any, with_overloads: bool = False) -> bytes:
    """Pickle a value, with all the code and variables that it uses outside installed packages."""
    file = io.BytesIO()
    overloads = numba_pickling.Overloads(_is_users) if with_overloads else None
    with _users_modules_by_value():
        _Pickler(file).dump((overloads, value))
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(MOVED_NAMES.get((module, name), module), name)


def loads(data: bytes) -> Any:
    return _Unpickler(io.BytesIO(data)).load()[1]
