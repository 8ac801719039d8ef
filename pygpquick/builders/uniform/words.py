"""Binary shapes of under 64 nodes, each in one word: bit `i` is set if node `i` is a function."""

import functools

import numpy as np

from pygpquick.core.random import Stream, below, bits
from pygpquick.native.jit import inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import pick, popcount
from pygpquick.native.structs import Ints, Nodes
from pygpquick.trees.scans import walk_of

LARGEST_LISTED = 15
_FIRST_SHAPE = LARGEST_LISTED // 2 + 2


@traced
def past_lowest(word: Lanes) -> Lanes:
    """How many nodes the walk of `word` takes to reach its lowest point."""
    walk = walk_of(word)
    lowest = (walk == walk.reduce("smin")).view(np.int64)
    return (lowest ^ (lowest - 1)).intrinsic("ctpop")


@inlined
def draw_word(stream: Stream, size: int) -> int:
    """A uniform shape: toss bits until they, or their opposites, have the right count; rotate."""
    everything, word, surplus = ~(-1 << size), 0, -1
    while surplus & -2:
        word = bits(stream) & everything
        surplus = popcount(word) - (size >> 1)
    word ^= everything & -surplus
    root = past_lowest(word | ~everything)
    return (word >> root | word << size - root) & everything


@inlined
def word_depth(word: int, size: int) -> int:
    """Each level is a bit, deeper ones lower. At most one right branch waits at any level."""
    level, waiting, reached = 1 << 40, 0, 1 << 40
    for node in range(size - 1):
        function = word >> node & 1
        level = pick(function, level >> 1, waiting & -waiting)
        waiting ^= level
        reached |= level
    return popcount(reached)


@functools.cache
def list_shapes() -> Ints:
    """Where the shapes of each small size start in this array, then each as `word << 8 | depth`."""
    shapes = [[(0, 1)]]  # by the number of functions
    for functions in range(1, LARGEST_LISTED // 2 + 1):
        shapes.append(
            [
                (1 | left << 1 | right << 2 * on_left + 2, 1 + max(left_depth, right_depth))
                for on_left in range(functions)
                for left, left_depth in shapes[on_left]
                for right, right_depth in shapes[functions - 1 - on_left]
            ]
        )
    starts = np.cumsum([_FIRST_SHAPE, *map(len, shapes)])
    return np.array([*starts, *(word << 8 | depth for each in shapes for word, depth in each)])


@inlined
def draw_listed(stream: Stream, listed: Ints, size: int) -> tuple[int, int]:
    """A uniform shape from `list_shapes`, and its depth."""
    start, end = listed[size >> 1], listed[(size >> 1) + 1]
    entry = listed[start + below(stream, end - start)]
    return entry >> 8, entry & 255


@traced
def _store_bytes(place: Lanes, word: Lanes) -> None:
    place.store(word.view(np.bool_).astype(np.uint8) * 2)


@traced
def _store_pairs(place: Lanes, word: Lanes) -> None:
    place.store(word.view(np.bool_).astype(np.uint16) * 2)


@inlined
def unpack_word(word: int, nodes: Nodes, start: int) -> None:
    """Write 64 arities from `start`, however few of them belong to the tree."""
    if nodes.wide:
        _store_pairs(nodes.address + 2 * start, word)
    else:
        _store_bytes(nodes.address + start, word)
