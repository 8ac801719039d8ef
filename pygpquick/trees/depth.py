"""The depth of a tree, in one pass over its nodes, which may come in pieces.

The pass keeps a stack with the level of each open slot. A node takes the top slot and opens
`arity` slots one level down. When the top slot is `n` levels above the deepest node so far, the
nodes up to the next `n` functions cannot beat that record, and all that matters is the stack they
leave. In a big tree that is nearly always so, and the pass leaps.
"""

import math

import numpy as np

from pygpquick.native.jit import helper, inlined, invoke_at, kernel, nodes_at
from pygpquick.native.memory import (
    address,
    as_bytes,
    as_ints,
    lowest_bit,
    pick,
    popcount,
    prefetch,
    reserve_ints,
    span,
)
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.trees.ancestors import byte_table, list_ancestors
from pygpquick.trees.scans import (
    SHORT,
    Arities,
    at_least,
    can_walk,
    count_block,
    last_function_bits,
    level_of,
    most_joined,
    slots_opened,
    walk_block,
)

_LONGEST_LEAP = 2**17
_AHEAD = 2**13  # bytes
_SAMPLE_GAP = 2**11
_WORD_LEVELS = 62
PIECE = 2**22


class DepthScan(Struct):
    arities: Arities
    stack: Buffer
    ancestors: Buffer
    open_slots: int
    deepest: int
    byte_table: Ints
    leap: int  # the address of `_try_leap`, or 0


def make_depth_scan(arities: Arities, largest: float = math.inf) -> DepthScan:
    """If the `largest` tree is expected to be small, leaping is not worth compiling."""
    return DepthScan(
        arities=arities,
        byte_table=byte_table() if arities.as_bits else None,
        leap=_try_leap.address if largest > SHORT else 0,
    )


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
def _count_blocks(arities: Arities, nodes: Nodes, headroom: int, counts: Ints) -> int:
    """Go through blocks of 64 nodes, while their functions cannot use up the headroom."""
    block = 0
    while block < nodes.size >> 6:
        prefetch(nodes.address + (64 * block << nodes.wide) + _AHEAD)
        counts[2 * block], counts[2 * block + 1] = count_block(arities, nodes, 64 * block)
        headroom -= 64 - counts[2 * block + 1]
        if headroom < 0:
            break
        block += 1
    return block


@helper
def _leap(depth_scan: DepthScan, nodes: Nodes, headroom: int) -> int:
    """Take in as many blocks of nodes as the headroom allows. Return the nodes passed.

    The slots that they leave open belong to ancestors of the next node. Count open slots backwards
    from the end: a node is such an ancestor if no later count is lower than the one before it. Most
    blocks stay above the lowest count so far, and are passed whole.
    """
    arities, counted = depth_scan.arities, nodes.size >> 5
    counts = reserve_ints(depth_scan.ancestors, counted + nodes.size + 9)
    walk = as_bytes(address(counts) + 8 * counted)
    ancestors = as_ints(address(walk) + 64)
    size, height, lowest, found = 64 * _count_blocks(arities, nodes, headroom, counts), 0, 0, 0
    for start in range(size - 64, -1, -64):
        opened, leaves = counts[start >> 5], counts[(start >> 5) + 1]
        before = height - opened
        if before - leaves <= lowest and opened < 64 and can_walk(arities, nodes):
            bits = walk_block(arities, nodes, start, lowest - before, walk)
            found += popcount(bits)
            lowest = pick(bits, before + walk[lowest_bit(bits) & 63] - 64, lowest)
            for index in range(found - 1, found - 1 - popcount(bits), -1):
                ancestors[index], bits = before + walk[lowest_bit(bits)] - 64, bits & (bits - 1)
        elif before - leaves <= lowest:
            for node in range(start + 63, start - 1, -1):
                height += 1 - arities.of[nodes[node]]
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
    return size


@inlined
def _read_words(arities: Arities, nodes: Nodes, headroom: int, words: Ints) -> int:
    """Turn blocks of 64 nodes into a bit for each function, while they cannot use up the headroom.

    Any function may add a level, but of those with two leaves only one lies on any path.
    """
    edge, flip, count = arities.edges[0], -(arities.of[0] >> 1), 0  # read once, for speed
    while count < nodes.size >> 6:
        words[count] = word = at_least(nodes, 64 * count, edge) ^ flip
        headroom -= popcount(word & (word >> 1 | word >> 2 | -1 << 62))
        if headroom <= 0:
            break
        count += 1
    return count


@helper
def _leap_by_bits(depth_scan: DepthScan, nodes: Nodes, headroom: int) -> int:
    """`_leap` in a binary tree, as far as the headroom allows. Return the nodes passed."""
    blocks = nodes.size >> 6
    words = reserve_ints(depth_scan.ancestors, 9 * blocks + 2)
    place = as_ints(address(words) + 8 * blocks)
    place[0] = first = address(place) + 8
    count, finished = _read_words(depth_scan.arities, nodes, headroom, words), 0
    for index in range(count - 1, -1, -1):
        if finished > most_joined(words[index]):
            finished += 64 - 2 * popcount(words[index])
        else:
            finished = list_ancestors(depth_scan.byte_table, words[index], finished, place)
    top, waits, found = depth_scan.open_slots - finished, as_bytes(first), place[0] - first
    if found:  # The furthest ancestor takes the top slot, and each that waits leaves one open.
        stack = reserve_ints(depth_scan.stack, top + found)
        top -= 1
        level = stack[top]
        for index in range(found - 1, -1, -1):
            level += 1
            stack[top] = level
            top += waits[index] & 1
        stack[top] = level
        top += 1
    depth_scan.open_slots = top
    return 64 * count


