"""The shape of a giant binary tree, held as a bit a node: 1 for a function.

The steps are those of `giant`, but on an eighth of the memory, and the rotation costs nothing: the
bits are read as a ring that starts at the root.
"""

import numpy as np

from pygpquick.native.jit import helper, inlined, kernel, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, popcount
from pygpquick.native.structs import Ints, Nodes
from pygpquick.native.threads import in_pieces
from pygpquick.streams import Stream, below, draw_at

PIECE = 2**18  # words


@kernel
def _toss(stream: Stream, words: Ints, start: int, end: int) -> int:
    """Fill some words with fair bits, and return how many are ones."""
    key, ones = draw_at(stream.key, stream.drawn + 1), 0
    for index in range(start, end):
        words[index] = word = draw_at(key, index)
        ones += popcount(word)
    return ones


@inlined
def _bit(words: Ints, position: int) -> int:
    return words[position >> 6] >> (position & 63) & 1


@inlined
def _flip(words: Ints, position: int) -> None:
    words[position >> 6] ^= 1 << (position & 63)


@kernel
def _balance(stream: Stream, words: Ints, size: int, ones: int) -> None:
    """Flip uniformly chosen surplus bits until `size // 2` are ones, then close the ring."""
    stream.drawn += 1  # The toss used this draw.
    for position in range(size, (size + 63) & -64):
        ones -= _bit(words, position)
    while ones != size // 2:
        position, too_many = below(stream, size), ones > size // 2
        if _bit(words, position) == too_many:
            _flip(words, position)
            ones += 1 - 2 * too_many
    for position in range(size, size + 64):
        if _bit(words, position) != _bit(words, position - size):
            _flip(words, position)


@kernel
def _find_root(words: Ints, size: int) -> int:
    """The place just after the walk first reaches its lowest point."""
    above_lowest, root = 0, 0
    for start in range(0, size, 64):
        word = words[start >> 6]
        if above_lowest >= 64:
            above_lowest += 2 * popcount(word) - 64
            continue
        for shift in range(min(64, size - start)):
            above_lowest += 2 * (word >> shift & 1) - 1
            if above_lowest < 0:
                above_lowest, root = 0, start + shift + 1
    return root


def arrange(stream: Stream, size: int, threads: int) -> tuple[Ints, int]:
    """A uniform ring of `size // 2` ones and one more zero, and where its tree starts."""
    count = -(-size // 64)
    words, ones = np.zeros(count + 2, np.int64), []
    in_pieces(
        -(-count // PIECE),
        lambda piece: ones.append(
            _toss(stream, words, piece * PIECE, min(count, (piece + 1) * PIECE))
        ),
        threads,
    )
    _balance(stream, words, size, sum(ones))
    return words, _find_root(words, size)


@traced
def _window(words: Lanes, position: Lanes) -> Lanes:
    """The 64 bits from any position."""
    place, shift = words + (position >> 6) * 8, position & 63
    return (place.load(np.uint64) >> shift) | ((place + 8).load(np.uint64) << 1 << (63 - shift))


@traced
def _store_bytes(place: Lanes, word: Lanes) -> None:
    place.store(word.view(np.bool_).astype(np.uint8) * 2)


@traced
def _store_pairs(place: Lanes, word: Lanes) -> None:
    place.store(word.view(np.bool_).astype(np.uint16) * 2)


@helper
def unpack(words: Ints, size: int, position: int, nodes: Nodes) -> None:
    """Write the arities of the ring's nodes from `position` on."""
    for start in range(0, nodes.size, 64):
        if position >= size:
            position -= size
        word = _window(address(words), position)
        position += 64
        if start + 64 > nodes.size:
            for node in range(nodes.size - start):
                nodes[start + node] = 2 * (word >> node & 1)
        elif nodes.wide:
            _store_pairs(nodes.address + 2 * start, word)
        else:
            _store_bytes(nodes.address + start, word)
