"""The ancestors of a node in a binary tree, found by reading back from it eight nodes at a time.

Reading backwards, a leaf adds a finished subtree, and a function joins two. A function that finds
fewer is an ancestor. If it finds none, its right branch is still to come: it is waiting.

`scans.ancestor_bits` finds them on vectors, which is quicker for the nearest. To list them all, as
the depth needs, this table is quicker by a third.
"""

import functools
from typing import Any

import numpy as np

from pygpquick.native.jit import traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import Ints

_ENOUGH = 9  # With this many finished subtrees, eight nodes hold no ancestor.
_COUNT_SHIFT = 60


@functools.cache
def byte_table() -> Ints:
    """What eight nodes do, given as a byte with a bit set for each function.

    Row `n` is for `n` finished subtrees. An entry has a byte for each ancestor, the nearest first,
    which is odd if it waits, and their count in the highest bits. Two more rows give the change in
    finished subtrees when there is no ancestor, and the fewest that can be left.
    """
    finished, byte = np.mgrid[: _ENOUGH + 1, :256]
    waiting, count = np.zeros_like(byte), np.zeros_like(byte)
    for node in range(7, -1, -1):
        is_function = (byte >> node & 1) == 1
        waiting |= (is_function & (finished == 0)) << 8 * count
        count += is_function & (finished < 2)
        finished = np.where(is_function, np.maximum(finished - 1, 0), finished + 1)
    return np.vstack([waiting | count << _COUNT_SHIFT, finished[-1] - _ENOUGH, finished[0]]).ravel()


@traced
def list_ancestors(table: Lanes, word: Lanes, finished: Any, place: Lanes) -> Any:
    """Read back over the 64 nodes of `word`, and return the finished subtrees after that.

    `place` holds the address at which to write a byte for each ancestor, and is moved on.
    """
    end = place.load(np.int64)
    for shift in range(56, -8, -8):
        column = table + 8 * (word >> shift & 255)
        row: Any = np.where(finished < _ENOUGH, finished, _ENOUGH)
        entry, change, fewest = (
            (column + each * 2048).load(np.int64) for each in (row, _ENOUGH + 1, _ENOUGH + 2)
        )
        end.store(entry)
        end += entry.view(np.uint64) >> _COUNT_SHIFT
        finished = np.where(finished + change < fewest, fewest, finished + change)
    place.store(end)
    return finished
