"""Decoding a tree for the two interpreters that run one case at a time.

Without actions it becomes threaded code, with an instruction for each function. With actions it
becomes a record for each node, which a recursive interpreter follows. `native/` has both forms.
"""

import functools
import sys

import numpy as np

from pygpquick.errors import InputError
from pygpquick.interpreters.loops import one_nan
from pygpquick.interpreters.signature import Signature
from pygpquick.native import recursive_code, threaded_code
from pygpquick.native.frames import RESULT_WORDS, frame_place
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_floats, as_ints, is_real, reserve_ints, value_place
from pygpquick.native.recursive_code import AFTER, RECORD_WORDS, STACK_RESERVE, VALUE
from pygpquick.native.routines import call_routine
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct
from pygpquick.native.threaded_code import (
    ANY_PLACE,
    ARGUMENTS,
    COPIES,
    FORMS,
    HANDLER,
    HANDLERS_PER_FORM,
    IN_MEMORY,
    IN_REGISTERS,
    LATEST_FIRST,
    LATEST_SECOND,
    SAVED,
)
from pygpquick.trees.functions import BUILT_IN, Function
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.scans import Arities

# A program with actions that is deeper than this gets a stack of its own, except on Windows.
_SHALLOW = 2000 if sys.platform == "win32" else 200
MAX_ACTION_DEPTH = _SHALLOW if sys.platform == "win32" else 200_000
_LEVEL_BYTES = 2048  # of that stack
# Their handlers take less time than a wrongly predicted jump, so they are worth copying.
_ARITHMETIC = {BUILT_IN[name] for name in ("ADD", "SUB", "MUL", "DIV", "MIN", "MAX")}
_PURE = set(BUILT_IN.values())  # Decoding runs these, and never a user's code.
_COUNTERS = 32  # of whose turn it is among a handler's copies. Handlers may share one.


class TooDeep(InputError):
    def __str__(self) -> str:
        return (
            f"A program with actions may be at most {MAX_ACTION_DEPTH:,} levels deep. In a run, "
            "set limits.depth."
        )


class Decoder(Struct):
    """What each opcode of a set becomes."""

    arities: Arities
    inputs: int
    has_actions: bool
    constants: Floats
    places: Ints  # of each terminal's value
    handlers: Ints  # a table of `function_handlers` for each opcode or, with actions, one handler
    handler_places: Ints  # with actions: where each opcode's handler is found
    callees: Ints  # the number of the tree that each opcode calls, or -1
    # The rest is for threaded code.
    is_pure: Ints
    ignores_one: Ints  # a bit for each of two arguments that, if it is 1, leaves the other's value
    return_terminal: int
    return_latest: int
    return_unchanged: int
    heap_frame: int
    constant_routine: int


@functools.lru_cache(maxsize=64)
def decoder_for(primitives: PrimitiveSet, signature: Signature, definitions: object) -> Decoder:
    """A function with no meaning on numbers gets no handler: refuse trees that use one."""
    entries = primitives.entries
    constants = np.array([0.0 if entry.value is None else entry.value for entry in entries])
    places = constants.ctypes.data + 8 * np.arange(len(entries))
    input_number = {name: index for index, name in enumerate(signature.inputs)}
    for opcode, entry in enumerate(entries):
        if entry.variable is not None:
            places[opcode] = frame_place(input_number[entry.variable])
    earlier = [name for name, _ in signature.earlier]
    callees = [earlier.index(e.name) if e.is_call and e.name in earlier else -1 for e in entries]
    decoder = Decoder(
        callees=np.array(callees),
        arities=arity_table(primitives),
        inputs=len(signature.inputs),
        has_actions=signature.actions is not None,
        constants=constants,
        places=places,
    )
    functions = [entry.function for entry in entries]
    if signature.actions is None:
        _prepare_threaded_code(decoder, functions)
        return decoder
    # One more entry, after the opcodes, is for the record that switches stacks.
    handlers = [*map(_recursive_handler, functions), recursive_code.own_stack_handler()]
    for opcode, callee in enumerate(callees):
        if callee >= 0:
            actions = len(signature.actions) * signature.earlier[callee][1]
            arity = entries[opcode].arity
            handlers[opcode] = recursive_code.call_handler(arity, decoder.inputs, actions)
    decoder.handlers = np.array(handlers)
    decoder.handler_places = decoder.handlers.ctypes.data + 8 * np.arange(len(handlers))
    for opcode, function in enumerate(functions):
        if function and function.action:
            word = len(signature.inputs) + signature.actions.index(function)
            decoder.handler_places[opcode] = frame_place(word)
    return decoder