@kernel
def _try_leap(depth_scan: DepthScan, place: int, count: int, wide: int) -> int:
    """Return how many of those nodes it has passed."""
    nodes = nodes_at(place, count, wide)
    headroom = depth_scan.deepest - as_ints(depth_scan.stack.address)[depth_scan.open_slots - 1]
    if depth_scan.arities.as_bits:
        return _leap_by_bits(depth_scan, nodes, headroom)
    return _leap(depth_scan, nodes, headroom)


@inlined
def begin_scan(depth_scan: DepthScan) -> None:
    reserve_ints(depth_scan.stack, 1)[0] = 1
    depth_scan.open_slots, depth_scan.deepest = 1, 0


@helper
def scan_depth(depth_scan: DepthScan, nodes: Nodes) -> None:
    """Take in the next nodes of a well-formed tree."""
    start = 0
    while start < nodes.size:
        rest, size = span(nodes, start, min(nodes.size, start + _LONGEST_LEAP)), 0
        if rest.size >= 64 and depth_scan.leap:
            size = invoke_at(depth_scan.leap, depth_scan, rest.address, rest.size, rest.wide)
        if size == 0:
            size = min(rest.size, 64)
            _step(depth_scan, span(rest, 0, size))
        start += size


@inlined
def depth_of(depth_scan: DepthScan, nodes: Nodes) -> int:
    begin_scan(depth_scan)
    scan_depth(depth_scan, nodes)
    return depth_scan.deepest


@inlined
def _shallow_depth(arities: Arities, pieces: tuple[Nodes, Nodes, Nodes]) -> int:
    """With no arity over 2, at most one slot waits at any level, so the stack fits in a word.

    Each level is a bit, deeper ones lower. Return 0 if there are too many.
    """
    arity, level, waiting, reached = arities.of, 1 << _WORD_LEVELS, 0, 0
    for nodes in pieces:
        for node in range(nodes.size):
            reached |= level
            opened, below = arity[nodes[node]], level >> 1
            level = pick(opened > 0, below, waiting & -waiting)
            waiting = pick(opened > 0, waiting | below & -(opened >> 1), waiting & (waiting - 1))
    return 0 if reached & 1 else popcount(reached)


@inlined
def _depth_in_one_word(arities: Arities, pieces: tuple[Nodes, Nodes, Nodes]) -> int:
    """`_shallow_depth` a leaf at a time, for a binary tree of under 64 nodes."""
    functions = size = 0
    for nodes in pieces:
        if nodes.size:
            functions |= last_function_bits(arities, nodes, 0) << size
            size += nodes.size
    leaves = ~functions & ~(-1 << size)
    open_slots, reached, at = 1 << _WORD_LEVELS, 0, 0
    while leaves:
        leaf = lowest_bit(leaves)
        level = (open_slots & -open_slots) >> (leaf - at)  # down one for each function
        open_slots -= level  # The borrow fills the deepest slot, and opens one for each function.
        reached |= level
        leaves, at = leaves & (leaves - 1), leaf + 1
    return _WORD_LEVELS + 1 - lowest_bit(reached)


@inlined
def depth_of_pieces(depth_scan: DepthScan, pieces: tuple[Nodes, Nodes, Nodes], guess: int) -> int:
    """The depth of the tree that they make up. The `guess` of it affects only the speed."""
    if depth_scan.arities.as_bits and pieces[0].size + pieces[1].size + pieces[2].size < 64:
        return _depth_in_one_word(depth_scan.arities, pieces)
    if depth_scan.arities.highest <= 2 and guess < _WORD_LEVELS // 2:
        depth = _shallow_depth(depth_scan.arities, pieces)
        if depth:
            return depth
    begin_scan(depth_scan)
    for piece in pieces:
        scan_depth(depth_scan, piece)
    return depth_scan.deepest


@inlined
def _deep_node(arities: Arities, nodes: Nodes) -> int:
    """Of some evenly spaced nodes, the one with the most open slots. It is likely to lie deep."""
    open_slots, most, found = 0, 0, 0
    for node in range(_SAMPLE_GAP, nodes.size, _SAMPLE_GAP):
        open_slots += slots_opened(arities, nodes, node - _SAMPLE_GAP, node)
        if open_slots > most:
            most, found = open_slots, node
    return found


@kernel
def descend_piece(depth_scan: DepthScan, nodes: Nodes) -> int:
    """Take in one piece of a tree, and return the depth so far."""
    if depth_scan.open_slots == 0:
        begin_scan(depth_scan)
        arities = depth_scan.arities
        if arities.as_bits:  # With a high record from the start, the pass leaps further.
            depth_scan.deepest = level_of(arities, nodes, _deep_node(arities, nodes))
    scan_depth(depth_scan, nodes)
    return depth_scan.deepest


def measure_depth(arities: Arities, nodes: np.ndarray) -> int:
    depth_scan = make_depth_scan(arities)
    for start in range(0, nodes.size, PIECE):
        descend_piece(depth_scan, Nodes.of(nodes[start : start + PIECE]))
    return depth_scan.deepest
