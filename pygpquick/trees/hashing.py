"""A 128-bit hash of opcodes. Two trees are mistaken for each other less often than memory fails."""

from pygpquick.core.random import draw_at
from pygpquick.native.jit import inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import as_bytes
from pygpquick.native.structs import Nodes

_HALF_WORD = 2**32 - 1


@traced
def _word_at(place: Lanes) -> Lanes:
    return place.load("i8")


@inlined
def hash_of(nodes: Nodes) -> tuple[int, int]:
    """Each word of opcodes is scrambled with its position. One sum is of the results, and the
    other of the products of their two halves, which is quicker than scrambling them again.

    The length and the last eight bytes, which cover any part of a word, start the sums.
    """
    length = nodes.size << nodes.wide
    last = 0
    if length >= 8:
        last = _word_at(nodes.address + length - 8)
    else:
        for index in range(length):
            last = last << 8 | as_bytes(nodes.address)[index]
    first, second = length, draw_at(last, -length)
    for index in range(length >> 3):
        scrambled = draw_at(_word_at(nodes.address + 8 * index), index)
        first += scrambled
        second += (scrambled & _HALF_WORD) * (scrambled >> 32 & _HALF_WORD)
    return first + second, second