def _prepare_threaded_code(decoder: Decoder, functions: list[Function | None]) -> None:
    handlers = np.zeros((len(functions), FORMS, HANDLERS_PER_FORM), np.int64)
    for opcode, function in enumerate(functions):
        if function and function.is_call:
            handlers[opcode] = threaded_code.call_handler(function.arity)
        elif function and function.on_one_case:
            handlers[opcode] = threaded_code.function_handlers(
                function.on_one_case, function.arity, function in _ARITHMETIC
            )
    decoder.handlers = handlers.ravel()
    decoder.is_pure = np.array([function in _PURE for function in functions], np.int64)
    ignores_one: dict[Function | None, int] = {BUILT_IN["MUL"]: 0b11, BUILT_IN["DIV"]: 0b10}
    decoder.ignores_one = np.array([ignores_one.get(function, 0) for function in functions])
    returns = threaded_code.return_handlers(one_nan)
    decoder.return_terminal, decoder.return_latest, decoder.return_unchanged = returns
    decoder.heap_frame = threaded_code.heap_frame_handler()
    decoder.constant_routine = threaded_code.constant_routine()


def _recursive_handler(function: Function | None) -> int:
    if function is None or function.on_one_case is None:
        return recursive_code.terminal_handler()
    if function.test:
        return recursive_code.conditional_handler(function.test, function.arity)
    return recursive_code.function_handler(function.on_one_case, function.arity)


@inlined
def _handler(decoder: Decoder, opcode: int, form: int, copy: int) -> int:
    return decoder.handlers[(opcode * FORMS + form) * HANDLERS_PER_FORM + copy]


@inlined
def _next_copy(turns: Ints, opcode: int, form: int) -> int:
    counter = (opcode * FORMS + form) % _COUNTERS
    turns[counter] += 1
    return turns[counter] % COPIES


@inlined
def _take_arguments(
    instruction: Ints, arity: int, stack: Ints, top: int, first_result: int
) -> tuple[int, int]:
    """Copy their places from the stack. Return how many are constants, and how many results."""
    constants = results = 0
    for argument in range(arity):
        place = instruction[ARGUMENTS + argument] = stack[top + arity - 1 - argument]
        constants += place >= 0
        results += place <= first_result
    return constants, results


@inlined
def _fold(decoder: Decoder, opcode: int, instruction: Ints, place: int) -> None:
    """Run an instruction on constants now, by its own handler, and put its value in `place`."""
    instruction[HANDLER] = _handler(decoder, opcode, IN_MEMORY, ANY_PLACE)
    instruction[SAVED] = 0  # `place` serves as the frame.
    instruction[ARGUMENTS + decoder.arities.of[opcode]] = decoder.return_unchanged
    call_routine(decoder.constant_routine, instruction, place)


@inlined
def _unchanged_argument(decoder: Decoder, opcode: int, instruction: Ints) -> int:
    """The place of x in x * 1, 1 * x or x / 1, which are exactly x for every float. Otherwise 0."""
    for argument in range(2):
        if decoder.ignores_one[opcode] >> argument & 1:
            place = instruction[ARGUMENTS + argument]
            if place >= 0 and as_floats(place)[0] == 1:
                return instruction[ARGUMENTS + 1 - argument]
    return 0


@inlined
def _form_of(instruction: Ints, arity: int, latest: int, previous: int) -> int:
    first = instruction[ARGUMENTS] if arity > 0 else -1  # No result has that place.
    second = instruction[ARGUMENTS + 1] if arity > 1 else -1
    if first == latest:
        return IN_REGISTERS if second == previous else LATEST_FIRST
    return LATEST_SECOND if second == latest else IN_MEMORY


