"""The shape of a big binary tree, held as a bit a node: 1 for a function.

The steps are those of `giant`, but on an eighth of the memory, and the rotation costs nothing: the
bits are read as a ring that starts at the root. The size is odd, so the last word is never full.
"""

from typing import Any

import numpy as np

from pygpquick.builders.labelling import sixteen_bits
from pygpquick.builders.sampling import SamplingTables
from pygpquick.builders.uniform.words import past_lowest, unpack_word
from pygpquick.core.random import Stream, below, bits, draw_at
from pygpquick.native.jit import helper, inlined, kernel, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, lowest_bit, popcount, reserve_ints
from pygpquick.native.structs import Buffer, Ints, Nodes
from pygpquick.native.threads import in_pieces
from pygpquick.trees.scans import falls_to

PIECE = 2**18  # words


@helper
def _toss(key: int, words: Ints, start: int, end: int) -> int:
    """Fill some words with fair bits, and return how many are ones."""
    ones = 0
    for index in range(start, end):
        words[index] = word = draw_at(key, index)
        ones += popcount(word)
    return ones


@inlined
def _balance(stream: Stream, words: Ints, size: int, ones: int) -> None:
    """Flip uniformly chosen surplus bits until `size // 2` are ones."""
    surplus = ones - popcount(words[size >> 6] & -1 << (size & 63)) - (size >> 1)
    unwanted, left = int(surplus > 0), abs(surplus)
    while left:
        position = below(stream, size)
        hit = ~(words[position >> 6] >> (position & 63) ^ unwanted) & 1
        words[position >> 6] ^= hit << (position & 63)
        left -= hit


@inlined
def _find_root(words: Ints, count: int) -> int:
    """The place just after the walk first reaches its lowest point."""
    above_lowest, root, index = 0, 0, 0
    while index < count:
        if above_lowest >= 2048 and index + 32 <= count:
            for each in range(32):
                above_lowest += 2 * popcount(words[index + each]) - 64
            index += 32
            continue
        word = words[index]
        if above_lowest < 64 and falls_to(word, ~above_lowest):
            passed = past_lowest(word)
            above_lowest = passed - 2 * popcount(word & ~(-2 << passed - 1))
            root = 64 * index + passed
        above_lowest += 2 * popcount(word) - 64
        index += 1
    return root


@helper
def _make_ring(stream: Stream, words: Ints, size: int, ones: int) -> int:
    """Balance tossed bits, repeat the first 64 after the last, and return where the tree starts."""
    _balance(stream, words, size, ones)
    last, used = size >> 6, size & 63
    words[last] |= -1 << used  # The walk only climbs from here.
    root, first = _find_root(words, last + 1), words[0]
    words[last] = words[last] & ~(-1 << used) | first << used
    words[last + 1] = first >> 64 - used
    return root


_toss_piece, _make_big_ring = kernel(_toss), kernel(_make_ring)


def arrange(stream: Stream, key: int, size: int, threads: int) -> tuple[Ints, int]:
    """A uniform ring of `size // 2` ones and one more zero, and where its tree starts."""
    count = size // 64 + 1
    words, ones = np.empty(count + 1, np.int64), []
    in_pieces(
        -(-count // PIECE),
        lambda piece: ones.append(
            _toss_piece(key, words, piece * PIECE, min(count, (piece + 1) * PIECE))
        ),
        threads,
    )
    return words, _make_big_ring(stream, words, size, sum(ones))


@traced
def _window(words: Lanes, position: Lanes) -> Lanes:
    """The 64 bits from any position."""
    place, shift = words + (position >> 6) * 8, position & 63
    return (place.load(np.uint64) >> shift) | ((place + 8).load(np.uint64) << 1 << (63 - shift))


@helper
def unpack(words: Ints, size: int, position: int, nodes: Nodes) -> None:
    """Write the arities of the ring's nodes from `position` on."""
    for start in range(0, nodes.size, 64):
        if position >= size:
            position -= size
        word = _window(address(words), position)
        position += 64
        if start + 64 <= nodes.size:
            unpack_word(word, nodes, start)
        else:
            for node in range(nodes.size - start):
                nodes[start + node] = 2 * (word >> node & 1)


@helper
def draw_ring(stream: Stream, nodes: Nodes, scratch: Buffer) -> None:
    """Fill `nodes` with the arities of a uniform tree, on this thread."""
    count = (nodes.size >> 6) + 1
    words = reserve_ints(scratch, count + 1)
    root = _make_ring(stream, words, nodes.size, _toss(bits(stream), words, 0, count))
    unpack(words, nodes.size, root, nodes)


@traced
def _label_word(place: Lanes, word: Any, key: Lanes, drawn: Lanes, *runs: Any) -> Lanes:
    """Label 64 nodes by Lemire's method on 16 bits each. Return a bit for each that it rejects."""
    first, count, unfair = (
        np.where(word.view(np.bool_), function.astype(np.uint16), terminal)
        for function, terminal in zip(runs[:3], runs[3:], strict=True)
    )
    values = sixteen_bits(key, drawn)
    chosen = (values.astype(np.uint32) * count >> 16).astype(np.uint16)
    place.store((chosen + first).astype(np.uint8))
    return (values * count < unfair).view(np.int64)


@inlined
def _run(tables: SamplingTables, arity: int) -> tuple[int, int, int]:
    """An arity's first opcode, how many it has, and how many 16-bit values must be rejected."""
    count = tables.first[arity + 1] - tables.first[arity]
    return tables.opcodes[tables.first[arity]], count, 2**16 % count


@helper
def label_evenly(
    tables: SamplingTables, stream: Stream, words: Ints, size: int, position: int, nodes: Nodes
) -> None:
    """`unpack` and label in one pass, for a multiple of 64 nodes over a set that is `even`."""
    functions, terminals = _run(tables, 2), _run(tables, 0)
    key = bits(stream)
    for start in range(0, nodes.size, 64):
        if position >= size:
            position -= size
        word = _window(address(words), position)
        position += 64
        rejected = _label_word(nodes.address + start, word, key, start >> 2, *functions, *terminals)
        while rejected:
            node = lowest_bit(rejected)
            first, count, _ = functions if word >> node & 1 else terminals
            nodes[start + node] = first + below(stream, count)
            rejected ^= 1 << node
