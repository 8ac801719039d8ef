"""Compiling a user's scalar function into a loop for the vector interpreter.

The loop copies a chunk of each operand into rows on the stack, and applies the function along
them. Rows cannot overlap and a constant fills its row, so LLVM is free to vectorise.
"""

import ctypes
import inspect
import re
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils

from pygpquick.interpreters.loops import CONSTANT, OPERANDS, RESULT, VARIABLE
from pygpquick.native import jit
from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import VECTOR_BYTES
from pygpquick.native.structs import aligned
from pygpquick.plugins.user_code import UserFunction

_CHUNK_BYTES = 512
_OPTIONS = {"error_model": "numpy", "boundscheck": True, "forceinline": True}
_compiled: list[Any] = []  # for ever: a run may still hold a loop whose name has been reused


class Scalar:
    """A compiled function. Calling it on arrays runs the very code that the loop does."""

    def __init__(self, user: UserFunction, arity: int) -> None:
        with jit.lock:
            self._loops = {
                np.dtype(dtype): _compile_loop(user, arity, np.dtype(dtype))
                for dtype in (np.float32, np.float64)
            }
        _compiled.append(self)

    def loop(self, dtype: np.dtype[Any]) -> int:
        return self._loops[dtype].address

    def __call__(self, *arguments: Any) -> np.ndarray:
        columns = np.broadcast_arrays(*arguments)
        dtype = np.dtype(np.float32 if np.result_type(*columns) == np.float32 else np.float64)
        count = columns[0].size
        size = -(-count * dtype.itemsize // VECTOR_BYTES) * VECTOR_BYTES
        rows = [aligned(size).view(dtype) for _ in range(len(columns) + 1)]
        for row, column in zip(rows[1:], columns, strict=True):
            row[:count], row[count:] = column.ravel(), column.ravel()[-1:]
        instruction = (ctypes.c_int64 * (len(rows) + 1))(0, *(row.ctypes.data for row in rows))
        self._loops[dtype].ctypes(instruction, 0, size)
        return rows[0][:count].reshape(columns[0].shape)


def _compile_call(user: UserFunction, arguments: Any) -> Any:
    """The function, compiled to take its arguments as one tuple."""
    function = getattr(user.function, "py_func", user.function)
    try:
        if inspect.isfunction(function):
            function = numba.njit(**_OPTIONS)(function)
        call = numba.njit((arguments,), **_OPTIONS)(lambda values: function(*values))
    except Exception as error:
        raise user.refuse(
            f"does not compile: {_reason(error)} Use only arithmetic, `if`, loops, `math`, "
            "NumPy and functions marked with numba.njit."
        ) from error
    compiled = call.overloads[(arguments,)]
    result = compiled.signature.return_type
    if not isinstance(result, types.Float | types.Integer | types.Boolean):
        raise user.refuse(f"returns {result}. It must always return one real number.")
    return compiled


def _reason(error: Exception) -> str:
    """The line of Numba's long report that says what is wrong, and the line that it blames."""
    report = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in report.splitlines()]
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    blamed = re.search(r'File "(.*)", line (\d+)', report)
    place = f" at line {blamed[2]}" if blamed and not blamed[1].endswith("scalars.py") else ""
    return f"{reason.removesuffix(' found for signature:').rstrip('.:')[:200]}{place}."


def _compile_loop(user: UserFunction, arity: int, dtype: np.dtype[Any]) -> Any:
    number, chunk = numba.from_dtype(dtype), _CHUNK_BYTES // dtype.itemsize
    call, itemsize = _compile_call(user, types.UniTuple(number, arity)), dtype.itemsize

    @extending.intrinsic
    def make_rows(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_value_type(number), (arity + 1) * chunk)

        return types.CPointer(number)(), emit

    @extending.intrinsic
    def address(typing: Any, rows: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.ptrtoint(args[0], cgutils.intp_t)

        return types.int64(rows), emit

    @extending.intrinsic
    def copy_vector(typing: Any, to: Any, source: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            to, source = (Lanes(builder, word, np.int64) for word in args)
            to.store(source.load(dtype, VECTOR_BYTES // itemsize))

        return types.none(types.int64, types.int64), emit

    @extending.intrinsic
    def value_at(typing: Any, rows: Any, case: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = builder.gep(args[0], [args[1]])
            places = [builder.gep(first, [args[1].type(row * chunk)]) for row in range(arity)]
            values = cgutils.pack_array(builder, [builder.load(place) for place in places])
            context.add_linking_libs([call.library])
            status, value = context.call_internal_no_propagate(
                builder, call.fndesc, call.signature, [values]
            )
            value = context.cast(builder, value, call.signature.return_type, number)
            return builder.select(status.is_error, value.type(np.nan), value)

        return number(rows, types.int64), emit

    def loop(instruction: Any, offset: int, size: int) -> int:
        rows = make_rows()
        for start in range(0, size, _CHUNK_BYTES):
            length = min(size - start, _CHUNK_BYTES)
            for argument in range(arity):
                operand = instruction[OPERANDS + argument]
                source = (operand & -4) + (offset if operand & VARIABLE else 0)
                for at in range(0, length, VECTOR_BYTES):
                    moved = 0 if operand & CONSTANT else start + at
                    copy_vector(address(rows) + argument * _CHUNK_BYTES + at, source + moved)
            for case in range(length // itemsize):
                rows[arity * chunk + case] = value_at(rows, case)
            for at in range(0, length, VECTOR_BYTES):
                values = address(rows) + arity * _CHUNK_BYTES + at
                copy_vector(instruction[RESULT] + start + at, values)
        return 0

    word = types.int64
    return numba.cfunc(word(types.CPointer(word), word, word), error_model="numpy")(loop)
