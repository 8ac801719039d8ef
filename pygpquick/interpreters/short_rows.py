"""Machine code that runs many functions on a few cases, with the cheap ones' loops unrolled.

One routine runs a sequence of instructions, of any tree. The other needs no instructions: it runs a
binary tree straight from its opcodes, and visits only the functions. Each function mostly waits for
the one before it, and the processor finds the next one's arguments meanwhile.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.interpreters.loops import (
    CONSTANT,
    LOOP,
    OPERANDS,
    SHORT_ROW,
    Group,
    applier,
    result_and_choice,
    word_at,
)
from pygpquick.native.lanes import Lanes
from pygpquick.native.processor import vector_bytes
from pygpquick.native.routines import VECTOR_BYTES, compile_routine
from pygpquick.trees.functions import FUNCTIONS, Rule

COUNT_TYPE = np.dtype(np.uint16)  # of each node's count of descendants
_ADD, _SUB, _MUL = (FUNCTIONS[name].on_numbers for name in ("ADD", "SUB", "MUL"))


def _as_multiply_add(
    rules: tuple[Rule, ...], dtype: np.dtype[Any], result: Lanes, choice: Lanes, second: Any
) -> tuple[Any, list[Any]]:
    """An applier for ADD, SUB and MUL, and the places of its factor and its term.

    They are exactly a * 1 + b, a * 1 + -b and a * b + -0, whether or not the two steps are fused.
    So two addresses choose the function, which is quicker than choosing among three results.
    """
    lanes, bits = vector_bytes() // dtype.itemsize, np.dtype(f"u{dtype.itemsize}")
    neutral = np.repeat(np.array([1, -0.0], dtype), SHORT_ROW // dtype.itemsize)
    ones: Any = choice.address_of(neutral.view(bits))
    zeros = ones + SHORT_ROW
    signs = np.array([-0.0 if rule is _SUB else 0.0 for rule in rules], dtype)
    sign = choice.look_up(signs.view(bits))
    products = [choice == number for number, rule in enumerate(rules) if rule is _MUL]
    is_product: Any = functools.reduce(operator.or_, products)

    def apply(places: list[Lanes], at: int) -> None:
        a, factor, term = (place.load(dtype, lanes) for place in places)
        (result + at).store(a.intrinsic("fmuladd", factor, (term.view(bits) ^ sign).view(dtype)))

    return apply, [np.where(is_product, second, ones), np.where(is_product, zeros, second)]


def _apply_to_row(
    rules: tuple[Rule, ...],
    dtype: np.dtype[Any],
    result: Lanes,
    choice: Lanes,
    operands: list[Lanes],
    row_bytes: int,
) -> None:
    places = [operand & -4 for operand in operands]
    strides = [(~operand & CONSTANT) * VECTOR_BYTES for operand in operands]
    if {_MUL} < set(rules) <= {_ADD, _SUB, _MUL}:
        apply, places[1:] = _as_multiply_add(rules, dtype, result, choice, places[1])
        strides.append(strides[1])
    else:
        apply = applier(rules, dtype, result, choice, vector_bytes())
    for vector in range(0, row_bytes, VECTOR_BYTES):
        for part in range(0, VECTOR_BYTES, vector_bytes()):
            apply([place + part for place in places], vector + part)
        places = [place + stride for place, stride in zip(places, strides, strict=True)]


def _dispatch(
    loop: Any,
    candidates: list[tuple[Group, Lanes]],
    run: Callable[[Group], None],
    otherwise: Callable[[], Any] | None = None,
) -> None:
    """Run the group that has this loop. Without `otherwise`, one of them must."""
    if otherwise and not candidates:
        otherwise()
        return
    (group, its_loop), *others = candidates
    if others or otherwise:
        (loop == its_loop).branch(
            lambda: run(group), lambda: _dispatch(loop, others, run, otherwise)
        )
    else:
        run(group)


@functools.cache
def sequence_of(
    groups: tuple[Group, ...], has_others: bool, dtype: np.dtype[Any], row_bytes: int
) -> int:
    """A routine `(first, length, step, loops)` that runs instructions.

    They take `length` bytes from address `first`, and lie `step` bytes apart. `loops` is the
    address of each opcode's loop. If the set `has_others`, beyond the groups, theirs are called.
    Even the chance of a call costs a tenth of the time, as no value can stay in a register.
    """

    def sequence(first: Lanes, length: Lanes, step: Lanes, loops: Lanes) -> None:
        candidates = [(group, word_at(loops, group.opcode)) for group in groups]
        with length.steps(step, []) as at:
            instruction = first + at
            loop = word_at(instruction, LOOP)

            def run(group: Group) -> None:
                result, choice = result_and_choice(instruction, group.rules)
                operands = [word_at(instruction, OPERANDS + k) for k in range(group.arity)]
                _apply_to_row(group.rules, dtype, result, choice, operands, row_bytes)

            def call() -> None:
                loop.call(None, instruction, loop.like(0), loop.like(row_bytes))

            _dispatch(loop, candidates, run, call if has_others or not groups else None)

    return compile_routine(sequence)


@functools.cache
def binary_tree_routine_of(
    groups: tuple[Group, ...], wide: int, dtype: np.dtype[Any], row_bytes: int
) -> int:
    """A routine that runs the functions among 64 nodes of a binary tree, the last one first.

    `functions` has a bit for each. `opcodes` is the address of the 64 nodes, and `descendants` that
    of their counts, which it fills in. It reads those of later nodes, so these must have been run.
    `operands` and `loops` are the interpreter's.
    `top` is where the first node's value would go on the stack if all 64 were leaves.
    """

    def run_functions(
        functions: Lanes,
        opcodes: Lanes,
        descendants: Lanes,
        operands: Lanes,
        loops: Lanes,
        top: Lanes,
    ) -> None:
        def opcode_at(node: Lanes) -> Lanes:
            return (opcodes + (node << wide)).load(f"u{1 << wide}").astype(np.int64)

        def count_at(node: Lanes) -> Lanes:
            return descendants + node * COUNT_TYPE.itemsize

        def argument(node: Lanes, block: Any) -> tuple[Any, Lanes]:
            """Its operand, and how many descendants it has."""
            count: Any = count_at(node).load(COUNT_TYPE).astype(np.int64)
            as_leaf: Any = word_at(operands, opcode_at(node))
            return np.where(count == 0, as_leaf, block), count

        candidates = [(group, word_at(loops, group.opcode)) for group in groups]
        descendants.store(top.like(0).astype(COUNT_TYPE).spread(64))

        def run_each() -> None:
            carried = [functions, top]
            with functions.intrinsic("ctpop").steps(1, carried):
                remaining, lowered_top = carried
                node = remaining.highest_bit()
                # A leaf would add a block to the stack, and a function takes one away instead.
                lowered_top -= 2 * row_bytes
                carried[:] = remaining ^ (node.like(1) << node), lowered_top
                result = lowered_top - node * row_bytes
                first, under_first = argument(node + 1, result + row_bytes)
                second, under_second = argument(node + 2 + under_first, result)
                count_at(node).store((2 + under_first + under_second).astype(COUNT_TYPE))
                opcode = opcode_at(node)

                def run(group: Group) -> None:
                    choice = word_at(operands, opcode)
                    _apply_to_row(group.rules, dtype, result, choice, [first, second], row_bytes)

                _dispatch(word_at(loops, opcode), candidates, run)

        any_function: Any = functions != 0
        any_function.branch(run_each, lambda: None)

    return compile_routine(run_functions)
