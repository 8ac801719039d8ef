"""A hash of everything that Numba compiles into a user's function. Importing it imports Numba.

That is the function's bytecode and options, the present value of each global and closure variable
that it reads, and the same again for the compiled functions among those. A value of any kind that
is not listed here means no fingerprint, and so no caching.
"""

import builtins
import dis
import functools
import hashlib
import importlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, NoneType
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import caching, compiler
from numba.core.typing import templates

from pygpquick.native import sources

# Numba's own version says what the functions of these modules compile to.
_LIBRARIES = "builtins cmath heapq math operator random numpy numpy.linalg numpy.random numba"
_OURS = f"{sources.PACKAGE}."  # The caller adds a digest of those that compiled code can use.
_SPELLED_EXACTLY = (NoneType, type(...), bool, str, bytes)
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_OF_CODE = """co_argcount co_kwonlyargcount co_flags co_code co_consts co_names co_varnames
    co_freevars co_cellvars co_exceptiontable co_filename co_firstlineno co_linetable"""


class _Unknown(Exception):
    """There is no telling what some value compiles to."""


def fingerprint(*values: Any) -> str | None:
    """A hash of compiled functions and constants, or None if it might miss a change to them."""
    if _numba_is_extended():
        return None
    try:
        return _Hasher().digest(values)
    except (_Unknown, RecursionError):
        return None


def _numba_is_extended() -> bool:
    """Whether someone has overloaded a function or a method, which no name would lead us to."""
    registry = templates.builtin_registry
    overloads = [
        vars(each).get("_overload_func") for each in registry.functions + registry.attributes
    ]
    modules = {getattr(each, "__func__", each).__module__ for each in overloads if each}
    modules.discard(None)  # Numba makes the overloads for a jitclass's operators from text.
    return any(name.partition(".")[0] not in ("numba", sources.PACKAGE) for name in modules)


@functools.cache
def _libraries() -> list[Any]:
    return [importlib.import_module(name) for name in [*_LIBRARIES.split(), "numba.typed"]]


class _Hasher:
    def __init__(self) -> None:
        self._functions: dict[Any, str | None] = {}  # None while one is being hashed

    def digest(self, value: Any) -> str:
        return hashlib.sha256(repr(self._describe(value)).encode()).hexdigest()

    def _describe(self, value: Any) -> Any:
        """Data whose `repr` is the same in every process, and differs if the value does."""
        kind = type(value)
        if kind is int:
            return "int", hex(value)
        if kind in _SPELLED_EXACTLY:
            return value
        if kind in (float, complex, np.ndarray) or isinstance(value, np.generic):
            return kind.__name__, _describe_array(np.asarray(value))
        if isinstance(value, tuple):
            return self._describe(kind), [self._describe(item) for item in value]
        if kind is slice:  # From Python 3.14, code holds them as constants.
            return "slice", self._describe((value.start, value.stop, value.step))
        if kind in (set, frozenset):
            return kind.__name__, sorted(map(self.digest, value))
        if kind is CodeType:
            return [self._describe(getattr(value, name)) for name in _OF_CODE.split()]
        if isinstance(value, np.dtype | types.Number | types.Boolean):
            return kind.__name__, repr(value)
        if isinstance(value, type) and value.__bases__ == (tuple,) and hasattr(value, "_fields"):
            named: Any = value
            return named.__name__, named._fields, self._describe(named.__new__.__defaults__)
        if extending.is_jitted(value):
            return self._digest_function(value)
        return _library_name(value)

    def _digest_function(self, dispatcher: Any) -> str:
        if dispatcher not in self._functions:
            self._functions[dispatcher] = None
            self._functions[dispatcher] = self.digest(_parts_of(dispatcher))
        if (digest := self._functions[dispatcher]) is None:
            raise _Unknown  # It is recursive, and Numba cannot always load such code.
        return digest


def _describe_array(array: np.ndarray) -> Any:
    if array.dtype.hasobject:
        raise _Unknown
    contents = hashlib.sha256(array.tobytes()).hexdigest()
    return repr(array.dtype), array.shape, array.strides, contents


def _library_name(value: Any) -> str:
    name = getattr(value, "__name__", None)
    if isinstance(value, type | FunctionType) and value.__module__.startswith(_OURS):
        return f"{value.__module__}.{name}"
    for module in _libraries():
        if isinstance(name, str) and callable(value) and vars(module).get(name) is value:
            return f"{module.__name__}.{name}"
    raise _Unknown


def _parts_of(dispatcher: Any) -> tuple[Any, ...]:
    function = dispatcher.py_func
    module = str(function.__globals__.get("__name__"))  # `functools.wraps` changes `__module__`.
    if module.startswith(_OURS) and "<locals>" not in function.__qualname__:
        if not (digest := sources.digest_of([module])):
            raise _Unknown
        return function.__qualname__, digest, tuple(sorted(dispatcher.targetoptions.items()))
    # Code that exists already, in memory or in Numba's own cache, may hold older values.
    if dispatcher.overloads or not isinstance(dispatcher._cache, caching.NullCache):
        raise _Unknown
    if dispatcher._compiler.pipeline_class is not compiler.Compiler:
        raise _Unknown
    settings = (dispatcher.targetoptions, dispatcher.locals, function.__kwdefaults__ or {})
    return (
        function.__code__,
        function.__defaults__,
        tuple(tuple(sorted(each.items())) for each in settings),
        tuple(_values_read(function, function.__code__)),
    )


def _values_read(function: FunctionType, code: CodeType) -> Iterator[Any]:
    """Each global or closure variable that the code loads or, for a module, the attribute read."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        try:
            if step.opname == "LOAD_GLOBAL":
                is_global = step.argval in function.__globals__
                value = (function.__globals__ if is_global else vars(builtins))[step.argval]
            elif step.opname == "LOAD_DEREF" and step.argval in cells:
                value = cells[step.argval].cell_contents
            else:
                continue
            for following in steps[index + 1 :]:
                if not inspect.ismodule(value) or following.opname not in _ATTRIBUTE_LOADS:
                    break
                value = getattr(value, following.argval)
        except (KeyError, ValueError, AttributeError):  # It is not defined.
            raise _Unknown from None
        yield value
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _values_read(function, inner)
