"""Compiling a function of numbers into a loop over rows of cases. Importing it imports Numba.

The loop copies a chunk of each operand into rows on the stack, and applies the function along
them. Rows cannot overlap and a constant fills its row, so LLVM is free to vectorise.
"""

import ctypes
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils

from pygpquick.native import jit
from pygpquick.native.backend import require_jit
from pygpquick.native.checked import checked
from pygpquick.native.diagnostics import failure_reason
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD, value_type
from pygpquick.native.routines import VECTOR_BYTES
from pygpquick.native.structs import aligned

_CHUNK_BYTES = 512
_OPTIONS = {"error_model": "numpy", "boundscheck": True, "forceinline": True}
_COLUMN_FUNCTIONS = [
    getattr(np, prefix + name, None)
    for prefix in ("", "nan")
    for name in """sum prod cumsum cumprod mean average median std var min max amin amax ptp argmin
        argmax percentile quantile count_nonzero diff roll flip sort argsort size""".split()  # noqa: SIM905
]
_compiled: list[Any] = []  # for ever: a run may still hold the address of a loop


class DoesNotCompile(Exception):
    """Numba refused the function. The message is its reason."""


class NotANumber(Exception):
    """The function does not always return one real number. The message is what it returns."""


class ExpectsColumn(Exception):
    """The function treats a number as a column. The message names the NumPy function it uses."""


class InstructionFormat(NamedTuple):
    """How a loop, called with (instruction, offset, size), reads the words of its instruction."""

    result: int  # the word that holds the result's address
    operands: int  # the first of the words that hold the operands' addresses
    constant: int  # the bit set in an operand that is one vector, the same for all cases
    variable: int  # the bit set in an operand to which `offset` applies


class Scalar:
    """A compiled function. Calling it on arrays runs the very code that the loop does.

    On a case for which the function raises an exception, its value is NaN.
    """

    def __init__(self, function: Callable[..., Any], arity: int, form: InstructionFormat) -> None:
        require_jit()
        self._form = form
        self._calls: dict[np.dtype[Any], Any] = {}
        self._loops: dict[np.dtype[Any], Any] = {}
        with jit.lock:
            for dtype in (np.dtype(np.float32), np.dtype(np.float64)):
                call = _compile_call(function, types.UniTuple(numba.from_dtype(dtype), arity))
                self._calls[dtype] = call
                self._loops[dtype] = _compile_loop(call, arity, dtype, form)
        _compiled.append(self)

    def loop(self, dtype: np.dtype[Any]) -> int:
        return self._loops[dtype].address

    @functools.cached_property
    def _one_case(self) -> Any:
        value_at = _value_at(self._calls[np.dtype(np.float64)], np.dtype(np.float64), 1)

        def apply(words: Any) -> int:
            words[0] = value_at(words, 0)
            return 0

        with jit.lock:
            return numba.cfunc(types.int64(types.CPointer(types.float64)))(apply)

    def on_one_case(self, *arguments: Lanes) -> Lanes:
        """Emit a call on lone float64 values."""
        words = arguments[0].stack_space(len(arguments))
        for index, argument in enumerate(arguments):
            (words + 8 * index).store(argument)
        words.like(self._one_case.address).call(None, words)
        return words.load(np.float64)

    def __call__(self, *arguments: Any) -> np.ndarray:
        columns = np.broadcast_arrays(*arguments)
        dtype = np.dtype(np.float32 if np.result_type(*columns) == np.float32 else np.float64)
        count = columns[0].size
        vectors = (count * dtype.itemsize + VECTOR_BYTES - 1) // VECTOR_BYTES
        size = vectors * VECTOR_BYTES
        result = aligned(size).view(dtype)
        operands = [aligned(size).view(dtype) for _ in columns]
        instruction = (ctypes.c_int64 * (self._form.operands + len(operands)))()
        instruction[self._form.result] = result.ctypes.data
        for index, (operand, column) in enumerate(zip(operands, columns, strict=True)):
            operand[:count] = column.ravel()
            operand[count:] = column.ravel()[-1:]  # The function sees only the caller's values.
            instruction[self._form.operands + index] = operand.ctypes.data
        self._loops[dtype].ctypes(instruction, 0, size)
        return result[:count].reshape(columns[0].shape)


