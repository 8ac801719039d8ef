"""The default interpreter: one dispatch a function for a whole block of cases.

Reading a prefix tree backwards meets every argument before its function, so a stack replaces
recursion. That pass only shuffles addresses: it turns the tree into instructions, which then run
on each block of cases in turn. Terminals are read where they lie. A conditional computes both
branches and selects, which is the same when nothing has side effects.

The same code runs Boolean programs, with one case a bit.
"""

from pygpquick.interpreters.loops import CONSTANT, LOOP, OPERANDS, RESULT
from pygpquick.interpreters.short_rows import COUNT_TYPE
from pygpquick.native.jit import Closure, helper, inlined, invoke, invoke_at, kernel, nodes_at
from pygpquick.native.memory import (
    address,
    as_floats,
    as_floats32,
    as_ints,
    is_real,
    pick,
    popcount,
    reserve,
    reserve_ints,
    span,
    value_place,
)
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import WITH_VALUES, Buffer, Ints, Nodes, Struct
from pygpquick.native.threads import poll
from pygpquick.trees.scans import Arities, function_bits, last_function_bits

DECODE_CHUNK = 2048  # nodes decoded at a time
BLOCK_BYTES = 4096  # the top few of a stack of these stay in the nearest cache
STACK_BYTES = 2**26  # a deep tree gets smaller blocks, to stay within this
_COUNT_BYTES = COUNT_TYPE.itemsize
_MOST_COUNTED = 256**_COUNT_BYTES  # nodes; in a larger tree, a count of descendants would overflow


class Interpreter(Struct):
    """One thread's interpreter for one set of cases."""

    compute: int  # the address of `compute_at`
    arities: Arities
    loops: Ints  # by opcode, for a function
    operands: Ints  # by opcode: where a terminal lies, or a function's choice in its loop
    sequence: int  # on a short row, the routine that runs many instructions; otherwise 0
    binary_tree_routine: int  # on a short row, for a set of cheap binary functions; otherwise 0
    variables: int  # the address of their rows
    variables_bytes: int
    precomputed: Ints  # by opcode: how far beyond a variable this function's value on it lies, or 0
    deliver: int  # the loop that copies a result out
    row_bytes: int  # of a value on every case, padded to whole vectors
    is_single: bool  # whether values are float32
    is_bits: bool
    halt: Ints
    calls: Closure  # null unless an individual has several trees; see `calls.py`
    shares_subtrees: Closure  # null unless it keeps their values; see `subtree_store.py`
    executed: int  # nodes run so far, each on every case
    climbed: int  # levels so far; see `subtree_cache.py`
    real_origin: int  # see `spread_reals`
    reals: Buffer
    instructions: Buffer
    stack: Buffer
    blocks: Buffer
    rows: Buffer
    subtrees: Buffer  # see `subtree_cache.py`


@inlined
def reserve_vectors(buffer: Buffer, size: int) -> int:
    return (reserve(buffer, size + VECTOR_BYTES) + VECTOR_BYTES - 1) & -VECTOR_BYTES


@inlined
def vector_of_real(interpreter: Interpreter, nodes: Nodes, node: int) -> int:
    return interpreter.real_origin + ((nodes.address >> WITH_VALUES) + node) * VECTOR_BYTES


