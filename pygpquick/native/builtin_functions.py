"""Machine code as a built-in Python function, which is much quicker to call than ctypes."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

_FASTCALL = 0x80  # CPython's METH_FASTCALL


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.POINTER(_MethodDefinition), ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))
_keep_for_ever = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))


@functools.cache
def _definition(name: str, code: int) -> _MethodDefinition:
    """A function reads this even as it is freed, which at exit may be after this module."""
    definition = _MethodDefinition(name.encode(), code, _FASTCALL, None)
    _keep_for_ever(definition)
    return definition


def builtin_function(name: str, code: int, self: object) -> Callable[..., Any]:
    """`code` is the address of a C function of (self, arguments, count)."""
    return _new_function(_definition(name, code), self, None)
