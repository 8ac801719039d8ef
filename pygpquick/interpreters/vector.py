"""The default interpreter: one dispatch a function for a whole block of cases.

Reading a prefix tree backwards meets every argument before its function, so a stack replaces
recursion. That pass only shuffles addresses: it turns the tree into instructions, which then run
on each block of cases in turn. Terminals are read where they lie. A conditional computes both
branches and selects, which is the same when nothing has side effects.

The same code runs Boolean programs, with one case a bit.
"""

from pygpquick.interpreters.loops import LOOP, OPERANDS, RESULT
from pygpquick.native.jit import Closure, helper, inlined, invoke
from pygpquick.native.memory import address, pick, reserve, reserve_ints, span
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.native.threads import poll
from pygpquick.trees.scans import Arities

DECODE_CHUNK = 2048  # nodes decoded at a time
BLOCK_BYTES = 2048  # a stack of these stays in the nearest cache
STACK_BYTES = 2**26  # a deep tree gets smaller blocks, to stay within this


class Interpreter(Struct):
    """One thread's interpreter for one set of cases."""

    arities: Arities
    loops: Ints  # by opcode, for a function
    operands: Ints  # by opcode: where a terminal lies, or a function's choice in its loop
    deliver: int  # the loop that copies a result out
    row_bytes: int  # of a value on every case, padded to whole vectors
    halt: Ints
    calls: Closure  # null unless an individual has several trees; see `calls.py`
    executed: int  # nodes run so far, each on every case
    instructions: Buffer
    stack: Buffer
    blocks: Buffer
    rows: Buffer


@inlined
def reserve_vectors(buffer: Buffer, size: int) -> int:
    return (reserve(buffer, size + VECTOR_BYTES) + VECTOR_BYTES - 1) & -VECTOR_BYTES


@inlined
def decode_instructions(
    interpreter: Interpreter,
    nodes: Nodes,
    top: int,
    stack: Ints,
    blocks: int,
    pitch: int,
    code: Ints,
) -> tuple[int, int]:
    """Write the instructions for some nodes. Return their length in words, and the stack's top.

    Every node writes an instruction and only a function keeps it, so no branch is mispredicted.
    """
    arity, loop, operand = interpreter.arities.of, interpreter.loops, interpreter.operands
    width, length = max(interpreter.arities.highest, 2), 0
    for node in range(nodes.size - 1, -1, -1):
        opcode = nodes[node]
        taken = arity[opcode]
        code[length + OPERANDS], code[length + OPERANDS + 1] = stack[top - 1], stack[top - 2]
        if width > 2:
            for argument in range(2, taken):
                code[length + OPERANDS + argument] = stack[top - 1 - argument]
        top -= taken
        result = blocks + top * pitch
        code[length + LOOP], code[length + RESULT] = loop[opcode], result + operand[opcode]
        stack[top] = pick(taken > 0, result, operand[opcode])
        length += pick(taken > 0, OPERANDS + width, 0)
        top += 1
    return length, top


@helper
def compute(interpreter: Interpreter, nodes: Nodes, depth: int, row: int) -> None:
    """Write a tree's value on every case at address `row`. The tree is at most `depth` deep."""
    if address(interpreter.calls):
        invoke(interpreter.calls, interpreter, nodes.address, nodes.size, row)
        return
    highest, row_bytes = interpreter.arities.highest, interpreter.row_bytes
    height = min(nodes.size, depth * max(highest - 1, 0) + 1)
    block = min(row_bytes, BLOCK_BYTES)
    if height * block > STACK_BYTES:
        block = max(STACK_BYTES // height & -VECTOR_BYTES, VECTOR_BYTES)
    words = OPERANDS + max(highest, 2)
    stack = reserve_ints(
        interpreter.stack, height + 2
    )  # Decoding reads two words below the bottom.
    code = reserve_ints(interpreter.instructions, (min(nodes.size, DECODE_CHUNK) + 2) * words)
    blocks = reserve_vectors(interpreter.blocks, height * block) - 2 * block
    length, spare = 0, (min(nodes.size, DECODE_CHUNK) + 1) * words
    for offset in range(0, row_bytes, block):
        size, top = min(block, row_bytes - offset), 2
        for end in range(nodes.size, 0, -DECODE_CHUNK):
            poll(interpreter.halt)
            if offset == 0 or nodes.size > DECODE_CHUNK:
                chunk = span(nodes, max(end - DECODE_CHUNK, 0), end)
                length, top = decode_instructions(
                    interpreter, chunk, top, stack, blocks, block, code
                )
            at = 0
            while at < length:
                call_routine(code[at + LOOP], address(code) + 8 * at, offset, size)
                at += words
        code[spare + RESULT], code[spare + OPERANDS] = row + offset, stack[2]
        call_routine(interpreter.deliver, address(code) + 8 * spare, offset, size)
    interpreter.executed += nodes.size
