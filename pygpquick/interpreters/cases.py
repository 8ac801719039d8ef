"""Fitness cases, laid out for the vector interpreter."""

import functools
from typing import Any

import numpy as np

from pygpquick.interpreters import loops
from pygpquick.interpreters.calls import loop_of_call, make_calls
from pygpquick.interpreters.loops import CONSTANT, SLOW, VARIABLE
from pygpquick.interpreters.short_rows import binary_tree_routine_of, sequence_of
from pygpquick.interpreters.vector import Interpreter, compute_at
from pygpquick.native.routines import VECTOR_BYTES
from pygpquick.native.structs import Ints, aligned
from pygpquick.trees.branches import MAIN
from pygpquick.trees.functions import Rule
from pygpquick.trees.primitives import PrimitiveSet, arity_table

_PRECOMPUTED_BYTES = 2**20


def _table(rows: int, row_bytes: int, dtype: np.dtype[Any]) -> np.ndarray:
    return aligned(rows * row_bytes).view(dtype).reshape(rows, row_bytes // dtype.itemsize)


def _addresses(table: np.ndarray) -> Ints:
    return table.ctypes.data + table.strides[0] * np.arange(len(table))


@functools.lru_cache(maxsize=32)
def _meanings(
    primitives: PrimitiveSet, dtype: np.dtype[Any], shared: bool, definitions: object
) -> list[Any]:
    """By opcode: a function's loop and choice, a constant's value, a variable's column or -1.

    Then come the groups of functions that share a loop, and whether there are other loops.
    """
    entries = primitives.entries
    column_of = {name: index for index, name in enumerate(primitives.variables)}
    functions = [entry.function if entry.arity else None for entry in entries]
    addresses, choices, groups = loops.loops_for(functions, dtype, shared)
    for opcode, entry in enumerate(entries):
        if entry.is_call and entry.name in primitives.trees:
            addresses[opcode] = loop_of_call(list(primitives.trees).index(entry.name))
    values = np.array([0.0 if entry.value is None else entry.value for entry in entries])
    return [
        addresses,
        choices,
        -(values > 0).astype(np.int64) if dtype == loops.BITS else values,
        np.array([-1 if each.variable is None else column_of[each.variable] for each in entries]),
        groups,
        not {0, *(addresses[group.opcode] for group in groups)}.issuperset(addresses),
    ]


def _slow_functions(primitives: PrimitiveSet, dtype: np.dtype[Any]) -> list[int]:
    """The opcodes of the functions whose values on each variable are worth keeping."""
    functions = [] if dtype == loops.BITS else [entry.function for entry in primitives.entries]
    return [opcode for opcode, each in enumerate(functions) if each and each.on_numbers in SLOW]


class Cases:
    """The value of every terminal on every case, laid out for the interpreter."""

    def __init__(
        self,
        primitives: PrimitiveSet,
        columns: list[Any],
        count: int,
        dtype: Any,
        precompute: bool = True,
    ) -> None:
        """`columns` has `count` numbers, or words of bits, for each of the set's variables.

        `precompute` keeps `SIN(X)` and its like, which only `compute` reads.
        """
        self.primitives, self.dtype, self.count = primitives, np.dtype(dtype), count
        self.row_bytes = -(-count * self.dtype.itemsize // VECTOR_BYTES) * VECTOR_BYTES
        shared = self.row_bytes <= loops.SHORT_ROW
        self._loops, choices, values, columns_read, groups, has_others = _meanings(
            primitives, self.dtype, shared, primitives.definitions
        )
        self._sequence = self._binary_tree_routine = 0
        if shared:
            self._sequence = sequence_of(groups, has_others, self.dtype, self.row_bytes)
        if shared and groups and not has_others and arity_table(primitives).as_bits:
            self._binary_tree_routine = binary_tree_routine_of(
                groups, primitives.wide, self.dtype, self.row_bytes
            )
        is_read = precompute and not shared and not primitives.branches
        self._slow = _slow_functions(primitives, self.dtype) if is_read else []
        if len(self._slow) * len(columns) * self.row_bytes > _PRECOMPUTED_BYTES:
            self._slow = []
        rows = _table((1 + len(self._slow)) * len(columns), self.row_bytes, self.dtype)
        self._rows = rows[: len(columns)]  # After them come each slow function's values on them.
        self._precomputed = np.zeros(len(primitives), np.int64)
        self._precomputed[self._slow] = self._rows.nbytes * np.arange(1, len(self._slow) + 1)
        self.constants = _table(len(primitives), VECTOR_BYTES, self.dtype)  # a vector an opcode
        with np.errstate(over="ignore"):
            self.constants[:] = values.astype(self.dtype)[:, None]
            for row, column in zip(self._rows, columns, strict=True):
                row[:count] = column
                row[count:] = row[count - 1]  # Padding repeats a case, so it behaves like one.
        self._operands = np.where(
            arity_table(primitives).of, choices, _addresses(self.constants) + CONSTANT
        )
        is_variable = columns_read >= 0
        self._operands[is_variable] = _addresses(self._rows)[columns_read[is_variable]] + VARIABLE
        self._precompute()

    @property
    def needs_no_instructions(self) -> bool:
        """Whether programs run straight from their opcodes; see `short_rows.py`."""
        return bool(self._binary_tree_routine)

    def _precompute(self) -> None:
        start = self._rows.ctypes.data
        for opcode in self._slow if self._rows.size else ():
            result = start + self._precomputed[opcode]
            loops.run_loop(int(self._loops[opcode]), result, start, self._rows.nbytes)

    def row_of(self, variable: str) -> np.ndarray:
        """Its value on each case, with padding."""
        return self._rows[self.primitives.variables.index(variable)]

    def copy_from(self, others: "Cases", chosen: Ints) -> None:
        """Replace these cases with as many of the others. No interpreter may be running."""
        self._rows[:, : self.count] = others._rows[:, chosen]
        self._rows[:, self.count :] = others._rows[:, chosen[-1:]]
        self._precompute()

    def interpreter(
        self, halt: Ints, deliver: Rule = loops.unchanged, tree: str = MAIN
    ) -> Interpreter:
        """An interpreter, valid for as long as these cases live. Of several trees, it runs one."""
        has_several = bool(self.primitives.branches)
        return Interpreter(
            compute=compute_at.address,
            arities=arity_table(self.primitives),
            loops=self._loops,
            sequence=self._sequence,
            binary_tree_routine=self._binary_tree_routine,
            operands=self._operands.copy() if has_several else self._operands,
            variables=self._rows.ctypes.data,
            variables_bytes=self._rows.nbytes,
            precomputed=self._precomputed,
            calls=make_calls(self.primitives, tree) if has_several else None,
            deliver=loops.loop_of((deliver,), 1, self.dtype),
            row_bytes=self.row_bytes,
            is_single=self.dtype == np.float32,
            is_bits=self.dtype == loops.BITS,
            halt=halt,
        )
