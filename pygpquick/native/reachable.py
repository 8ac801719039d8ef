"""What a user's function depends on: the functions that it calls, and the values that they read."""

import argparse
import contextlib
import dis
import functools
import hashlib
import inspect
import itertools
import os
import site
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator
from pathlib import PurePath
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from pygpquick.native.sources import PACKAGE

# The search takes milliseconds, however much a function holds.
_MOST_VALUES, _MOST_ITEMS, _DEEPEST = 3000, 100, 12  # in all, of one container, and in levels
_SAMPLED = 2**14  # elements of an array
_SPELLED = (NoneType, int, float, complex, str, bytes, range, slice, PurePath, np.generic)
_names: dict[Any, tuple[CodeType, tuple[str, ...]]] = {}  # by identity: code may not hash


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return tuple(os.path.normcase(os.path.realpath(folder)) + os.sep for folder in folders)


@functools.cache
def is_installed(file: str) -> bool:
    path = os.path.normcase(os.path.realpath(file))
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.split(os.sep))
    return in_packages or path.startswith(_library_folders())


def is_users(value: Any) -> bool:
    """Whether a module, class or function is the user's own, and not a library's."""
    is_module = isinstance(value, ModuleType)
    name = value.__name__ if is_module else str(getattr(value, "__module__", None))
    module = value if is_module else sys.modules.get(name)
    if name == "__main__" or module is None:
        return True
    file = vars(module).get("__file__")
    return name.partition(".")[0] != PACKAGE and isinstance(file, str) and not is_installed(file)


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions that are defined inside it."""
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from instructions(inner)


def names_in(code: CodeType, *operations: str) -> tuple[str, ...]:
    """The names to which some instructions apply, such as LOAD_GLOBAL."""
    if (key := (id(code), operations)) not in _names:
        names = dict.fromkeys(s.argval for s in instructions(code) if s.opname in operations)
        _names[key] = code, tuple(names)
    return _names[key][1]


def variables_of(function: FunctionType) -> dict[str, Any]:
    """The global and closure variables that it reads. Of a user's module: `module.attribute`."""
    code, known = function.__code__, function.__globals__
    found = {name: known[name] for name in names_in(code, "LOAD_GLOBAL") if name in known}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # It is empty.
            found[name] = cell.cell_contents
    attributes = names_in(code, "LOAD_ATTR", "LOAD_METHOD")
    for name, value in list(found.items()):
        if isinstance(value, ModuleType) and is_users(value):
            own = vars(value)
            found |= {f"{name}.{each}": own[each] for each in attributes if each in own}
    return found


def _attributes(value: Any) -> Iterator[tuple[str, Any]]:
    yield from getattr(value, "__dict__", {}).items()
    for base in type(value).__mro__:
        for name, slot in vars(base).items():
            if type(slot) is MemberDescriptorType and "__slots__" in vars(base):
                with contextlib.suppress(AttributeError):  # It is empty.
                    yield name, slot.__get__(value)


def _parts(value: Any, is_root: bool, into_libraries: bool) -> Iterator[tuple[Any, Any]]:
    """What a value holds or reads, by name or by number."""
    kind = type(value)
    if kind is FunctionType and (is_root or is_users(value)):
        yield from variables_of(value).items()
        yield from enumerate([value.__defaults__, value.__kwdefaults__])
    elif kind is functools.partial:
        yield from enumerate([value.func, value.args, value.keywords])
    elif kind in (MethodType, BuiltinMethodType):
        yield from enumerate([getattr(value, "__func__", None), value.__self__])
    elif kind is property:
        yield 0, value.fget
    elif issubclass(kind, type):
        for base in filter(is_users, value.__mro__):
            yield from ((k, v) for k, v in vars(base).items() if callable(v) or k[:2] != "__")
    elif issubclass(kind, dict):
        yield from enumerate(itertools.chain.from_iterable(value.items()))
    elif issubclass(kind, list | tuple | deque):
        yield from enumerate(value)
    elif issubclass(kind, set | frozenset) and len(value) <= _MOST_VALUES:
        yield from enumerate(sorted((v for v in value if isinstance(v, _SPELLED)), key=repr))
    elif kind in (SimpleNamespace, argparse.Namespace) or is_users(kind):
        yield from [(0, kind), *_attributes(value)]
    elif callable(value) and "__wrapped__" in dir(value):  # such as a compiled function
        yield 0, value.__wrapped__
    elif into_libraries and kind is not FunctionType and not issubclass(kind, ModuleType):
        yield from _attributes(value)


def reachable(function: Any, into_libraries: bool = False) -> Iterator[tuple[str, Any]]:
    """The function and what it leads to, nearest first, each with the way to it.

    It does not enter a library's functions, nor its objects unless it is told to.
    """
    root = getattr(function, "py_func", function)
    waiting = deque([("", root)])
    seen: dict[int, Any] = {}  # It keeps them alive, so that no two share a number.
    room = _MOST_VALUES
    while waiting:
        way, value = waiting.popleft()
        if issubclass(type(value), _SPELLED):
            yield way, value
        elif id(value) not in seen:
            yield way, value
            seen[id(value)] = value
            most = 0 if way.count("/") >= _DEEPEST else room
            if issubclass(type(value), dict | list | tuple | deque | set | frozenset):
                most = min(most, _MOST_ITEMS)
            with contextlib.suppress(Exception):  # An object may fail at any question.
                parts = list(itertools.islice(_parts(value, value is root, into_libraries), most))
                room -= len(parts)
                waiting += [(f"{way}/{name}", part) for name, part in parts]


def _spell_code(code: Any) -> str:
    """Without its place in its file, so that moving a function does not change it."""
    if isinstance(code, CodeType):
        return repr([code.co_code, code.co_names, *map(_spell_code, code.co_consts)])
    return repr(sorted(map(repr, code)) if isinstance(code, frozenset) else code)


def _spell_array(array: np.ndarray, is_whole: bool) -> str:
    step = 1 if is_whole else 1 + array.size // _SAMPLED
    items = array.ravel() if step == 1 else array.flat[::step]
    contents = ascii(items.tolist()).encode() if array.dtype.hasobject else items.tobytes()
    return repr([array.dtype, array.shape, hashlib.sha256(contents).hexdigest()])


def _spell(value: Any, is_whole: bool) -> str:
    kind = type(value)
    if kind is FunctionType:
        return _spell_code(value.__code__)
    if issubclass(kind, int):
        return hex(value)
    if issubclass(kind, _SPELLED) or (is_whole and issubclass(kind, tuple)):
        return ascii(value)
    if issubclass(kind, np.ndarray):
        return _spell_array(value, is_whole)
    if hasattr(kind, "iloc"):  # pandas
        return _spell_array(np.asarray(value.iloc[:: 1 + value.size // _SAMPLED]), is_whole)
    return str(value.__name__) if callable(value) and hasattr(value, "__name__") else kind.__name__


def digest(value: Any, is_whole: bool = False) -> str:
    """Of a function's own code, or of data: by default only of a sample of a big array.

    Anything else, and whatever cannot be read, counts by its type.
    """
    try:
        text = _spell(value, is_whole)
    except Exception:
        text = type(value).__name__
    return hashlib.sha256(ascii(text).encode()).hexdigest()[:32]


def digest_of_all(function: Any) -> str:
    """It changes with the function, with those that it calls, and with any value that they read."""
    return digest(repr([(way, digest(value, True)) for way, value in reachable(function)]))
