"""The machine-code loop that applies one function to a block of cases.

A loop is called with (instruction, offset, size): it works on `size` bytes, `offset` bytes into
the cases. An instruction is words: the loop, where the result goes, then an operand for each
argument. An operand is an address, whose two low bits say what lies there.

On a few cases, mispredicting which loop comes next costs more than the arithmetic. So cheap
functions then share a loop that computes them all, and the result address's low bits choose one.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import VECTOR_BYTES, compile_routine
from pygpquick.native.structs import Ints
from pygpquick.trees.functions import Function, Rule

LOOP, RESULT, OPERANDS = range(3)
CONSTANT = 1  # one vector, the same for all cases
VARIABLE = 2  # a row of all the cases; with neither bit, just this block
BITS = np.dtype(np.uint64)
SHORT_ROW = 4 * VECTOR_BYTES  # Up to this, sharing loops pays.
_CHEAP = {"ADD", "SUB", "MUL", "DIV", "MIN", "MAX", "NEG", "ABS", "SQUARE"}


@functools.cache
def loop_of(rules: tuple[Rule, ...], arity: int, dtype: np.dtype[Any]) -> int:
    def loop(instruction: Lanes, offset: Lanes, size: Lanes) -> None:
        result, lanes = (instruction + 8 * RESULT).load(np.int64), VECTOR_BYTES // dtype.itemsize
        choice = (result & (VECTOR_BYTES - 1)).astype(f"i{dtype.itemsize}").spread(lanes)
        chosen: list[Any] = [choice == number for number in range(1, len(rules))]
        result = result & -VECTOR_BYTES if chosen else result
        operands = [(instruction + 8 * (OPERANDS + k)).load(np.int64) for k in range(arity)]
        starts = [(operand & -4) + (offset & -((operand >> 1) & 1)) for operand in operands]
        masks = [(operand & CONSTANT) - 1 for operand in operands]
        with size.steps(VECTOR_BYTES, []) as at:
            places = (start + (at & mask) for start, mask in zip(starts, masks, strict=True))
            arguments = [place.load(dtype, lanes) for place in places]
            values = rules[0](*arguments)
            for mask, rule in zip(chosen, rules[1:], strict=True):
                values = np.where(mask, rule(*arguments), values)
            (result + at).store(values)

    return compile_routine(loop)


def loops_for(
    functions: Sequence[Function | None], dtype: np.dtype[Any], shared: bool
) -> tuple[Ints, Ints]:
    """Each function's loop on numbers or `BITS` (0 if it has none), and its choice in that."""
    addresses, choices = np.zeros((2, len(functions)), np.int64)
    groups: dict[tuple[int, int], dict[int, Rule]] = {}
    for index, function in enumerate(functions):
        if function is None:
            continue
        if function.scalar and dtype != BITS:
            addresses[index] = function.scalar.loop(dtype)
        elif rule := function.on_bits if dtype == BITS else function.on_numbers:
            cheap = shared and not function.scalar and (dtype == BITS or function.name in _CHEAP)
            groups.setdefault((function.arity, -1 if cheap else index), {})[index] = rule
    for (arity, _), rules in groups.items():
        addresses[list(rules)] = loop_of(tuple(rules.values()), arity, dtype)
        choices[list(rules)] = range(len(rules))
    return addresses, choices


def unchanged(values: Any) -> Any:
    return values


def one_nan(values: Any) -> Any:
    """Processors differ in the sign and payload they give a NaN, so results show only one."""
    return np.where(values != values, np.nan, values)
