"""A compiled kernel as bytes, and loading one. That needs no Numba, which is slow to import."""

import ctypes
import functools
import json
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from pygpquick.native.builtin_functions import builtin_function
from pygpquick.native.processor import engine, load_object_file

ENTRY = ".entry"  # ends the name of the function that Python calls


class MachineCode(NamedTuple):
    name: str  # of the kernel's function
    needs: list[str]  # the C functions and variables that it uses
    object_file: bytes

    def to_bytes(self) -> bytes:
        return json.dumps([self.name, self.needs]).encode() + b"\n" + self.object_file

    @classmethod
    def from_bytes(cls, contents: bytes) -> "MachineCode":
        header, _, object_file = contents.partition(b"\n")
        name, needs = json.loads(header)
        return cls(name, needs, object_file)


class Compiled(NamedTuple):
    call: Callable[..., Any]
    address: int


class _Raised(ctypes.Structure):
    """The start of Numba's record of a `raise` statement, which lies among the code's constants."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_int32))


_loaded: dict[str, Compiled] = {}


def _raise(record: int) -> NoReturn:
    """An entry function calls this when its kernel has raised an exception."""
    raised = _Raised.from_address(record)
    kind, arguments, _ = pickle.loads(ctypes.string_at(raised.data, raised.size))
    raise kind(*arguments or ())


@functools.cache
def _find(symbol: str) -> None:
    """LLVM would end the process if it could not find a symbol. Numba supplies the unusual ones."""
    from llvmlite import binding

    if not binding.address_of_symbol(symbol):
        from numba.core import registry

        registry.cpu_target.target_context.refresh()


def load(code: MachineCode) -> Compiled:
    """The caller holds `jit.lock`."""
    if code.name not in _loaded:
        holder = engine()
        for symbol in code.needs:
            _find(symbol)
        load_object_file(code.object_file)
        entry = holder.get_function_address(code.name + ENTRY)
        call = builtin_function(code.name, entry, _raise)
        _loaded[code.name] = Compiled(call, holder.get_function_address(code.name))
    return _loaded[code.name]
