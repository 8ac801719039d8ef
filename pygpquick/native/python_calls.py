"""A program as a built-in Python function, which is several times quicker to call than ctypes."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from pygpquick.native import llvm
from pygpquick.native.builtin_functions import builtin_function
from pygpquick.native.frames import RESULT_WORDS, frame_place
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import DOUBLE, INT32, WORD
from pygpquick.native.routines import compile_functions
from pygpquick.native.threaded_code import emit_run

_START, _OTHERWISE = range(2)  # items of the tuple that is `self`


def _write(inputs: int, builder: Any, self: Any, arguments: Any, count: Any) -> None:
    def python(symbol: str, *args: Any, result: Any = WORD) -> Any:
        return llvm.call_symbol(builder, symbol, result, args)

    def unless(condition: Any) -> None:
        following = builder.append_basic_block()
        builder.cbranch(condition, not_numbers, following)
        builder.position_at_end(following)

    not_numbers = builder.append_basic_block()
    given = Lanes(builder, arguments, np.int64)
    frame = given.stack_space(inputs + RESULT_WORDS) + 8 * (inputs + RESULT_WORDS)
    unless(builder.icmp_signed("!=", count, WORD(inputs)))
    for index in range(inputs):
        argument = (given + 8 * index).load(np.int64).value
        is_sequence = python("PySequence_Check", argument, result=INT32)
        unless(builder.icmp_signed("!=", is_sequence, INT32(0)))
        number = python("PyFloat_AsDouble", argument, result=DOUBLE)
        (frame + frame_place(index)).store(Lanes(builder, number, np.float64))
        with builder.if_then(builder.fcmp_ordered("==", number, DOUBLE(-1)), likely=False):
            unless(builder.icmp_signed("!=", python("PyErr_Occurred"), WORD(0)))
    start = python("PyLong_AsLongLong", python("PyTuple_GetItem", self, WORD(_START)))
    value = emit_run(builder, Lanes(builder, start, np.int64), frame)
    builder.ret(python("PyFloat_FromDouble", value))

    builder.position_at_end(not_numbers)
    python("PyErr_Clear", result=ir.VoidType())
    otherwise = python("PyTuple_GetItem", self, WORD(_OTHERWISE))
    builder.ret(python("PyObject_Vectorcall", otherwise, arguments, count, WORD(0)))


@functools.cache
def _code(inputs: int) -> int:
    prototype = ir.FunctionType(WORD, [WORD] * 3)
    (code,) = compile_functions(prototype, [functools.partial(_write, inputs)])
    return code


def python_function(
    start: int, inputs: int, otherwise: Callable[..., Any], owner: object
) -> Callable[..., Any]:
    """A function that runs threaded code on `inputs` numbers, and passes on any other call.

    It keeps `owner`, which holds the code, alive.
    """
    return builtin_function("program", _code(inputs), (start, otherwise, owner))
