"""The machine-code loop that applies one function to a block of cases.

A loop is called with (instruction, offset, size): it works on `size` bytes, `offset` bytes into
the cases. An instruction is words: the loop, where the result goes, then an operand for each
argument. An operand is an address, whose two low bits say what lies there.
"""

import functools
from typing import Any

import numpy as np

from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import VECTOR_BYTES, compile_routine
from pygpquick.trees.functions import Function, Rule

LOOP, RESULT, OPERANDS = range(3)
CONSTANT = 1  # one vector, the same for all cases
VARIABLE = 2  # a row of all the cases; with neither bit, just this block
BITS = np.dtype(np.uint64)


@functools.cache
def loop_of(rule: Rule, arity: int, dtype: np.dtype[Any]) -> int:
    def loop(instruction: Lanes, offset: Lanes, size: Lanes) -> None:
        result = (instruction + 8 * RESULT).load(np.int64)
        operands = [(instruction + 8 * (OPERANDS + k)).load(np.int64) for k in range(arity)]
        starts = [(operand & -4) + (offset & -((operand >> 1) & 1)) for operand in operands]
        masks = [(operand & CONSTANT) - 1 for operand in operands]
        with size.steps(VECTOR_BYTES, []) as at:
            places = (start + (at & mask) for start, mask in zip(starts, masks, strict=True))
            lanes = VECTOR_BYTES // dtype.itemsize
            (result + at).store(rule(*(place.load(dtype, lanes) for place in places)))

    return compile_routine(loop)


def loop_for(function: Function | None, dtype: np.dtype[Any]) -> int:
    """The loop for a function on numbers or on `BITS`, or 0 if it has no such meaning."""
    if function is None:
        return 0
    if function.scalar and dtype != BITS:
        return function.scalar.loop(dtype)
    rule = function.on_bits if dtype == BITS else function.on_numbers
    return loop_of(rule, function.arity, dtype) if rule else 0


def unchanged(values: Any) -> Any:
    return values


def one_nan(values: Any) -> Any:
    """Processors differ in the sign and payload they give a NaN, so results show only one."""
    return np.where(values != values, np.nan, values)