@inlined
def _write_threaded_code(
    decoder: Decoder, nodes: Nodes, starts: Ints, code: Ints, stack: Ints, turns: Ints
) -> int:
    """Reading backwards meets every argument before its function. The stack holds their places.

    Waiting results have consecutive places in the frame. The newest, `latest`, is only in its
    register. An instruction that does not take it from there saves it, so all the others are in
    their places. `previous` is the place of the one that is also in the second register, or 0.
    A real or a folded constant takes one word from the end of `code`.
    """
    for counter in range(_COUNTERS):
        turns[counter] = 0
    length = 3  # Leave room for the instruction that moves the frame.
    folded = address(stack)
    top = most_results = results = previous = 0
    latest = first_result = -8 * (decoder.inputs + 1)
    for node in range(nodes.size - 1, -1, -1):
        opcode = nodes[node]
        arity = decoder.arities.of[opcode]
        callee = decoder.callees[opcode]
        instruction = as_ints(address(code) + 8 * length)
        top -= arity
        constants, taken = _take_arguments(instruction, arity, stack, top, first_result)
        if is_real(nodes, node):
            place = folded = folded - 8
            as_floats(place)[0] = value_place(nodes, node)[0]
        elif arity == 0 and callee < 0:
            place = decoder.places[opcode]
        elif constants == arity and decoder.is_pure[opcode]:
            place = folded = folded - 8
            _fold(decoder, opcode, instruction, place)
        else:
            place = _unchanged_argument(decoder, opcode, instruction)
        if place == 0:
            form = _form_of(instruction, arity, latest, previous) if callee < 0 else IN_MEMORY
            copy = ANY_PLACE if constants else _next_copy(turns, opcode, form)
            instruction[HANDLER] = _handler(decoder, opcode, form, copy)
            instruction[SAVED] = latest
            length += ARGUMENTS + arity
            if callee >= 0:
                code[length] = starts[callee]
                length += 1
            if taken == 0:
                previous = latest
            elif taken > 1 or form == IN_MEMORY:
                previous = 0
            results += 1 - taken
            most_results = max(most_results, results)
            place = latest = first_result - 8 * (results - 1)
        stack[top] = place
        top += 1
    code[length + HANDLER] = decoder.return_latest if results else decoder.return_terminal
    code[length + ARGUMENTS] = stack[0]
    if most_results <= RESULT_WORDS:
        return address(code) + 24
    code[0] = decoder.heap_frame
    code[1] = 8 * (decoder.inputs + most_results)
    code[2] = 8 * decoder.inputs
    return address(code)


@inlined
def _write_records(
    decoder: Decoder, nodes: Nodes, depth: int, starts: Ints, code: Ints, stack: Ints
) -> int:
    """Reading backwards, the stack holds the address after each finished subtree."""
    if depth > MAX_ACTION_DEPTH:
        raise TooDeep
    top = 0
    for node in range(nodes.size - 1, -1, -1):
        opcode = nodes[node]
        record = RECORD_WORDS * (node + 1)  # Leave room for the record that switches stacks.
        arity = decoder.arities.of[opcode]
        top -= arity
        if arity == 0:
            stack[top] = address(code) + 8 * (record + RECORD_WORDS)
        code[record + recursive_code.HANDLER] = decoder.handler_places[opcode]
        code[record + AFTER] = stack[top]  # A function ends where its last argument does.
        callee = decoder.callees[opcode]
        code[record + VALUE] = starts[callee] if callee >= 0 else decoder.places[opcode]
        if is_real(nodes, node):  # Its value goes after the records.
            place = code[record + VALUE] = address(code) + 8 * (
                RECORD_WORDS * (nodes.size + 1) + node
            )
            as_floats(place)[0] = value_place(nodes, node)[0]
        top += 1
    if depth <= _SHALLOW:
        return address(code) + 8 * RECORD_WORDS
    code[recursive_code.HANDLER] = decoder.handler_places[decoder.arities.count]
    code[VALUE] = 2 * STACK_RESERVE + depth * (_LEVEL_BYTES + 16 * decoder.arities.highest)
    return address(code)


WORDS_PER_NODE = 5  # four of code, at most, and one of stack


@helper
def decode(decoder: Decoder, nodes: Nodes, depth: int, starts: Ints, storage: Buffer) -> int:
    """Write a tree's code into `storage`, and return the address at which it starts.

    `starts` has that address for each earlier tree that this one may call.
    """
    words = 4 * nodes.size + 8
    code = reserve_ints(storage, words + nodes.size + _COUNTERS)
    stack = as_ints(address(code) + 8 * words)
    if decoder.has_actions:
        return _write_records(decoder, nodes, depth, starts, code, stack)
    turns = as_ints(address(stack) + 8 * nodes.size)
    return _write_threaded_code(decoder, nodes, starts, code, stack, turns)
