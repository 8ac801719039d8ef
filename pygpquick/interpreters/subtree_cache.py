"""The values of subtrees that were evaluated lately (Keijzer 2004).

An evolved population has the same big subtrees many times over. A subtree is known by a 128-bit
hash, so two are mistaken for each other far less often than memory fails. The cases must not change
while the cache is in use.
"""

from pygpquick.core.random import draw_at
from pygpquick.interpreters.vector import Interpreter, compute
from pygpquick.native.jit import helper, inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import allocate_zeros, as_ints, move
from pygpquick.native.structs import Nodes

CACHE_BYTES = 2**22  # for each thread
LEAST_NODES = 64  # A smaller subtree is quicker to evaluate than to look up.
_HASH_BYTES = 16


@traced
def _word_at(place: Lanes) -> Lanes:
    return place.load("i8")


@inlined
def _hash(nodes: Nodes) -> tuple[int, int]:
    """Two sums, in which each word of opcodes is scrambled with its position."""
    length = nodes.size << nodes.wide
    first, second = length, draw_at(_word_at(nodes.address + length - 8), -length)
    for index in range(length >> 3):
        scrambled = draw_at(_word_at(nodes.address + 8 * index), index)
        first += scrambled
        second += draw_at(scrambled, index)
    return first + second, second


@helper
def compute_or_recall(interpreter: Interpreter, nodes: Nodes, depth: int, row: int) -> None:
    """As `compute`. A subtree's hash chooses its one place, and it replaces whatever is there."""
    entry_bytes = _HASH_BYTES + interpreter.row_bytes
    if nodes.size < LEAST_NODES or entry_bytes > CACHE_BYTES:
        compute(interpreter, nodes, depth, row)
        return
    if not interpreter.subtrees.address:
        interpreter.subtrees.address = allocate_zeros(CACHE_BYTES)
    first, second = _hash(nodes)
    place = interpreter.subtrees.address + first % (CACHE_BYTES // entry_bytes) * entry_bytes
    kept = as_ints(place)
    if kept[0] == first and kept[1] == second:
        move(row, place + _HASH_BYTES, interpreter.row_bytes)
        return
    compute(interpreter, nodes, depth, row)
    move(place + _HASH_BYTES, row, interpreter.row_bytes)
    kept[0], kept[1] = first, second
