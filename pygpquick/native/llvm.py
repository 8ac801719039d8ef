"""LLVM's types, and calls that do not rely on typed pointers, which llvmlite plans to remove.

Every load and address calculation in this folder states its type. A pointer comes either from
`pointer_type`, or from Numba's own type for a value that is handed to Numba.
"""

import functools
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

BYTE = ir.IntType(8)
INT32 = ir.IntType(32)
WORD = ir.IntType(64)
DOUBLE = ir.DoubleType()


def bit_width(dtype: Any) -> int:
    """A Boolean is one bit."""
    dtype = np.dtype(dtype)
    return 1 if dtype.kind == "b" else 8 * dtype.itemsize


def value_type(dtype: Any, count: int = 1) -> Any:
    """LLVM's type for one value of a NumPy type, or for a vector of `count`."""
    if np.dtype(dtype).kind == "f":
        element = ir.FloatType() if bit_width(dtype) == 32 else ir.DoubleType()
    else:
        element = ir.IntType(bit_width(dtype))
    return element if count == 1 else ir.VectorType(element, count)


@functools.cache
def _needs_typed_pointers() -> bool:
    from llvmlite import binding  # It loads LLVM, which is slow.

    return binding.llvm_version_info[0] <= 15  # llvmlite 0.44, for Numba 0.61


def pointer_type(target: Any) -> Any:
    """An opaque pointer, unless this LLVM must be told what it points to."""
    return target.as_pointer() if _needs_typed_pointers() else ir.PointerType()


class _Callee(ir.Value):
    """A pointer with a prototype. Otherwise llvmlite looks for one in the pointer's type."""

    def __init__(self, pointer: Any, prototype: Any) -> None:
        self.type = pointer.type
        self.function_type = prototype
        self.get_reference = pointer.get_reference


def call_address(
    builder: Any, address: Any, prototype: Any, args: Sequence[Any], tail: bool = False
) -> Any:
    """Call the function whose address is the word `address`. A tail call is a jump."""
    pointer = builder.inttoptr(address, pointer_type(prototype))
    return builder.call(_Callee(pointer, prototype), args, tail="musttail" if tail else False)


def call_symbol(builder: Any, symbol: str, result: Any, args: Sequence[Any]) -> Any:
    """Call a C function or an intrinsic by name."""
    prototype = ir.FunctionType(result, [arg.type for arg in args])
    callee = builder.module.globals.get(symbol) or ir.Function(builder.module, prototype, symbol)
    return builder.call(callee, args)


def call_void_intrinsic(builder: Any, name: str, args: Sequence[Any], overloads: int) -> None:
    """Call an intrinsic whose full name includes the types of its first `overloads` arguments."""
    kinds = [arg.type for arg in args]
    prototype = ir.FunctionType(ir.VoidType(), kinds)
    builder.call(builder.module.declare_intrinsic(name, kinds[:overloads], prototype), args)


def opaque(builder: Any, word: Any) -> Any:
    """The same word, with its origin hidden from the optimiser. It costs no instruction."""
    return builder.asm(ir.FunctionType(WORD, [WORD]), "", "=r,0", [word], side_effect=False)


def table_address(builder: Any, table: np.ndarray) -> Any:
    """The address of a copy of `table` inside the code, which so stays valid in the cache."""
    name = f"table.{table.dtype}.{hashlib.sha256(table.tobytes()).hexdigest()}"
    copy = builder.module.globals.get(name)
    if copy is None:
        kind = ir.ArrayType(value_type(table.dtype), table.size)
        copy = ir.GlobalVariable(builder.module, kind, name)
        copy.initializer = ir.Constant(kind, table.tolist())
        copy.linkage = "private"
        copy.global_constant = True
        copy.align = 64  # a cache line, so that no vector in it spans two
    return builder.ptrtoint(copy, WORD)