@helper
def spread_reals(interpreter: Interpreter, nodes: Nodes) -> None:
    """Fill a vector with each real constant. Any span of the nodes can then find its own."""
    first = reserve_vectors(interpreter.reals, nodes.size * VECTOR_BYTES)
    interpreter.real_origin = first - (nodes.address >> WITH_VALUES) * VECTOR_BYTES
    for node in range(nodes.size):
        if is_real(nodes, node):
            vector, value = first + node * VECTOR_BYTES, value_place(nodes, node)[0]
            if interpreter.is_single:
                for lane in range(VECTOR_BYTES // 4):
                    as_floats32(vector)[lane] = value
            elif interpreter.is_bits:
                for lane in range(VECTOR_BYTES // 8):
                    as_ints(vector)[lane] = -1 if value > 0 else 0
            else:
                for lane in range(VECTOR_BYTES // 8):
                    as_floats(vector)[lane] = value


@inlined
def _is_variable(interpreter: Interpreter, operand: int) -> bool:
    return 0 <= operand - interpreter.variables < interpreter.variables_bytes


@inlined
def _all_constant(stack: Ints, first: int, count: int) -> bool:
    flags = CONSTANT
    for index in range(first, first + count):
        flags &= stack[index]
    return flags != 0


@inlined
def decode_instructions(
    interpreter: Interpreter,
    nodes: Nodes,
    top: int,
    stack: Ints,
    blocks: int,
    pitch: int,
    code: Ints,
    width: int,
    folds: bool,
) -> tuple[int, int]:
    """Write the instructions for some nodes. Return their length in words, and the stack's top.

    An instruction has room for `width` operands, at least two. Every node writes one and only a
    function keeps it, so no branch is mispredicted.

    On long rows it is better to skip work, which is what `folds` asks for. A precomputed value is
    read where it lies. A function of constants gives a constant, in the last vector of its block,
    and its instruction is marked by negating the loop.
    """
    arity, loop, operand = interpreter.arities.of, interpreter.loops, interpreter.operands
    instruction, latest, node = code, stack[top - 1], nodes.size
    while node > 0:
        node -= 1
        opcode = nodes[node]
        taken, leaf_or_choice = arity[opcode], operand[opcode]
        if is_real(nodes, node):
            leaf_or_choice = vector_of_real(interpreter, nodes, node) + CONSTANT
        if folds and interpreter.precomputed[opcode] and _is_variable(interpreter, latest):
            latest = stack[top - 1] = latest + interpreter.precomputed[opcode]
            continue
        instruction[OPERANDS], instruction[OPERANDS + 1] = latest, stack[top - 2]
        if width > 2:
            for argument in range(2, taken):
                instruction[OPERANDS + argument] = stack[top - 1 - argument]
        top -= taken
        result = blocks + top * pitch
        instruction[LOOP], instruction[RESULT] = loop[opcode], result + leaf_or_choice
        if folds and _all_constant(stack, top, taken):
            result += pitch - VECTOR_BYTES
            instruction[LOOP], instruction[RESULT] = -loop[opcode], result + leaf_or_choice
            result += CONSTANT
        latest = stack[top] = pick(taken > 0, result, leaf_or_choice)
        instruction = as_ints(address(instruction) + pick(taken > 0, 8 * (OPERANDS + width), 0))
        top += 1
    return (address(instruction) - address(code)) >> 3, top


@helper
def _run_on_short_row(
    interpreter: Interpreter, nodes: Nodes, top: int, stack: Ints, blocks: int, code: Ints
) -> int:
    """Decode and run some nodes, and return the stack's top."""
    pitch, width = interpreter.row_bytes, max(interpreter.arities.highest, 2)
    if width == 2 and not nodes.wide:  # The usual case gets a copy of the code to itself.
        length, top = decode_instructions(
            interpreter, nodes, top, stack, blocks, pitch, code, 2, False
        )
    else:
        length, top = decode_instructions(
            interpreter, nodes, top, stack, blocks, pitch, code, width, False
        )
    if length:
        step = 8 * (OPERANDS + width)
        call_routine(interpreter.sequence, code, 8 * length, step, interpreter.loops)
    return top


@inlined
def _compute_binary(interpreter: Interpreter, nodes: Nodes, depth: int, row: int) -> None:
    """`compute` without instructions, for a binary tree on a short row.

    It needs no stack of operands, so that buffer holds each node's count of descendants.
    """
    poll(interpreter.halt)
    arities, pitch = interpreter.arities, interpreter.row_bytes
    descendants = reserve(interpreter.stack, _COUNT_BYTES * (nodes.size + 64))
    blocks = reserve_vectors(interpreter.blocks, (min(nodes.size, depth) + 1) * pitch)
    top, start = blocks + (nodes.size - 1) * pitch, (nodes.size - 1) & -64
    functions = last_function_bits(arities, nodes, start)
    while True:
        call_routine(
            interpreter.binary_tree_routine,
            functions,
            nodes.address + (start << nodes.wide),
            descendants + _COUNT_BYTES * start,
            interpreter.operands,
            interpreter.loops,
            top - start * pitch,
        )
        if start == 0:
            break
        top, start = top - 2 * popcount(functions) * pitch, start - 64
        functions = function_bits(arities, nodes, start)
    code = reserve_ints(interpreter.instructions, OPERANDS + 1)
    code[RESULT] = row
    code[OPERANDS] = pick(nodes.size > 1, blocks, interpreter.operands[nodes[0]])
    call_routine(interpreter.deliver, code, 0, pitch)


@inlined
def _run_on_block(code: Ints, length: int, words: int, offset: int, size: int) -> None:
    at = 0
    while at < length:
        loop = code[at + LOOP]
        call_routine(abs(loop), address(code) + 8 * at, offset, pick(loop < 0, VECTOR_BYTES, size))
        at += words


@inlined
def _compute(interpreter: Interpreter, nodes: Nodes, depth: int, row: int) -> None:
    if nodes.wide == WITH_VALUES:
        spread_reals(interpreter, nodes)
    if address(interpreter.calls):
        invoke(interpreter.calls, interpreter, nodes.address, nodes.size, row)
        return
    if interpreter.binary_tree_routine and nodes.size <= _MOST_COUNTED:
        _compute_binary(interpreter, nodes, depth, row)
        interpreter.executed += nodes.size
        return
    highest, row_bytes = interpreter.arities.highest, interpreter.row_bytes
    height = min(nodes.size, depth * max(highest - 1, 0) + 1)
    block = min(row_bytes, BLOCK_BYTES)
    if height * block > STACK_BYTES:
        block = max(STACK_BYTES // height & -VECTOR_BYTES, VECTOR_BYTES)
    is_short = interpreter.sequence != 0 and block == row_bytes
    pitch = block if is_short else block + VECTOR_BYTES
    words = OPERANDS + max(highest, 2)
    stack = reserve_ints(interpreter.stack, height + 2)  # Decoding reads two below the bottom.
    code = reserve_ints(interpreter.instructions, (min(nodes.size, DECODE_CHUNK) + 2) * words)
    blocks = reserve_vectors(interpreter.blocks, height * pitch) - 2 * pitch
    length, spare = 0, (min(nodes.size, DECODE_CHUNK) + 1) * words
    offset = 0
    while offset < row_bytes:
        size, top = min(block, row_bytes - offset), 2
        for end in range(nodes.size, 0, -DECODE_CHUNK):
            poll(interpreter.halt)
            chunk = span(nodes, max(end - DECODE_CHUNK, 0), end)
            if is_short:
                top = _run_on_short_row(interpreter, chunk, top, stack, blocks, code)
                continue
            if offset == 0 or nodes.size > DECODE_CHUNK:
                length, top = decode_instructions(
                    interpreter, chunk, top, stack, blocks, pitch, code, words - OPERANDS, True
                )
            _run_on_block(code, length, words, offset, size)
        code[spare + RESULT], code[spare + OPERANDS] = row + offset, stack[2]
        call_routine(interpreter.deliver, address(code) + 8 * spare, offset, size)
        offset += block
    interpreter.executed += nodes.size


@kernel
def compute_at(
    interpreter: Interpreter, place: int, size: int, wide: int, depth: int, row: int
) -> int:
    """A kernel of its own, so that it is compiled once for all its callers."""
    _compute(interpreter, nodes_at(place, size, wide), depth, row)
    return 0


@inlined
def compute(interpreter: Interpreter, nodes: Nodes, depth: int, row: int) -> None:
    """Write a tree's value on every case at address `row`. The tree is at most `depth` deep."""
    invoke_at(interpreter.compute, interpreter, nodes.address, nodes.size, nodes.wide, depth, row)
