"""Machine code for a direct-threaded interpreter on one case (Bell 1973).

An instruction is words: its handler, a place to save a result, and the place of each argument. A
handler ends by jumping to the next, so each has its own branch to predict. It is called with
(instruction, frame, latest, previous). The last two are the newest results that are still waiting
to be used, in registers. A result goes to the frame only when another is begun before it is used.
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

HANDLER, SAVED, ARGUMENTS = range(3)
# A handler's form says which of the first two arguments are in registers. `IN_MEMORY` saves
# `latest` before it reads any. `IN_REGISTERS` takes `latest` and then `previous`.
IN_MEMORY, LATEST_FIRST, LATEST_SECOND, IN_REGISTERS, FORMS = range(5)
# Each form has `COPIES` handlers for arguments in the frame, and then one that reads any place.
COPIES = ANY_PLACE = 4
HANDLERS_PER_FORM = COPIES + 1
_PROTOTYPE = ir.FunctionType(DOUBLE, [WORD, WORD, DOUBLE, DOUBLE])


def emit_run(builder: Any, instruction: Lanes, frame: Lanes) -> Any:
    """Emit a call that runs the instructions from this one on, and gives the program's value."""
    arguments = [instruction.value, frame.value, DOUBLE(0), DOUBLE(0)]
    return llvm.call_address(builder, instruction.load(np.int64).value, _PROTOTYPE, arguments)


def emit_call(builder: Any, start: Lanes, arguments: list[Lanes]) -> Lanes:
    """Emit a run of another program, in a frame of its own."""
    below = len(arguments) + RESULT_WORDS
    frame = start.stack_space(below) + 8 * below
    for index, argument in enumerate(arguments):
        (frame + frame_place(index)).store(argument)
    return Lanes(builder, emit_run(builder, start, frame), np.float64)


class _Handler:
    """Writes one handler."""

    def __init__(self, builder: Any, *values: Any) -> None:
        self.builder = builder
        self.instruction, self.frame = (Lanes(builder, word, np.int64) for word in values[:2])
        self.latest, self.previous = (Lanes(builder, value, np.float64) for value in values[2:])

    def word(self, index: int) -> Lanes:
        return (self.instruction + 8 * index).load(np.int64)

    def argument(self, index: int, in_frame: bool = False) -> Lanes:
        place = self.word(ARGUMENTS + index)
        address = self.frame + place if in_frame else address_of_place(place, self.frame)
        return address.load(np.float64)

    def save_latest(self) -> None:
        (self.frame + self.word(SAVED)).store(self.latest)
        self.previous = self.latest

    def go_on(self, words: int, result: Lanes) -> None:
        """Jump to the next instruction. This one has that many words."""
        following = self.instruction + 8 * words
        arguments = [each.value for each in (following, self.frame, result, self.previous)]
        code = self.word(words).value
        self.builder.ret(llvm.call_address(self.builder, code, _PROTOTYPE, arguments, tail=True))


def _compile(*bodies: Callable[[_Handler], None], copies: int = 1) -> list[int]:
    def write(body: Callable[[_Handler], None], *parts: Any) -> None:
        body(_Handler(*parts))

    writers = [functools.partial(write, body) for body in bodies]
    return compile_functions(_PROTOTYPE, writers, copies)


@functools.cache
def function_handlers(rule: Callable[..., Lanes], arity: int, is_copied: bool) -> np.ndarray:
    """The handlers that apply a function, with a row for each form.

    A jump that always goes to one place is the easiest to predict. So a function that a program
    may use many times is given copies, to use in turn (Ertl and Gregg 2003). For any other, the
    handler that reads any place fills the row.
    """

    def body(form: int, in_frame: bool, handler: _Handler) -> None:
        in_registers = {
            IN_MEMORY: {},
            LATEST_FIRST: {0: handler.latest},
            LATEST_SECOND: {1: handler.latest},
            IN_REGISTERS: {0: handler.latest, 1: handler.previous},
        }[form]
        if form == IN_MEMORY:
            handler.save_latest()
        arguments = [
            in_registers[index] if index in in_registers else handler.argument(index, in_frame)
            for index in range(arity)
        ]
        handler.go_on(ARGUMENTS + arity, rule(*arguments))

    forms = range(FORMS if arity > 1 else arity + 1)
    handlers = np.zeros((FORMS, HANDLERS_PER_FORM), np.int64)
    general = _compile(*(functools.partial(body, form, False) for form in forms))
    handlers[forms] = np.reshape(general, (-1, 1))
    if is_copied:
        copies = _compile(*(functools.partial(body, form, True) for form in forms), copies=COPIES)
        handlers[forms, :COPIES] = np.reshape(copies, (-1, COPIES))
    return handlers


@functools.cache
def call_handler(arity: int) -> int:
    """It calls another tree, in the form `IN_MEMORY`. A last word says where that tree starts."""

    def body(handler: _Handler) -> None:
        handler.save_latest()
        arguments = [handler.argument(index) for index in range(arity)]
        value = emit_call(handler.builder, handler.word(ARGUMENTS + arity), arguments)
        handler.go_on(ARGUMENTS + arity + 1, value)

    return _compile(body)[0]


@functools.cache
def return_handlers(rule: Callable[[Lanes], Lanes]) -> list[int]:
    """Handlers that return `rule` of their argument, `rule(latest)`, and `latest` unchanged."""
    return _compile(
        lambda handler: handler.builder.ret(rule(handler.argument(0)).value),
        lambda handler: handler.builder.ret(rule(handler.latest).value),
        lambda handler: handler.builder.ret(handler.latest.value),
    )


@functools.cache
def constant_routine() -> int:
    """For `call_routine(code, instruction, frame)`: it leaves a run's value at `frame`."""

    def write(builder: Any, *words: Any) -> None:
        instruction, frame = (Lanes(builder, word, np.int64) for word in words)
        frame.store(Lanes(builder, emit_run(builder, instruction, frame), np.float64))
        builder.ret(WORD(0))

    return compile_functions(ir.FunctionType(WORD, [WORD, WORD]), [write])[0]


@functools.cache
def heap_frame_handler() -> int:
    """It runs the rest in a larger frame. Its words are the bytes of that, and of the inputs."""

    def body(handler: _Handler) -> None:
        builder = handler.builder
        size = handler.word(1)
        inputs = handler.word(2)
        block = size.call("PyMem_RawMalloc", size)
        with builder.if_then((block == 0).value, likely=False):
            message = np.frombuffer(b"no memory to run a program\0", np.uint8)
            block.call("Py_FatalError", Lanes(builder, llvm.table_address(builder, message), "i8"))
        (block + size - inputs).copy_from(handler.frame - inputs, inputs)
        value = emit_run(builder, handler.instruction + 24, block + size)
        block.call("PyMem_RawFree", block)
        builder.ret(value)

    return _compile(body)[0]
