"""A program's derivative by every constant, in one pass from the root (reverse mode).

A node's adjoint is the derivative of the program by that node's value, on each case. It is its
parent's adjoint times one partial derivative. A function with no rule here, such as a user's, is
differenced where it stands.
"""

import functools
from typing import Any

import numpy as np

from pygpquick.evolution.tuning.node_values import NodeValues, bytes_of
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.loops import (
    CONSTANT,
    LOOP,
    OPERANDS,
    RESULT,
    VARIABLE,
    loop_of,
    slow_loop_of,
)
from pygpquick.interpreters.vector import reserve_vectors
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_ints, move
from pygpquick.native.routines import call_routine
from pygpquick.native.structs import Ints
from pygpquick.trees import elementary
from pygpquick.trees.functions import Rule
from pygpquick.trees.primitives import PrimitiveSet

NUDGE, LEAST_NUDGED = 1e-7, 0.01  # A difference is over this share of a value, or of that size.
_NUMERICAL, _UNCHANGED = 0, 1  # in place of a rule's loop
_PRODUCT, _NUDGING, _QUOTIENT, _FIRST_RULE = range(4)  # in the table of loops


def _unless_zero(a: Any, value: Any) -> Any:
    return np.where(a == 0, 0, value)


def _negated(adjoint: Any, result: Any, other: Any) -> Any:
    return -adjoint


def _times_other(adjoint: Any, result: Any, other: Any) -> Any:
    return adjoint * other


def _over_other(adjoint: Any, result: Any, other: Any) -> Any:
    return _unless_zero(other, adjoint / other)


def _of_root(adjoint: Any, result: Any, a: Any) -> Any:
    return _unless_zero(a, 0.5 * adjoint * result / a)


# For each argument: a rule of (adjoint, result, one argument), and which argument that is.
_RULES: dict[str, tuple[tuple[Rule | None, int], ...]] = {
    "ADD": ((None, 0), (None, 0)),
    "SUB": ((None, 0), (_negated, 0)),
    "NEG": ((_negated, 0),),
    "MUL": ((_times_other, 1), (_times_other, 0)),
    "DIV": ((_over_other, 1), (lambda d, result, b: _unless_zero(b, -d * result / b), 1)),
    "INV": ((lambda d, result, a: _unless_zero(a, -d * result * result), 0),),
    "ABS": ((lambda d, result, a: np.where(a < 0, -d, d), 0),),
    "SQUARE": ((lambda d, result, a: 2 * d * a, 0),),
    "SQRT": ((_of_root, 0),),
    "ROOT": ((_of_root, 0),),
    "EXP": ((lambda d, result, a: d * result, 0),),
    "LOG": ((_over_other, 0),),
    "LN": ((_over_other, 0),),
    "SIN": ((_times_other, 0),),
    "SINE": ((_times_other, 0),),
    "COS": ((lambda d, result, a: -d * a, 0),),
    "TANH": ((lambda d, result, a: d * (1 - result * result), 0),),
}

# These rules read a function of the argument, whose own loop is the quickest.
_READ_THROUGH = {"SIN": elementary.cos, "SINE": elementary.cos, "COS": elementary.sin}


def _step(a: Any) -> Any:
    return NUDGE * np.where(abs(a) > LEAST_NUDGED, abs(a), LEAST_NUDGED)


def _nudged(adjoint: Any, result: Any, a: Any) -> Any:
    return a + _step(a)


def _quotient(changed: Any, result: Any, a: Any) -> Any:
    return (changed - result) / _step(a)


def _loop(rule: Rule) -> int:
    return loop_of((rule,), 3, np.dtype(np.float64))


@functools.lru_cache(maxsize=64)
def _partials(primitives: PrimitiveSet, definitions: object) -> Ints:
    """Three loops for differences. Then by opcode and argument: a rule's loop, the argument that
    it reads, and any loop to put that through first."""
    rules = np.full((len(primitives), 2, 3), _NUMERICAL)
    for opcode, entry in enumerate(primitives.entries):
        for argument, (rule, read) in enumerate(_RULES.get(entry.name, ()) * entry.is_built_in):
            through = _READ_THROUGH.get(entry.name)
            first = slow_loop_of(through, np.dtype(np.float64)) if through else 0
            rules[opcode, argument] = _loop(rule) if rule else _UNCHANGED, read, first
    return np.array([_loop(_times_other), _loop(_nudged), _loop(_quotient), *rules.ravel()])


