"""The default interpreter: one dispatch a function for a whole block of cases.

Reading a prefix tree backwards meets every argument before its function, so a stack replaces
recursion. That pass only shuffles addresses: it turns the tree into instructions, which then run
on each block of cases in turn. Terminals are read where they lie. A conditional computes both
branches and selects, which is the same when nothing has side effects.

The same code runs Boolean programs, with one case a bit.
"""

import functools
from typing import Any

import numpy as np

from pygpquick.interpreters import loops
from pygpquick.interpreters.loops import CONSTANT, LOOP, OPERANDS, RESULT, VARIABLE
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, pick, reserve, reserve_ints, span
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct, aligned
from pygpquick.native.threads import poll
from pygpquick.trees.functions import Rule
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.scans import Arities

DECODE_CHUNK = 2048  # nodes decoded at a time
_BLOCK_BYTES = 2048  # a stack of these stays in the nearest cache
_STACK_BYTES = 2**26  # a deep tree gets smaller blocks, to stay within this


class Interpreter(Struct):
    """One thread's interpreter for one set of cases."""

    arities: Arities
    loops: Ints  # by opcode, for a function
    operands: Ints  # by opcode: where a terminal lies, or a function's choice in its loop
    deliver: int  # the loop that copies a result out
    row_bytes: int  # of a value on every case, padded to whole vectors
    halt: Ints
    executed: int  # nodes run so far, each on every case
    instructions: Buffer
    stack: Buffer
    blocks: Buffer
    rows: Buffer


def _table(rows: int, row_bytes: int, dtype: np.dtype[Any]) -> np.ndarray:
    return aligned(rows * row_bytes).view(dtype).reshape(rows, row_bytes // dtype.itemsize)


def _addresses(table: np.ndarray) -> Ints:
    return table.ctypes.data + table.strides[0] * np.arange(len(table))


@functools.lru_cache(maxsize=32)
def _meanings(
    primitives: PrimitiveSet, dtype: np.dtype[Any], shared: bool, definitions: object
) -> list[np.ndarray]:
    """By opcode: a function's loop and choice, a constant's value, and whether it is a variable."""
    entries = primitives.entries
    values = np.array([0.0 if entry.value is None else entry.value for entry in entries])
    return [
        *loops.loops_for(
            [entry.function if entry.arity else None for entry in entries], dtype, shared
        ),
        -(values > 0).astype(np.int64) if dtype == loops.BITS else values,
        np.array([entry.variable is not None for entry in entries]),
    ]


class Cases:
    """The value of every terminal on every case, laid out for the interpreter."""

    def __init__(
        self, primitives: PrimitiveSet, columns: list[Any], count: int, dtype: Any
    ) -> None:
        """`columns` has `count` numbers, or words of bits, for each of the set's variables."""
        self.primitives, self.dtype, self.count = primitives, np.dtype(dtype), count
        self.row_bytes = -(-count * self.dtype.itemsize // VECTOR_BYTES) * VECTOR_BYTES
        shared = self.row_bytes <= loops.SHORT_ROW
        self._loops, choices, values, is_variable = _meanings(
            primitives, self.dtype, shared, primitives.definitions
        )
        self._rows = _table(len(columns), self.row_bytes, self.dtype)
        self.constants = _table(len(primitives), VECTOR_BYTES, self.dtype)  # a vector an opcode
        with np.errstate(over="ignore"):
            self.constants[:] = values.astype(self.dtype)[:, None]
            for row, column in zip(self._rows, columns, strict=True):
                row[:count] = column
                row[count:] = row[count - 1]  # Padding repeats a case, so it behaves like one.
        self._operands = np.where(
            arity_table(primitives).of, choices, _addresses(self.constants) + CONSTANT
        )
        self._operands[is_variable] = _addresses(self._rows) + VARIABLE

    def copy_from(self, others: "Cases", chosen: Ints) -> None:
        """Replace these cases with as many of the others. No interpreter may be running."""
        self._rows[:, : self.count] = others._rows[:, chosen]
        self._rows[:, self.count :] = others._rows[:, chosen[-1:]]

    def interpreter(self, halt: Ints, deliver: Rule = loops.unchanged) -> Interpreter:
        """An interpreter, valid for as long as these cases live."""
        return Interpreter(
            arities=arity_table(self.primitives),
            loops=self._loops,
            operands=self._operands,
            deliver=loops.loop_of((deliver,), 1, self.dtype),
            row_bytes=self.row_bytes,
            halt=halt,
        )


@inlined
def reserve_vectors(buffer: Buffer, size: int) -> int:
    return (reserve(buffer, size + VECTOR_BYTES) + VECTOR_BYTES - 1) & -VECTOR_BYTES


@inlined
def _decode(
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
    highest, row_bytes = interpreter.arities.highest, interpreter.row_bytes
    height = min(nodes.size, depth * max(highest - 1, 0) + 1)
    block = min(row_bytes, _BLOCK_BYTES)
    if height * block > _STACK_BYTES:
        block = max(_STACK_BYTES // height & -VECTOR_BYTES, VECTOR_BYTES)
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
                length, top = _decode(interpreter, chunk, top, stack, blocks, block, code)
            at = 0
            while at < length:
                call_routine(code[at + LOOP], address(code) + 8 * at, offset, size)
                at += words
        code[spare + RESULT], code[spare + OPERANDS] = row + offset, stack[2]
        call_routine(interpreter.deliver, address(code) + 8 * spare, offset, size)
    interpreter.executed += nodes.size
