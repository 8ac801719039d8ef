"""Machine code for a direct-threaded interpreter on one case (Bell 1973).

An instruction is words: its handler, the place of its result, and the place of each argument. A
handler is called with (instruction, frame, latest), where `latest` is the result before, still in a
register. It ends by jumping to the next handler, so each has its own branch to predict.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from pygpquick.native import llvm
from pygpquick.native.frames import RESULT_WORDS, address_of_place, frame_place
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import DOUBLE, WORD
from pygpquick.native.routines import compile_functions

HANDLER, RESULT, ARGUMENTS = range(3)
VARIANTS = 3  # of a handler: `latest` is none of its arguments, the first, or the second
_PROTOTYPE = ir.FunctionType(DOUBLE, [WORD, WORD, DOUBLE])


def emit_run(
    builder: Any, instruction: Lanes, frame: Lanes, latest: Any = None, tail: bool = False
) -> Any:
    """Emit a call that runs the instructions from this one on, and gives the program's value."""
    arguments = [instruction.value, frame.value, DOUBLE(0) if latest is None else latest]
    return llvm.call_address(builder, instruction.load(np.int64).value, _PROTOTYPE, arguments, tail)


def _word(instruction: Lanes, index: int) -> Lanes:
    return (instruction + 8 * index).load(np.int64)


def _compile(*bodies: Callable[[Any, Lanes, Lanes, Lanes], None]) -> list[int]:
    def write(body: Any, builder: Any, instruction: Any, frame: Any, latest: Any) -> None:
        words = (Lanes(builder, word, np.int64) for word in (instruction, frame))
        body(builder, *words, Lanes(builder, latest, np.float64))

    return compile_functions(_PROTOTYPE, [functools.partial(write, body) for body in bodies])


@functools.cache
def function_handlers(rule: Callable[..., Lanes], arity: int) -> list[int]:
    """The `VARIANTS` of the handler that applies a function."""

    def body(variant: int, builder: Any, instruction: Lanes, frame: Lanes, latest: Lanes) -> None:
        places = [_word(instruction, ARGUMENTS + index) for index in range(arity)]
        arguments = [address_of_place(place, frame).load(np.float64) for place in places]
        if variant:
            arguments[variant - 1] = latest
        value = rule(*arguments)
        (frame + _word(instruction, RESULT)).store(value)
        following = instruction + 8 * (ARGUMENTS + arity)
        builder.ret(emit_run(builder, following, frame, value.value, tail=True))

    variants = range(min(VARIANTS, arity + 1))
    handlers = _compile(*(functools.partial(body, variant) for variant in variants))
    return handlers + [0] * (VARIANTS - len(handlers))


def emit_call(builder: Any, start: Lanes, arguments: list[Lanes]) -> Lanes:
    """Emit a run of another program, in a frame of its own."""
    below = len(arguments) + RESULT_WORDS
    frame = start.stack_space(below) + 8 * below
    for index, argument in enumerate(arguments):
        (frame + frame_place(index)).store(argument)
    return Lanes(builder, emit_run(builder, start, frame), np.float64)


@functools.cache
def call_handler(arity: int) -> int:
    """It calls another tree. A word after the arguments says where that tree's code starts."""

    def body(builder: Any, instruction: Lanes, frame: Lanes, latest: Lanes) -> None:
        places = [_word(instruction, ARGUMENTS + index) for index in range(arity)]
        arguments = [address_of_place(place, frame).load(np.float64) for place in places]
        value = emit_call(builder, _word(instruction, ARGUMENTS + arity), arguments)
        (frame + _word(instruction, RESULT)).store(value)
        following = instruction + 8 * (ARGUMENTS + arity + 1)
        builder.ret(emit_run(builder, following, frame, value.value, tail=True))

    return _compile(body)[0]


@functools.cache
def return_handlers(rule: Callable[[Lanes], Lanes]) -> list[int]:
    """Handlers that return `rule(value)`: of the value at the result's place, and of `latest`."""

    def from_place(builder: Any, instruction: Lanes, frame: Lanes, latest: Lanes) -> None:
        place = _word(instruction, RESULT)
        builder.ret(rule(address_of_place(place, frame).load(np.float64)).value)

    def from_latest(builder: Any, instruction: Lanes, frame: Lanes, latest: Lanes) -> None:
        builder.ret(rule(latest).value)

    return _compile(from_place, from_latest)


@functools.cache
def heap_frame_handler() -> int:
    """It runs the rest in a larger frame. Its words are the bytes of that, and of the inputs."""

    def body(builder: Any, instruction: Lanes, frame: Lanes, latest: Lanes) -> None:
        size = _word(instruction, 1)
        inputs = _word(instruction, 2)
        block = size.call("PyMem_RawMalloc", size)
        with builder.if_then((block == 0).value, likely=False):
            message = np.frombuffer(b"no memory to run a program\0", np.uint8)
            block.call("Py_FatalError", Lanes(builder, llvm.table_address(builder, message), "i8"))
        (block + size - inputs).copy_from(frame - inputs, inputs)
        value = emit_run(builder, instruction + 24, block + size)
        block.call("PyMem_RawFree", block)
        builder.ret(value)

    return _compile(body)[0]