def make_node_values(cases: Cases, halt: Ints, folds: bool = False) -> NodeValues:
    """One that can be differentiated."""
    partials = _partials(cases.primitives, cases.primitives.definitions)
    return NodeValues(interpreter=cases.interpreter(halt), partials=partials, folds=folds)


@inlined
def _spare(values: NodeValues) -> Ints:
    return as_ints(address(values.code) + 8 * values.program.size * values.words)


@inlined
def _apply(values: NodeValues, loop: int, row: int, first: int, second: int, third: int) -> None:
    spare = _spare(values)
    spare[RESULT], spare[OPERANDS], spare[OPERANDS + 1], spare[OPERANDS + 2] = (
        row,
        first,
        second,
        third,
    )
    call_routine(loop, spare, 0, values.interpreter.row_bytes)


@helper
def _by_difference(values: NodeValues, node: int, argument: int, row: int) -> None:
    instruction = as_ints(address(values.code) + 8 * node * values.words)
    spare = _spare(values)
    result, given = values.operands[node], instruction[OPERANDS + argument]
    _apply(values, values.partials[_NUDGING], row, given, given, given)
    move(spare, instruction, 8 * values.words)
    spare[OPERANDS + argument] = row
    spare[RESULT] += row - (
        result & ~CONSTANT
    )  # Its low bits choose among the functions of a shared loop.
    call_routine(instruction[LOOP], spare, 0, values.interpreter.row_bytes)
    _apply(values, values.partials[_QUOTIENT], row, row, result, given)
    _apply(values, values.partials[_PRODUCT], row, values.adjoints[node], row, row)


@inlined
def _adjoint_of(values: NodeValues, node: int, argument: int, row: int, is_ones: bool) -> int:
    """Where an argument's lies: in the spare row, unless another already holds it."""
    partials, rule = values.partials, _FIRST_RULE + 6 * values.program[node] + 3 * min(argument, 1)
    loop, first_loop, row_bytes = partials[rule], partials[rule + 2], values.interpreter.row_bytes
    read = values.code[node * values.words + OPERANDS + partials[rule + 1]]
    if loop == _UNCHANGED:
        return values.adjoints[node]
    values.interpreter.executed += 1
    if loop == _NUMERICAL:
        _by_difference(values, node, argument, row)
        return row
    if first_loop:
        spare = _spare(values)
        spare[RESULT], spare[OPERANDS] = row + row_bytes - bytes_of(values, read), read
        call_routine(first_loop, spare, 0, bytes_of(values, read))
        read = spare[RESULT] + (read & CONSTANT)  # A vector at the end is the last to be replaced.
    if is_ones and loop == partials[_PRODUCT] and not read & CONSTANT:
        return read & ~VARIABLE
    _apply(values, loop, row, values.adjoints[node], values.operands[node], read)
    return row


@helper
def differentiate(values: NodeValues, root: int, seed: int, is_one: bool) -> None:
    """For a subtree that has run: find the address of each constant's adjoint. The root's is the
    row at `seed`, which `is_one` may say is all ones. Several nodes may share a row."""
    row_bytes = values.interpreter.row_bytes
    free = reserve_vectors(values.adjoint_rows, values.program.size * row_bytes) + root * row_bytes
    values.adjoints[root] = seed
    for node in range(root, values.ends[root]):
        if not values.constants[node]:
            continue
        child = node + 1
        for argument in range(values.interpreter.arities.of[values.program[node]]):
            if values.constants[child]:
                is_ones = is_one and values.adjoints[node] == seed
                values.adjoints[child] = _adjoint_of(values, node, argument, free, is_ones)
                free += row_bytes if values.adjoints[child] == free else 0
            child = values.ends[child]
