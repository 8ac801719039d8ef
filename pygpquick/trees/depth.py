"""The depth of a tree, in one pass over its nodes, which may come in pieces.

The pass keeps a stack with the level of each open slot. A node takes the top slot and opens
`arity` slots one level down. When the top slot is `n` levels above the deepest node so far, the
next `n` nodes cannot beat that record, and all that matters is the stack they leave. In a big tree
that is nearly always so, and the pass leaps.
"""

import numpy as np

from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.memory import as_ints, popcount, prefetch, reserve_ints, span
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.trees.scans import Arities, ancestor_bits, at_least, slots_opened

_LONGEST_LEAP = 2**17
PIECE = 2**22


class DepthScan(Struct):
    arities: Arities
    stack: Buffer
    ancestors: Buffer
    open_slots: int
    deepest: int


def make_depth_scan(arities: Arities) -> DepthScan:
    return DepthScan(arities=arities)


@inlined
def _step(depth_scan: DepthScan, nodes: Nodes) -> None:
    top, deepest = depth_scan.open_slots, depth_scan.deepest
    arity, highest = depth_scan.arities.of, depth_scan.arities.highest
    stack = reserve_ints(depth_scan.stack, top + nodes.size * highest + 4)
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
    depth_scan.open_slots, depth_scan.deepest = top, deepest


@inlined
def _note_heights(heights: Ints, end: int, word: int, bits: int, before: int) -> int:
    """Write the count before each marked node of a block, back from `end`. Return the first's."""
    at = end
    while bits:
        earlier, at = ~bits & (bits - 1), at - 1
        heights[at] = before + 2 * popcount(word & earlier) - popcount(earlier)
        bits &= bits - 1
    return heights[end - 1]


@helper
def _leap(depth_scan: DepthScan, nodes: Nodes) -> None:
    """Take in a multiple of 64 nodes, none of which is deeper than the record.

    The slots that they leave open belong to ancestors of the next node. Count open slots backwards
    from the end: a node is such an ancestor if no later count is lower than the one before it. Most
    blocks of 64 stay above the lowest count so far, and are passed whole.
    """
    arities, ancestors = depth_scan.arities, reserve_ints(depth_scan.ancestors, nodes.size + 1)
    arity, edge = arities.of, arities.edges[0]
    as_bits, flip = arities.as_bits, -(arity[0] >> 1)
    height, lowest, found = 0, 0, 0
    for start in range(nodes.size - 64, -1, -64):
        prefetch(nodes.address + ((2 * nodes.size - start) << nodes.wide))  # for the next leap
        if as_bits:
            word = at_least(nodes, start, edge) ^ flip
            functions = popcount(word)
            before = height + 64 - 2 * functions
            bits = ancestor_bits(word, before - lowest) if height - functions <= lowest else 0
            if bits:
                found += popcount(bits)
                lowest = _note_heights(ancestors, found, word, bits, before)
        else:
            before = height - slots_opened(arities, nodes, start, start + 64)
            for node in range(start + 63, start - 1 if before - 64 < lowest else start + 63, -1):
                height += 1 - arity[nodes[node]]
                ancestors[found] = height
                found += height <= lowest
                lowest = min(lowest, height)
        height = before
    top = depth_scan.open_slots = depth_scan.open_slots - height
    if found:  # Each ancestor puts its own slot, and all above it, one level down.
        stack = reserve_ints(depth_scan.stack, top)
        level = stack[top + lowest - 1]
        for slot in range(top + lowest, top):
            stack[slot] = 0
        for index in range(found):
            stack[top + ancestors[found - 1 - index] - 1] = level + index + 1
        for slot in range(top + lowest - 1, top):
            stack[slot] = level = max(level, stack[slot])


@inlined
def begin_scan(depth_scan: DepthScan) -> None:
    reserve_ints(depth_scan.stack, 1)[0] = 1
    depth_scan.open_slots, depth_scan.deepest = 1, 0


@helper
def scan_depth(depth_scan: DepthScan, nodes: Nodes) -> None:
    """Take in the next nodes of a well-formed tree."""
    start = 0
    while start < nodes.size:
        headroom = depth_scan.deepest - as_ints(depth_scan.stack.address)[depth_scan.open_slots - 1]
        size = min(headroom, nodes.size - start, _LONGEST_LEAP) & -64
        if size > 0 and depth_scan.arities.binary:  # Leaves add no level, so go that much further.
            leaves = (size - slots_opened(depth_scan.arities, nodes, start, start + size)) >> 1
            size = min(size + leaves, nodes.size - start) & -64
        if size > 0:
            _leap(depth_scan, span(nodes, start, start + size))
        else:
            size = min(nodes.size - start, 64)
            _step(depth_scan, span(nodes, start, start + size))
        start += size


@inlined
def depth_of(depth_scan: DepthScan, nodes: Nodes) -> int:
    begin_scan(depth_scan)
    scan_depth(depth_scan, nodes)
    return depth_scan.deepest


@kernel
def descend_piece(depth_scan: DepthScan, nodes: Nodes) -> int:
    """Take in one piece of a tree, and return the depth so far."""
    if depth_scan.open_slots == 0:
        begin_scan(depth_scan)
    scan_depth(depth_scan, nodes)
    return depth_scan.deepest


def measure_depth(arities: Arities, nodes: np.ndarray) -> int:
    depth_scan = make_depth_scan(arities)
    for start in range(0, nodes.size, PIECE):
        descend_piece(depth_scan, Nodes.of(nodes[start : start + PIECE]))
    return depth_scan.deepest
