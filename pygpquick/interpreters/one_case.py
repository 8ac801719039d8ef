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
from pygpquick.native.memory import address, as_ints, reserve_ints
from pygpquick.native.recursive_code import AFTER, RECORD_WORDS, STACK_RESERVE, VALUE
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct
from pygpquick.native.threaded_code import ARGUMENTS, HANDLER, RESULT, VARIANTS
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.scans import Arities

# A program with actions that is deeper than this gets a stack of its own, except on Windows.
_SHALLOW = 2000 if sys.platform == "win32" else 200
MAX_ACTION_DEPTH = _SHALLOW if sys.platform == "win32" else 200_000
_LEVEL_BYTES = 2048  # of that stack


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
    handlers: Ints  # `VARIANTS` for each opcode or, with actions, one
    handler_places: Ints  # with actions: where each opcode's handler is found
    callees: Ints  # the number of the tree that each opcode calls, or -1
    return_terminal: int  # These three are handlers of threaded code.
    return_latest: int
    heap_frame: int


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
        decoder.handlers = np.array([_threaded_handlers(function) for function in functions])
        decoder.return_terminal, decoder.return_latest = threaded_code.return_handlers(one_nan)
        decoder.heap_frame = threaded_code.heap_frame_handler()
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


def _threaded_handlers(function: Function | None) -> list[int]:
    if function and function.is_call:
        return [threaded_code.call_handler(function.arity)] * VARIANTS
    if function is None or function.on_one_case is None:
        return [0] * VARIANTS
    return threaded_code.function_handlers(function.on_one_case, function.arity)


def _recursive_handler(function: Function | None) -> int:
    if function is None or function.on_one_case is None:
        return recursive_code.terminal_handler()
    if function.test:
        return recursive_code.conditional_handler(function.test, function.arity)
    return recursive_code.function_handler(function.on_one_case, function.arity)


@inlined
def _write_threaded_code(
    decoder: Decoder, nodes: Nodes, starts: Ints, code: Ints, stack: Ints
) -> int:
    """Reading backwards meets every argument before its function. The stack holds their places."""
    length = 3  # Leave room for the instruction that moves the frame.
    top = most_results = results = latest = 0
    first_result = -8 * (decoder.inputs + 1)
    for node in range(nodes.size - 1, -1, -1):
        opcode = nodes[node]
        arity = decoder.arities.of[opcode]
        place = decoder.places[opcode]
        callee = decoder.callees[opcode]
        if arity or callee >= 0:
            variant = 0
            for argument in range(arity):
                top -= 1
                code[length + ARGUMENTS + argument] = stack[top]
                results -= stack[top] <= first_result
                if stack[top] == latest and argument + 1 < VARIANTS:
                    variant = argument + 1
            place = latest = first_result - 8 * results
            results += 1
            most_results = max(most_results, results)
            code[length + HANDLER] = decoder.handlers[VARIANTS * opcode + variant]
            code[length + RESULT] = place
            length += ARGUMENTS + arity
            if callee >= 0:
                code[length] = starts[callee]
                length += 1
        stack[top] = place
        top += 1
    code[length + HANDLER] = decoder.return_latest if results else decoder.return_terminal
    code[length + RESULT] = stack[0]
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
    code = reserve_ints(storage, words + nodes.size)
    stack = as_ints(address(code) + 8 * words)
    if decoder.has_actions:
        return _write_records(decoder, nodes, depth, starts, code, stack)
    return _write_threaded_code(decoder, nodes, starts, code, stack)
