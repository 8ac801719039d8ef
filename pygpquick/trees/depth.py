"""The depth of a tree, in one pass over its nodes, which may come in pieces.

The pass keeps a stack with the level of each open slot. A node takes the top slot and opens
`arity` slots one level down. In a binary tree, what 16 nodes do to the stack depends only on
which are functions, so a table does it in one step.
"""

import functools

import numpy as np

from pygpquick.native.jit import helper, inlined, kernel, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, reserve_ints, span
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.trees.scans import Arities, at_least

_STRETCH = 4096  # nodes between checks that the stack has room
_MOST_LEFT = 14  # slots that a table entry can leave open
PIECE = 2**22


class Descent(Struct):
    arities: Arities
    strides: Ints  # the table for binary trees, or null
    stack: Buffer
    open_slots: int
    deepest: int


@kernel
def _tabulate(strides: Ints, levels: Ints) -> None:
    """Describe each pattern of 16 nodes in 16 nibbles.

    The lowest 14 give the slots it leaves open, each as its level below the last old slot that was
    taken, less one. Then come how many it leaves (15 for too many), and the old slots taken, less one.
    """
    for pattern in range(2**16):
        taken, left = 0, 0
        for node in range(16):
            if left:
                left -= 1
                level = levels[left]
            else:
                taken, level = taken + 1, 0
            if pattern >> node & 1:
                levels[left] = levels[left + 1] = level + 1
                left += 2
        entry = (taken - 1) << 60 | min(left, _MOST_LEFT + 1) << 56
        for slot in range(min(left, _MOST_LEFT)):
            entry |= (levels[slot] - 1) << 4 * slot
        strides[pattern] = entry


@functools.cache
def _strides() -> Ints:
    strides = np.empty(2**16, np.int64)
    _tabulate(strides, np.empty(18, np.int64))
    return strides


def make_descent(arities: Arities, for_big_trees: bool = True) -> Descent:
    return Descent(
        arities=arities, strides=_strides() if for_big_trees and arities.binary else None
    )


@traced
def _open_slots(top: Lanes, entry: Lanes) -> None:
    nibbles = (entry.spread(16) >> list(range(0, 64, 4))) & 15
    top.store(nibbles + (top.load(np.int64) + 1))


@inlined
def _function_bits(arities: Arities, nodes: Nodes, start: int) -> int:
    word = -1 if arities.of[0] else 0
    for step in range(arities.steps):
        word ^= at_least(nodes, start, arities.edges[step])
    return word


@helper
def _stride(descent: Descent, stack: Ints, nodes: Nodes) -> None:
    top, deepest, strides = descent.open_slots, descent.deepest, descent.strides
    for start in range(0, nodes.size, 64):
        word = _function_bits(descent.arities, nodes, start)
        for shift in range(0, 64, 16):
            pattern = word >> shift & 0xFFFF
            entry = strides[pattern]
            left = entry >> 56 & 15
            if left <= _MOST_LEFT and stack[top - 1] + 15 <= deepest:  # No new record is in reach.
                top -= (entry >> 60 & 15) + 1
                _open_slots(address(stack) + 8 * top, entry)
                top += left
                continue
            for node in range(16):
                level = stack[top - 1]
                deepest = max(deepest, level)
                stack[top - 1] = stack[top] = level + 1
                top += 2 * (pattern >> node & 1) - 1
    descent.open_slots, descent.deepest = top, deepest


@inlined
def _step(descent: Descent, stack: Ints, nodes: Nodes) -> None:
    top, deepest = descent.open_slots, descent.deepest
    arity, highest = descent.arities.of, descent.arities.highest
    for node in range(nodes.size):
        opened = arity[nodes[node]]
        top -= 1
        level = stack[top]
        deepest = max(deepest, level)
        stack[top] = stack[top + 1] = level + 1  # Harmless for a leaf, and saves a branch.
        if highest > 2:
            stack[top + 2] = stack[top + 3] = level + 1
            for slot in range(4, opened):
                stack[top + slot] = level + 1
        top += opened
    descent.open_slots, descent.deepest = top, deepest


@inlined
def begin(descent: Descent) -> None:
    reserve_ints(descent.stack, 1)[0] = 1
    descent.open_slots, descent.deepest = 1, 0


@helper
def descend(descent: Descent, nodes: Nodes) -> None:
    """Take in the next nodes of a well-formed tree."""
    for start in range(0, nodes.size, _STRETCH):
        size = min(_STRETCH, nodes.size - start)
        room = descent.open_slots + size * descent.arities.highest + 32
        stack = reserve_ints(descent.stack, room)
        fast = size & -64 if address(descent.strides) and nodes.size >= _STRETCH else 0
        if fast:
            _stride(descent, stack, span(nodes, start, start + fast))
        _step(descent, stack, span(nodes, start + fast, start + size))


@inlined
def depth_of(descent: Descent, nodes: Nodes) -> int:
    begin(descent)
    descend(descent, nodes)
    return descent.deepest


@kernel
def descend_piece(descent: Descent, nodes: Nodes) -> int:
    """Take in one piece of a tree, and return the depth so far."""
    if descent.open_slots == 0:
        begin(descent)
    descend(descent, nodes)
    return descent.deepest


def measure_depth(arities: Arities, nodes: np.ndarray) -> int:
    descent = make_descent(arities, nodes.size >= _STRETCH)
    for start in range(0, nodes.size, PIECE):
        descend_piece(descent, Nodes.of(nodes[start : start + PIECE]))
    return descent.deepest
