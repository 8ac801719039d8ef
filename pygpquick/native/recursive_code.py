"""Machine code for a recursive interpreter, in which a node runs its own arguments.

Each node has a record of three words, in prefix order. A handler is called with (record, frame) in
Numba's calling convention, so that an exception in a user's action passes through.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from pygpquick.native import llvm
from pygpquick.native.frames import HEADER_WORDS, STACK_LIMIT, address_of_place, frame_place
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import BYTE, INT32, WORD
from pygpquick.native.routines import compile_functions
from pygpquick.native.threaded_code import emit_call

# The place of the handler's address, the record after the subtree, and a terminal's place or the
# start of a called tree's code.
HANDLER, AFTER, VALUE, RECORD_WORDS = range(4)
STACK_RESERVE = 2**19  # bytes that the deepest call may use
_PROTOTYPE = ir.FunctionType(INT32, [WORD] * 4)  # a status <- result, exception, record, frame
_PYTHON_EXCEPTION = -1  # Numba's status for an exception that is already set


def _word(record: Lanes, index: int) -> Lanes:
    return (record + 8 * index).load(np.int64)


def handler_of(record: Lanes, frame: Lanes) -> Lanes:
    return address_of_place(_word(record, HANDLER), frame).load(np.int64)


def argument_records(record: Lanes, arity: int) -> list[Lanes]:
    records = [record + 8 * RECORD_WORDS]
    while len(records) < arity:
        records.append(_word(records[-1], AFTER))
    return records[:arity]


class _Handler:
    """Writes one handler."""

    def __init__(self, builder: Any, *words: Any) -> None:
        self.builder = builder
        self.result, self.exception, self.record, self.frame = (
            Lanes(builder, word, np.int64) for word in words
        )

    def call(self, record: Lanes, tail: bool = False) -> Any:
        arguments = [each.value for each in (self.result, self.exception, record, self.frame)]
        code = handler_of(record, self.frame).value
        return llvm.call_address(self.builder, code, _PROTOTYPE, arguments, tail)

    def value_of(self, record: Lanes) -> Lanes:
        status = self.call(record)
        with self.builder.if_then(self.builder.icmp_signed("!=", status, INT32(0)), likely=False):
            self.builder.ret(status)
        return self.result.load(np.float64)

    def give(self, value: Lanes) -> None:
        self.result.store(value)
        self.builder.ret(INT32(0))

    def give_value_of(self, record: Lanes) -> None:
        self.builder.ret(self.call(record, tail=True))


def _compile(body: Callable[[_Handler], None]) -> int:
    return compile_functions(_PROTOTYPE, [lambda *parts: body(_Handler(*parts))])[0]


@functools.cache
def terminal_handler() -> int:
    def body(handler: _Handler) -> None:
        place = _word(handler.record, VALUE)
        handler.give(address_of_place(place, handler.frame).load(np.float64))

    return _compile(body)


@functools.cache
def function_handler(rule: Callable[..., Lanes], arity: int) -> int:
    """It runs every argument, from left to right, and applies the function."""

    def body(handler: _Handler) -> None:
        records = argument_records(handler.record, arity)
        handler.give(rule(*map(handler.value_of, records)))

    return _compile(body)


@functools.cache
def conditional_handler(test: Callable[..., Lanes], arity: int) -> int:
    """It runs the arguments of the test, and then one of the last two."""

    def body(handler: _Handler) -> None:
        *tested, first, second = argument_records(handler.record, arity)
        with handler.builder.if_then(test(*map(handler.value_of, tested)).value):
            handler.give_value_of(first)
        handler.give_value_of(second)

    return _compile(body)


@functools.cache
def call_handler(arity: int, inputs: int, actions: int) -> int:
    """It runs every argument, and then another tree, which has `actions` unless that is 0.

    `inputs` is the calling tree's count, which says where its frame has the actions' code.
    """

    def body(handler: _Handler) -> None:
        arguments = list(map(handler.value_of, argument_records(handler.record, arity)))
        start = _word(handler.record, VALUE)
        if not actions:
            return handler.give(emit_call(handler.builder, start, arguments))
        frame = start.stack_space(arity + actions + HEADER_WORDS) + 8 * (arity + actions)
        for index, argument in enumerate(arguments):
            (frame + frame_place(index)).store(argument)
        for index in range(actions):
            code = (handler.frame + frame_place(inputs + index)).load(np.int64)
            (frame + frame_place(arity + index)).store(code)
        for index in range(HEADER_WORDS):
            (frame + 8 * index).store(_word(handler.frame, index))
        handler.frame = frame
        handler.builder.ret(handler.call(start))

    return _compile(body)


@functools.cache
def own_stack_handler() -> int:
    """For a record put before a deep program: it runs that on a new stack of `VALUE` bytes.

    A new thread would do too, but it would not have the caller's random generator.
    """

    def body(handler: _Handler) -> None:
        builder = handler.builder
        size = _word(handler.record, VALUE)
        stack = size.call("PyMem_RawMalloc", size)
        with builder.if_then((stack == 0).value, likely=False):
            lock = llvm.call_symbol(builder, "PyGILState_Ensure", INT32, [])
            llvm.call_symbol(builder, "PyErr_NoMemory", WORD, [])
            llvm.call_symbol(builder, "PyGILState_Release", ir.VoidType(), [lock])
            builder.ret(INT32(_PYTHON_EXCEPTION))
        (handler.frame + 8 * STACK_LIMIT).store(stack + STACK_RESERVE)
        # An allocation of unknown size makes LLVM find its own variables by the frame pointer.
        builder.store(BYTE(0), builder.alloca(BYTE, ((size & 1) + 1).value))
        pointer = llvm.pointer_type(BYTE)
        usual = llvm.call_symbol(builder, "llvm.stacksave", pointer, [])
        top = builder.inttoptr(((stack + size - 256) & -64).value, pointer)
        llvm.call_symbol(builder, "llvm.stackrestore", ir.VoidType(), [top])
        status = handler.call(handler.record + 8 * RECORD_WORDS)
        llvm.call_symbol(builder, "llvm.stackrestore", ir.VoidType(), [usual])
        stack.call("PyMem_RawFree", stack)
        builder.ret(status)

    return _compile(body)
