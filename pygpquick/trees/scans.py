"""Finding structure in a prefix array: where a subtree ends, and which node is its parent.

A scan keeps count of open slots: each node fills one and opens `arity`. A subtree ends where the
count reaches zero. While more slots are open than a block of nodes could fill, the block cannot
hold that place, so it is skipped by counting its arities 64 nodes at a time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.native.jit import helper, inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import lowest_bit, pick, popcount, prefetch, reserve_ints
from pygpquick.native.structs import Buffer, Bytes, Ints, Nodes, Struct

SHORT = 256  # Reading this many nodes without a branch is quicker than skipping some of them.
_LONGEST_SKIP = 4096
_MOST_STEPS = 32  # With more, counting takes longer than looking up each node.
_PAGE_BYTES = 4096  # or a multiple of it
_GAPS = (1, 2, 4, 8, 16, 32)


class Arities(Struct):
    of: Ints  # by opcode
    count: int
    highest: int
    binary: bool  # every function takes two arguments
    as_bits: bool  # and the functions come first or last, so one comparison finds them
    # Arity as a step function of opcode: it changes by `rises[i]` at opcode `edges[i]`.
    steps: int
    edges: Ints
    rises: Ints
    leaf_rises: Ints  # likewise for being a leaf


def make_arities(arities: Sequence[int], by_blocks: bool = True) -> Arities:
    """`by_blocks` lets scans read 64 opcodes at once, which needs them side by side."""
    table = np.array(arities, np.int64)
    edges = np.flatnonzero(np.diff(table)) + 1
    return Arities(
        of=table,
        count=len(table),
        highest=max(arities),
        binary=set(arities) == {0, 2},
        as_bits=by_blocks and set(arities) == {0, 2} and len(edges) == 1,
        steps=len(edges) if by_blocks else _MOST_STEPS + 1,
        edges=edges,
        rises=table[edges] - table[edges - 1],
        leaf_rises=np.diff((table == 0).astype(np.int64))[edges - 1],
    )


@traced
def _bytes_from(address: Lanes, opcode: Lanes) -> Lanes:
    return (address.load(np.uint8, 64) >= opcode).view(np.int64)


@traced
def _pairs_from(address: Lanes, opcode: Lanes) -> Lanes:
    return (address.load(np.uint16, 64) >= opcode).view(np.int64)


@inlined
def at_least(nodes: Nodes, start: int, opcode: int) -> int:
    """A bit for each of the 64 nodes from `start`, set if its opcode is `opcode` or more."""
    if nodes.wide:
        return _pairs_from(nodes.address + 2 * start, opcode)
    return _bytes_from(nodes.address + start, opcode)


@inlined
def function_bits(arities: Arities, nodes: Nodes, start: int) -> int:
    """If `arities.as_bits`: a bit for each of the 64 nodes from `start` that is a function."""
    return at_least(nodes, start, arities.edges[0]) ^ -(arities.of[0] >> 1)


@inlined
def last_function_bits(arities: Arities, nodes: Nodes, start: int) -> int:
    """`function_bits` where only 1 to 64 nodes are left. The bits beyond them are 0.

    Reading outside the nodes is harmless within the same page of memory. So where they end near
    the end of a page, this reads the block that ends with them.
    """
    count, end = nodes.size - start, nodes.address + (nodes.size << nodes.wide)
    is_near_edge = (-end & (_PAGE_BYTES - 1)) < (64 << nodes.wide)
    earlier = pick(is_near_edge, 64 - count, 0)
    return function_bits(arities, nodes, start - earlier) >> earlier & ~(-2 << (count - 1))


def walk_of(word: Lanes) -> Lanes:
    """For 64 nodes of a binary tree, given as bits, the change in open slots after each.

    It is the prefix sum of Sklansky (1960): in ever larger groups, the upper half adds the lower
    half's total. Most steps then stay within 16 bytes, where AVX2 shuffles quickly.
    """
    is_function: Any = word.view(np.bool_)
    one: Any = word.like(1).astype(np.int8)
    return _running_sums(np.where(is_function, one, -1))


def _running_sums(steps: Any) -> Any:
    for gap in _GAPS:
        steps += steps.shuffle([(lane & -gap) - 1 if lane & gap else -1 for lane in range(64)])
    return steps


@traced
def _walk_over_bytes(
    place: Lanes, first: Lanes, edges: Lanes, rises: Lanes, size: Lanes, height: Lanes, walk: Lanes
) -> Lanes:
    opcodes: Any = place.load(np.uint8, 64)
    carried = [(opcodes & 0).view(np.int8) + first.astype(np.int8)]
    with size.steps(8, carried) as at:
        is_past: Any = opcodes >= (edges + at).load(np.uint8)
        carried[0] += (0 - is_past.astype(np.int8)) & (rises + at).load(np.int8)
    changes = lowest = _running_sums(carried[0]) - carried[0]
    walk.store(changes + 64)
    for gap in _GAPS:  # Likewise, the lower half of each group takes in the upper half's lowest.
        upper = lowest.shuffle([lane if lane & gap else lane & -gap | gap for lane in range(64)])
        lowest = lowest.intrinsic("smin", upper)
    return ((changes == lowest) & (changes <= height)).view(np.int64)


@inlined
def count_block(arities: Arities, nodes: Nodes, start: int) -> tuple[int, int]:
    """For 64 nodes: the sum of `arity - 1`, and how many are leaves."""
    if arities.steps > _MOST_STEPS:
        opened, leaves = -64, 0
        for node in range(start, start + 64):
            opened += arities.of[nodes[node]]
            leaves += arities.of[nodes[node]] == 0
        return opened, leaves
    opened, leaves = 64 * (arities.of[0] - 1), 64 * (arities.of[0] == 0)
    for step in range(arities.steps):
        count = popcount(at_least(nodes, start, arities.edges[step]))
        opened += count * arities.rises[step]
        leaves += count * arities.leaf_rises[step]
    return opened, leaves


@inlined
def can_walk(arities: Arities, nodes: Nodes) -> bool:
    return not nodes.wide and 0 < arities.steps <= _MOST_STEPS


@inlined
def walk_block(arities: Arities, nodes: Nodes, start: int, height: int, walk: Bytes) -> int:
    """For 64 nodes that it `can_walk`, and that open under 64 slots in all. Write 64 plus the
    change in open slots before each. Return a bit wherever that change is at most `height`, and at
    most every later one."""
    place, first, size = nodes.address + start, arities.of[0] - 1, 8 * arities.steps
    return _walk_over_bytes(place, first, arities.edges, arities.rises, size, height, walk)


@traced
def falls_to(word: Lanes, height: Lanes) -> Lanes:
    """A bit for each node after which the walk of `word` is at `height` (-128 to 127) or under."""
    return (walk_of(word) <= height).view(np.int64)


@helper
def slots_opened(arities: Arities, nodes: Nodes, start: int, end: int) -> int:
    """The sum of `arity - 1` over a multiple of 64 nodes."""
    if arities.steps > _MOST_STEPS:
        total = start - end
        for node in range(start, end):
            total += arities.of[nodes[node]]
        return total
    total = (arities.of[0] - 1) * (end - start)
    for step in range(arities.steps):
        edge, count = arities.edges[step], 0
        for block in range(start, end, 64):
            prefetch(nodes.address + (block << nodes.wide) + 2 * _PAGE_BYTES)
            count += popcount(at_least(nodes, block, edge))
        total += count * arities.rises[step]
    return total


@helper
def fill_slots(arities: Arities, nodes: Nodes, start: int, open_slots: int) -> int:
    """Where the nodes from `start` have filled `open_slots` slots, or minus the slots left."""
    arity, at = arities.of, start
    while at < nodes.size:
        skip = min(open_slots - 1, nodes.size - at, _LONGEST_SKIP) & -64
        if skip:
            open_slots += slots_opened(arities, nodes, at, at + skip)
            at += skip
            continue
        end = min(at + 64, nodes.size)
        if arities.as_bits and end == at + 64:
            word = function_bits(arities, nodes, at)
            filled = falls_to(word, -open_slots)
            if filled:
                return at + lowest_bit(filled) + 1
            at, open_slots = end, open_slots + 2 * popcount(word) - 64
            continue
        while at < end:
            open_slots += arity[nodes[at]] - 1
            at += 1
            if open_slots == 0:
                return at
    return -open_slots


@inlined
def subtree_end(arities: Arities, nodes: Nodes, start: int) -> int:
    if arities.as_bits and 0 < nodes.size - start <= 64:  # It takes no unpredictable branch.
        end = start + lowest_bit(falls_to(last_function_bits(arities, nodes, start), -1)) + 1
        if end <= nodes.size:
            return end
    return fill_slots(arities, nodes, start, 1)


@traced
def ancestor_bits(word: Lanes, trees: Lanes) -> Lanes:
    """Which of 64 binary nodes are ancestors, if reading back past them leaves `trees` trees.

    Reading backwards, a leaf adds a finished subtree and a function joins two. An ancestor brings
    that count to zero or under, and to its lowest yet.
    """
    count: Any = walk_of(word).slide(1) + trees
    lowest: Any = np.where(count < 0, count, 0)
    for gap in _GAPS:
        later: Any = lowest.slide(-gap)
        lowest = np.where(later < lowest, later, lowest)
    return (count == lowest).view(np.int64)


@inlined
def most_joined(word: int) -> int:
    """Reading back over 64 binary nodes uses up at most this many finished subtrees.

    A function and the leaf that follows it use none.
    """
    return popcount(word & word >> 1)


@inlined
def _back_to_ancestors(arities: Arities, nodes: Nodes, at: int, trees: int) -> tuple[int, int, int]:
    """In a binary tree, read back from `at` by blocks of 64 until one holds ancestors.

    Return the place reached, a bit for each ancestor there, and the finished subtrees before them.
    """
    while at >= 64:
        at -= 64
        prefetch(nodes.address + (at << nodes.wide) - _PAGE_BYTES)
        word = function_bits(arities, nodes, at)
        in_reach, trees = trees <= most_joined(word), trees + 64 - 2 * popcount(word)
        ancestors = ancestor_bits(word, trees) if in_reach else 0
        if ancestors:
            before = ~ancestors & (ancestors - 1)
            return at, ancestors, popcount(before) - 2 * popcount(word & before)
    return at, 0, trees


@traced
def _highest_bit(word: Lanes) -> Lanes:
    return word.highest_bit()


@helper
def _parent_from(arities: Arities, nodes: Nodes, at: int, siblings: int) -> tuple[int, int]:
    arity, most_taken = arities.of, max(arities.highest - 1, 1)
    while True:
        skip = min((siblings - 1) // most_taken, at, _LONGEST_SKIP) & -64 if siblings > 64 else 0
        if skip:
            siblings -= slots_opened(arities, nodes, at - skip, at)
            at -= skip
            continue
        for _ in range(64):
            at -= 1
            taken = arity[nodes[at]]
            if taken > siblings:
                return at, siblings
            siblings += 1 - taken


@helper
def parent_of(arities: Arities, nodes: Nodes, child: int) -> tuple[int, int]:
    """The parent of a node that is not the root, and how many siblings come before the node."""
    if arities.of[nodes[child - 1]]:  # These two are the usual cases, and need no scan.
        return child - 1, 0
    if arities.of[nodes[child - 2]] > 1:
        return child - 2, 1
    at, siblings = child, 0
    if arities.as_bits:
        at, ancestors, siblings = _back_to_ancestors(arities, nodes, at, siblings)
        if ancestors:
            return at + _highest_bit(ancestors), 1
    return _parent_from(arities, nodes, at, siblings)


@helper
def level_of(arities: Arities, nodes: Nodes, node: int) -> int:
    """How deep a node lies. The root is at level 1."""
    level, siblings = 1, 0
    while arities.as_bits and node >= 64:
        node, ancestors, siblings = _back_to_ancestors(arities, nodes, node, siblings)
        level += popcount(ancestors)
    while node > 0:
        node, siblings = _parent_from(arities, nodes, node, siblings)[0], 0
        level += 1
    return level


@helper
def subtree_sizes(arities: Arities, nodes: Nodes, buffer: Buffer) -> Ints:
    """The size of the subtree at every node."""
    if nodes.size <= SHORT:  # A stack of where subtrees end doubles the memory, and saves branches.
        sizes = reserve_ints(buffer, 2 * nodes.size)
        top = nodes.size
        for node in range(nodes.size - 1, -1, -1):
            sizes[top] = node + 1  # A leaf ends here, and a function where its last argument does.
            top -= arities.of[nodes[node]]
            sizes[node] = sizes[top] - node
            top += 1
        return sizes
    sizes = reserve_ints(buffer, nodes.size)
    for node in range(nodes.size - 1, -1, -1):
        size = 1
        for _ in range(arities.of[nodes[node]]):
            size += sizes[node + size]
        sizes[node] = size
    return sizes