def _compile_call(function: Any, arguments: Any) -> Any:
    """The function, compiled to take its arguments as one tuple."""
    try:
        if inspect.isfunction(getattr(function, "py_func", function)):
            function = checked(function, fastmath=False, parallel=False, **_OPTIONS)
        call = numba.njit((arguments,), **_OPTIONS)(lambda values: function(*values))
    except Exception as error:
        raise DoesNotCompile(failure_reason(error)) from error
    compiled = call.overloads[(arguments,)]
    result = compiled.signature.return_type
    if not isinstance(result, types.Float | types.Integer | types.Boolean):
        raise NotANumber(str(result))
    _refuse_column_functions(compiled, set())
    return compiled


def _refuse_column_functions(compiled: Any, seen: set[int]) -> None:
    """Numba takes the mean of one number to be that number, so `x - np.mean(x)` would be 0."""
    typed = compiled.type_annotation  # Code from Numba's own cache has no types.
    if id(compiled) in seen or not hasattr(typed, "calltypes"):
        return
    seen.add(id(compiled))
    for call, signature in typed.calltypes.items():
        if getattr(call, "op", None) != "call" or not signature.args:
            continue
        callee = typed.typemap[call.func.name]
        if isinstance(callee, types.Dispatcher):
            if inner := callee.dispatcher.overloads.get(signature.args):
                _refuse_column_functions(inner, seen)
        elif isinstance(callee, types.Function) and callee.typing_key in _COLUMN_FUNCTIONS:
            first = signature.args[0]
            if isinstance(first, types.Number | types.Boolean) or getattr(first, "ndim", 1) == 0:
                raise ExpectsColumn(f"np.{callee.typing_key.__name__}")


def _value_at(call: Any, dtype: np.dtype[Any], row_length: int) -> Any:
    """`value_at(rows, case)`: the function of one entry from each row, or NaN if it raises."""
    number = numba.from_dtype(dtype)
    element = value_type(dtype)
    arity = len(call.signature.args[0])

    @extending.intrinsic
    def value_at(typing: Any, rows: Any, case: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = builder.gep(args[0], [args[1]], source_etype=element)
            offsets = [WORD(row * row_length) for row in range(arity)]
            places = [builder.gep(first, [offset], source_etype=element) for offset in offsets]
            values = [builder.load(place, typ=element) for place in places]
            context.add_linking_libs([call.library])
            status, value = context.call_internal_no_propagate(
                builder, call.fndesc, call.signature, [cgutils.pack_array(builder, values)]
            )
            value = context.cast(builder, value, call.signature.return_type, number)
            return builder.select(status.is_error, element(np.nan), value)

        return number(rows, types.int64), emit

    return value_at


def _compile_loop(call: Any, arity: int, dtype: np.dtype[Any], form: InstructionFormat) -> Any:
    number = numba.from_dtype(dtype)
    element = value_type(dtype)
    itemsize = dtype.itemsize
    chunk = _CHUNK_BYTES // itemsize

    @extending.intrinsic
    def make_rows(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return cgutils.alloca_once(builder, element, (arity + 1) * chunk)

        return types.CPointer(number)(), emit

    @extending.intrinsic
    def address(typing: Any, rows: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.ptrtoint(args[0], WORD)

        return types.int64(rows), emit

    @extending.intrinsic
    def copy_vector(typing: Any, to: Any, source: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            to, source = (Lanes(builder, word, np.int64) for word in args)
            to.store(source.load(dtype, VECTOR_BYTES // itemsize))

        return types.none(types.int64, types.int64), emit

    value_at = _value_at(call, dtype, chunk)
    result, operands, constant, variable = form
    address_bits = ~(constant | variable)

    def loop(instruction: Any, offset: int, size: int) -> int:
        rows = make_rows()
        for start in range(0, size, _CHUNK_BYTES):
            length = min(size - start, _CHUNK_BYTES)
            for argument in range(arity):
                operand = instruction[operands + argument]
                source = (operand & address_bits) + (offset if operand & variable else 0)
                for at in range(0, length, VECTOR_BYTES):
                    moved = 0 if operand & constant else start + at
                    copy_vector(address(rows) + argument * _CHUNK_BYTES + at, source + moved)
            for case in range(length // itemsize):
                rows[arity * chunk + case] = value_at(rows, case)
            for at in range(0, length, VECTOR_BYTES):
                values = address(rows) + arity * _CHUNK_BYTES + at
                copy_vector(instruction[result] + start + at, values)
        return 0

    word = types.int64
    return numba.cfunc(word(types.CPointer(word), word, word), error_model="numpy")(loop)
