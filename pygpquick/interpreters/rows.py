"""The vector interpreter on a table, in one call that needs nothing set up for that table.

It takes its scratch space from the heap, so that any thread, and any user's code, may call it.
"""

import ctypes
import functools
from typing import Any

import numpy as np

from pygpquick.interpreters import loops
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.loops import VARIABLE
from pygpquick.interpreters.vector import Interpreter, compute, reserve_vectors
from pygpquick.native.frames import NativeProgram
from pygpquick.native.jit import helper, inlined, kernel, pointer_cast
from pygpquick.native.memory import (
    address,
    allocate_zeros,
    as_floats,
    as_floats32,
    as_ints,
    free,
    move,
    release,
)
from pygpquick.native.routines import VECTOR_BYTES
from pygpquick.native.structs import Ints, Nodes, Struct, layout
from pygpquick.native.threads import shared_counter
from pygpquick.trees.primitives import PrimitiveSet

_BLOCK_BYTES = 2048  # of each column, copied at a time
_INTERPRETER_BYTES = ctypes.sizeof(layout(Interpreter).memory)
_as_interpreter = pointer_cast(Interpreter)


class RowInterpreter(Struct):
    """A closure that takes a `NativeProgram` and a table; see `_on_program`."""

    code: int
    template: Interpreter
    itemsize: int
    variables: int
    opcodes: Ints  # of each variable
    columns: Ints  # of each variable, in the table


@inlined
def _gather(row: int, source: int, count: int, stride: int, itemsize: int) -> None:
    """Copy a column into a row of whole vectors. Padding repeats the last case."""
    padded = (count * itemsize + VECTOR_BYTES - 1) // VECTOR_BYTES * (VECTOR_BYTES // itemsize)
    if itemsize == 8:
        for case in range(padded):
            as_floats(row)[case] = as_floats(source + min(case, count - 1) * stride)[0]
    else:
        for case in range(padded):
            as_floats32(row)[case] = as_floats32(source + min(case, count - 1) * stride)[0]


@helper
def evaluate_rows(
    rows: RowInterpreter,
    nodes: Nodes,
    depth: int,
    table: int,
    count: int,
    row_stride: int,
    column_stride: int,
    values: int,
) -> None:
    operand_bytes = 8 * rows.template.arities.count
    interpreter = _as_interpreter(allocate_zeros(_INTERPRETER_BYTES + operand_bytes))
    move(interpreter, rows.template, _INTERPRETER_BYTES)
    interpreter.operands = as_ints(address(interpreter) + _INTERPRETER_BYTES)
    move(interpreter.operands, rows.template.operands, operand_bytes)
    pitch = min(_BLOCK_BYTES, count * rows.itemsize + VECTOR_BYTES - 1 & -VECTOR_BYTES)
    result = reserve_vectors(interpreter.rows, (rows.variables + 1) * pitch)
    for start in range(0, count, _BLOCK_BYTES // rows.itemsize):
        cases = min(count - start, _BLOCK_BYTES // rows.itemsize)
        for variable in range(rows.variables):
            row = result + (variable + 1) * pitch
            source = table + start * row_stride + rows.columns[variable] * column_stride
            _gather(row, source, cases, row_stride, rows.itemsize)
            interpreter.operands[rows.opcodes[variable]] = row + VARIABLE
        interpreter.row_bytes = cases * rows.itemsize + VECTOR_BYTES - 1 & -VECTOR_BYTES
        compute(interpreter, nodes, depth, result)
        move(values + start * rows.itemsize, result, cases * rows.itemsize)
    release(interpreter.instructions)
    release(interpreter.reals)
    release(interpreter.stack)
    release(interpreter.blocks)
    release(interpreter.rows)
    free(address(interpreter))


@kernel
def _on_program(
    rows: RowInterpreter,
    program: NativeProgram,
    table: int,
    count: int,
    row_stride: int,
    column_stride: int,
    values: int,
) -> int:
    evaluate_rows(
        rows, program.nodes, program.depth, table, count, row_stride, column_stride, values
    )
    return 0


evaluate_nodes_on_rows = kernel(evaluate_rows)


class Rows:
    """For one set and precision. `inputs` name the table's columns, and `tree` the one to run."""

    def __init__(
        self, primitives: PrimitiveSet, inputs: tuple[str, ...], dtype: Any, tree: str
    ) -> None:
        self.dtype = np.dtype(dtype)
        count = _BLOCK_BYTES // self.dtype.itemsize
        columns = [0] * len(primitives.variables)
        self._cases = Cases(primitives, columns, count, dtype, precompute=False)
        column_of = {name: index for index, name in enumerate(inputs)}
        read = {  # Other trees of the individual may have other variables.
            opcode: column_of[entry.variable]
            for opcode, entry in enumerate(primitives.entries)
            if entry.variable in column_of
        }
        self.native = RowInterpreter(
            template=self._cases.interpreter(shared_counter(), loops.one_nan, tree),
            itemsize=self.dtype.itemsize,
            variables=len(read),
            opcodes=np.array(list(read), np.int64),
            columns=np.array(list(read.values()), np.int64),
        )

    def closure(self) -> RowInterpreter:
        """It is valid for as long as this object lives."""
        self.native.code = _on_program.address
        return self.native

    def evaluate(self, nodes: Nodes, depth: int, table: np.ndarray) -> np.ndarray:
        """`table` has a row for each case, and this precision. Nothing can halt the work."""
        values = np.empty(len(table), self.dtype)
        strides = table.strides
        evaluate_nodes_on_rows(
            self.native,
            nodes,
            depth,
            table.ctypes.data,
            len(table),
            strides[0],
            strides[1],
            values.ctypes.data,
        )
        return values


@functools.lru_cache(maxsize=64)
def rows_for(
    primitives: PrimitiveSet, inputs: tuple[str, ...], dtype: Any, definitions: object, tree: str
) -> Rows:
    return Rows(primitives, inputs, dtype, tree)
