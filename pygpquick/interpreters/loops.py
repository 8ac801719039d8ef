"""The machine-code loop that applies one function to a block of cases.

A loop is called with (instruction, offset, size): it works on `size` bytes, `offset` bytes into
the cases. An instruction is words: the loop, where the result goes, then an operand for each
argument. An operand is an address, whose two low bits say what lies there.

On a few cases, mispredicting which loop comes next costs more than the arithmetic. So cheap
functions then share a loop that computes them all, and the result address's low bits choose one.
`short_rows.py` unrolls those loops.
"""

import ctypes
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pygpquick.interpreters.staged_loops import apply_in_stages
from pygpquick.native.lanes import Lanes
from pygpquick.native.processor import cpu_and_features, vector_bytes
from pygpquick.native.routines import VECTOR_BYTES, compile_routine
from pygpquick.native.structs import Ints
from pygpquick.trees import elementary
from pygpquick.trees.functions import Function, Rule

LOOP, RESULT, OPERANDS = range(3)
CONSTANT = 1  # one vector, the same for all cases
VARIABLE = 2  # a row of all the cases; with neither bit, just this block
BITS = np.dtype(np.uint64)
SHORT_ROW = 4 * VECTOR_BYTES  # Up to this, sharing loops is quicker.
_CHEAP = {"ADD", "SUB", "MUL", "DIV", "MIN", "MAX", "NEG", "ABS", "SQUARE"}
SLOW = (elementary.sin, elementary.cos, elementary.exp, elementary.log, elementary.tanh)
_LOOP_TYPE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)


class Group(NamedTuple):
    """The functions that share a loop."""

    rules: tuple[Rule, ...]
    arity: int
    opcode: int  # of one of them


def word_at(words: Lanes, index: Lanes | int) -> Lanes:
    return (words + 8 * index).load(np.int64)


def _start_of(operand: Any, offset: Any) -> Lanes:
    """Where an operand's values begin, for the block at `offset`."""
    is_variable = (operand & VARIABLE) != 0
    return (operand & ~(CONSTANT | VARIABLE)) + np.where(is_variable, offset, 0)


def _advance_mask(operand: Lanes) -> Lanes:
    """No bits for a constant, which is read again in place, and all bits for any other operand."""
    return (operand & CONSTANT) - 1


def result_and_choice(instruction: Lanes, rules: tuple[Rule, ...]) -> tuple[Lanes, Lanes]:
    word = word_at(instruction, RESULT)
    choice = word & (VECTOR_BYTES - 1)
    result = word & -VECTOR_BYTES if len(rules) > 1 else word
    return result, choice


def applier(
    rules: tuple[Rule, ...], dtype: np.dtype[Any], result: Lanes, choice: Lanes, size: int
) -> Any:
    """A function that reads `size` bytes of each argument, and stores that part of the result."""
    lanes = size // dtype.itemsize
    choices = choice.astype(f"i{dtype.itemsize}").spread(lanes)
    chosen: list[Any] = [choices == number for number in range(1, len(rules))]

    def apply(places: list[Lanes], at: Lanes | int) -> None:
        arguments = [place.load(dtype, lanes) for place in places]
        values = rules[0](*arguments)
        for mask, rule in zip(chosen, rules[1:], strict=True):
            values = np.where(mask, rule(*arguments), values)
        (result + at).store(values)

    return apply


@functools.cache
def loop_of(rules: tuple[Rule, ...], arity: int, dtype: np.dtype[Any]) -> int:
    def loop(instruction: Lanes, offset: Lanes, size: Lanes) -> None:
        operands = [word_at(instruction, OPERANDS + k) for k in range(arity)]
        starts = [_start_of(operand, offset) for operand in operands]
        masks = [_advance_mask(operand) for operand in operands]
        apply = applier(rules, dtype, *result_and_choice(instruction, rules), VECTOR_BYTES)
        with size.steps(VECTOR_BYTES, []) as at:
            apply([start + (at & mask) for start, mask in zip(starts, masks, strict=True)], at)

    return compile_routine(loop, aligns_stack=True)


@functools.cache
def slow_loop_of(rule: Rule, dtype: np.dtype[Any]) -> int:
    """For one of `SLOW`."""

    def loop(instruction: Lanes, offset: Lanes, size: Lanes) -> None:
        operand = word_at(instruction, OPERANDS)
        source, mask = _start_of(operand, offset), _advance_mask(operand)
        ways = elementary.stages_by_size(rule, dtype)
        apply_in_stages(ways, dtype, source, mask, word_at(instruction, RESULT), size)

    return compile_routine(loop, aligns_stack=True)


def _divides_quickly() -> bool:
    """Whether needless divisions cost less than a mispredicted branch, as with AMD's AVX-512."""
    return vector_bytes() == VECTOR_BYTES and cpu_and_features()[0].startswith("znver")


def loops_for(
    functions: Sequence[Function | None], dtype: np.dtype[Any], shared: bool
) -> tuple[Ints, Ints, tuple[Group, ...]]:
    """Each function's loop on numbers or `BITS` (0 if it has none) and its choice in that loop,
    and the groups of cheap functions."""
    addresses, choices = np.zeros((2, len(functions)), np.int64)
    cheap: dict[tuple[int, bool], dict[int, Rule]] = {}
    for index, function in enumerate(functions):
        if function is None:
            continue
        if function.scalar and dtype != BITS:
            addresses[index] = function.scalar.loop(dtype)
        elif rule := function.on_bits if dtype == BITS else function.on_numbers:
            if shared and not function.scalar and (dtype == BITS or function.name in _CHEAP):
                apart = function.name == "DIV" and not _divides_quickly()
                cheap.setdefault((function.arity, apart), {})[index] = rule
            elif rule in SLOW and not shared:
                addresses[index] = slow_loop_of(rule, dtype)
            else:
                addresses[index] = loop_of((rule,), function.arity, dtype)
    groups = tuple(
        Group(tuple(rules.values()), arity, min(rules)) for (arity, _), rules in cheap.items()
    )
    for group, rules in zip(groups, cheap.values(), strict=True):
        addresses[list(rules)] = loop_of(group.rules, group.arity, dtype)
        choices[list(rules)] = range(len(rules))
    return addresses, choices, groups


def run_loop(loop: int, result: int, operand: int, size: int) -> None:
    """From Python, apply a function of one argument to the `size` bytes at an address."""
    instruction = (ctypes.c_int64 * (OPERANDS + 1))(loop, result, operand)
    _LOOP_TYPE(loop)(ctypes.addressof(instruction), 0, size)


def unchanged(values: Any) -> Any:
    return values


def one_nan(values: Any) -> Any:
    """Processors differ in the sign and payload they give a NaN, so results show only one."""
    return np.where(values != values, np.nan, values)
