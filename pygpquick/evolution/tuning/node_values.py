"""The vector interpreter's loops, with the value of every node kept, and constants that may change.

So a change of constants runs only the nodes above them, and `derivatives.py` has what it needs.
"""

from pygpquick.interpreters.loops import CONSTANT, LOOP, OPERANDS, RESULT, VARIABLE
from pygpquick.interpreters.vector import Interpreter, reserve_vectors
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_floats, as_ints, is_real, reserve_ints, value_place
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct


class NodeValues(Struct):
    """One program, in float64. The arrays have an entry for each node."""

    interpreter: Interpreter
    folds: bool  # whether a function of constants, below the root, gives one vector and no row
    program: Nodes
    words: int  # in an instruction
    code: Ints  # an instruction for each function, and a spare one after the last node
    operands: Ints  # where its value lies, as a loop takes it
    ends: Ints  # of its subtree
    adjoints: Ints  # see `derivatives.py`
    constants: Ints  # how many its subtree holds
    partials: Ints
    tables: Buffer
    rows: Buffer
    adjoint_rows: Buffer


@inlined
def _fill_vector(vector: int, value: float) -> None:
    for lane in range(VECTOR_BYTES // 8):
        as_floats(vector)[lane] = value


@inlined
def set_constant(values: NodeValues, node: int, value: float) -> None:
    _fill_vector(values.operands[node] - CONSTANT, value)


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


@inlined
def bytes_of(values: NodeValues, operand: int) -> int:
    return VECTOR_BYTES if operand & CONSTANT else values.interpreter.row_bytes


@helper
def load(values: NodeValues, program: Nodes) -> None:
    """Take a program, and give each node a place for its values. Nothing is run yet."""
    interpreter, size = values.interpreter, program.size
    values.program = program
    values.words = words = OPERANDS + max(interpreter.arities.highest, 3)
    values.operands = reserve_ints(values.tables, 4 * size + (size + 1) * words)
    values.ends = as_ints(address(values.operands) + 8 * size)
    values.adjoints = as_ints(address(values.ends) + 8 * size)
    values.constants = as_ints(address(values.adjoints) + 8 * size)
    values.code = code = as_ints(address(values.constants) + 8 * size)
    free = reserve_vectors(values.rows, size * interpreter.row_bytes)
    for node in range(size - 1, -1, -1):
        opcode = program[node]
        arity, operand = interpreter.arities.of[opcode], interpreter.operands[opcode]
        child, constants, folded = node + 1, 0, CONSTANT if values.folds and node else 0
        for argument in range(arity):
            code[node * words + OPERANDS + argument] = values.operands[child]
            folded &= values.operands[child]
            constants += values.constants[child]
            child = values.ends[child]
        if arity:
            code[node * words + LOOP] = interpreter.loops[opcode]
            code[node * words + RESULT] = free + operand
            operand = free + folded
            free += VECTOR_BYTES if folded else interpreter.row_bytes
        elif operand & CONSTANT:
            value = as_floats(operand - CONSTANT)[0]
            _fill_vector(free, value_place(program, node)[0] if is_real(program, node) else value)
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
            call_routine(
                as_ints(instruction)[LOOP], instruction, 0, bytes_of(values, values.operands[node])
            )
            interpreter.executed += 1
