"""The vector interpreter's loops, with the value of every node kept, and constants that may change.

So the effect of a change to one constant is found by running only the nodes above it.
"""

from pygpquick.interpreters.loops import CONSTANT, LOOP, OPERANDS, RESULT, VARIABLE
from pygpquick.interpreters.vector import Interpreter, reserve_vectors
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_floats, as_ints, move, reserve_ints
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct


class NodeValues(Struct):
    """One program, in float64. The arrays have an entry for each node."""

    interpreter: Interpreter
    program: Nodes
    words: int  # in an instruction
    code: Ints  # an instruction for each function, and a spare one after the last node
    operands: Ints  # where its value lies, as a loop takes it
    ends: Ints  # of its subtree
    parents: Ints
    constants: Ints  # how many its subtree holds
    tables: Buffer
    rows: Buffer


@inlined
def set_constant(values: NodeValues, node: int, value: float) -> None:
    vector = as_floats(values.operands[node] - CONSTANT)
    for lane in range(VECTOR_BYTES // 8):
        vector[lane] = value


@inlined
def constant_at(values: NodeValues, node: int) -> float:
    return as_floats(values.operands[node] - CONSTANT)[0]


@inlined
def is_constant(values: NodeValues, node: int) -> bool:
    return values.operands[node] & CONSTANT != 0


@inlined
def row_of(values: NodeValues, node: int) -> Floats:
    """The values of a node that is not a constant."""
    return as_floats(values.operands[node] & ~VARIABLE)


@helper
def load(values: NodeValues, program: Nodes) -> None:
    """Take a program, and give each node a place for its values. Nothing is run yet."""
    interpreter, size = values.interpreter, program.size
    values.program = program
    values.words = words = OPERANDS + interpreter.arities.highest
    values.operands = reserve_ints(values.tables, 4 * size + (size + 1) * words)
    values.ends = as_ints(address(values.operands) + 8 * size)
    values.parents = as_ints(address(values.ends) + 8 * size)
    values.constants = as_ints(address(values.parents) + 8 * size)
    values.code = code = as_ints(address(values.constants) + 8 * size)
    free = reserve_vectors(values.rows, size * interpreter.row_bytes)
    for node in range(size - 1, -1, -1):
        opcode = program[node]
        arity, operand = interpreter.arities.of[opcode], interpreter.operands[opcode]
        child, constants = node + 1, 0
        for argument in range(arity):
            code[node * words + OPERANDS + argument] = values.operands[child]
            values.parents[child] = node
            constants += values.constants[child]
            child = values.ends[child]
        if arity:
            code[node * words + LOOP] = interpreter.loops[opcode]
            code[node * words + RESULT] = free + operand
            operand = free
            free += interpreter.row_bytes
        elif operand & CONSTANT:
            move(free, operand - CONSTANT, VECTOR_BYTES)
            operand, constants = free + CONSTANT, 1
            free += VECTOR_BYTES
        values.operands[node], values.ends[node] = operand, child
        values.constants[node] = constants


@helper
def run_subtree(values: NodeValues, root: int, again: bool) -> None:
    """`again` runs only the nodes that have a constant below them."""
    interpreter = values.interpreter
    for node in range(values.ends[root] - 1, root - 1, -1):
        if values.ends[node] > node + 1 and (values.constants[node] or not again):
            instruction = address(values.code) + 8 * node * values.words
            call_routine(as_ints(instruction)[LOOP], instruction, 0, interpreter.row_bytes)
            interpreter.executed += 1


@helper
def run_path(values: NodeValues, constant: int, root: int, result: int) -> None:
    """Write at `result` the value of a subtree in which one constant has changed since it ran."""
    words, interpreter = values.words, values.interpreter
    spare = as_ints(address(values.code) + 8 * values.program.size * words)
    node, changed = constant, values.operands[constant]
    while node != root:
        old = values.operands[node]
        node = values.parents[node]
        for word in range(OPERANDS, words):
            operand = values.code[node * words + word]
            spare[word] = changed if operand == old else operand
        spare[RESULT] = result + interpreter.operands[values.program[node]]
        call_routine(values.code[node * words + LOOP], spare, 0, interpreter.row_bytes)
        interpreter.executed += 1
        changed = result
