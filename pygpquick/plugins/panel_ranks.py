"""Ranks within each row of a panel, for compiled code.

Sixteen rows are sorted at once, one in each lane of a vector, by a sorting network. A key is a
value's bucket and then its position. Buckets are so narrow that one seldom holds unequal values,
and a row in which that happens is ranked again alone.
"""

from typing import Any

import numba
import numpy as np

from pygpquick.native import backend
from pygpquick.native.jit import traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import Floats
from pygpquick.plugins.ranks import fast, find_buckets, rank_into, scratch_for_one

ROWS = 16
_BYTES = 4 * ROWS  # of their keys for one place
_PLACE_BITS = 10
_PLACES, _LAST_BUCKET = 2**_PLACE_BITS, 2 ** (32 - _PLACE_BITS) - 1
_BLOCK = 4  # places. A comparison is a merge of two blocks, which saves loads and stores.
_SORTING = [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)]
_MERGING = [(0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6)]


@numba.njit
def _network(count: int) -> np.ndarray:
    """Pairs of blocks to merge, in bytes: Batcher's merge exchange (Knuth 1998, 5.2.2)."""
    pairs, found = np.empty((count * _PLACE_BITS**2 // 2, 2), np.int32), 0
    bit = top = _PLACES // _BLOCK // 2
    while bit:
        gap, span, side = bit, top, 0
        while gap:
            for block in range(count - gap):
                pairs[found, 0] = _BLOCK * _BYTES * block
                pairs[found, 1] = _BLOCK * _BYTES * (block + gap)
                found += block & bit == side
            gap, span, side = span - bit, span // 2, bit
        bit //= 2
    return pairs[:found]


@numba.njit
def make_scratch(items: int) -> Any:
    """Room to rank rows of that length."""
    count = items + -items % _BLOCK if items <= _PLACES else 0
    words = np.full((2 * count + 1) * ROWS, 2**32 - 1, np.uint32)  # Spare places stay last.
    words = words[-np.int64(words.ctypes.data) % _BYTES // 4 :]
    return _network(count // _BLOCK), words, words[count * ROWS :], scratch_for_one(items)


def _put_in_order(blocks: list[Lanes], network: list[tuple[int, int]]) -> None:
    for half in (0, _BYTES // 2):  # of the rows, which then fit in the registers
        places = [block + (half + _BYTES * at) for block in blocks for at in range(_BLOCK)]
        keys = [place.load(np.uint32, ROWS // 2) for place in places]
        for low, high in network:
            keys[low], keys[high] = (keys[low].intrinsic(f, keys[high]) for f in ("umin", "umax"))
        for place, key in zip(places, keys, strict=True):
            place.store(key)


@traced
def _sort(keys: Lanes, size: Lanes, pairs: Lanes, pairs_size: Lanes, next_rows: Lanes) -> None:
    with size.steps(_BLOCK * _BYTES, []) as at:
        _put_in_order([keys + at], _SORTING)
    with pairs_size.steps(8, []) as at:
        (next_rows + 8 * at).prefetch()
        _put_in_order([keys + (pairs + at + each).load(np.int32) for each in (0, 4)], _MERGING)


@traced
def _to_ranks(keys: Lanes, firsts: Lanes, size: Lanes) -> Lanes:
    """Replace each bucket by twice its rank, or NaN's by 0. Return a bit for each row with ties."""
    zeros = keys.astype(np.uint32).like([0] * ROWS)
    for is_back in (False, True):
        carried: list[Any] = [~zeros, zeros, zeros]
        with size.steps(_BYTES, carried) as step:
            at = size - _BYTES - step if is_back else step
            key: Any = (keys + at).load(np.uint32, ROWS)
            bucket: Any = key >> _PLACE_BITS
            place: Any = (at >> 6).astype(np.uint32) + 1
            end: Any = np.where(bucket == carried[0], carried[1], place)
            if is_back:
                first: Any = (firsts + at).load(np.uint32, ROWS)
                doubled: Any = np.where(bucket == _LAST_BUCKET, 0, first + end)
                (keys + at).store(doubled << _PLACE_BITS | key & _PLACES - 1)
                carried[2] |= np.where(bucket == _LAST_BUCKET, 0, first ^ end)
            else:
                (firsts + at).store(end)
            carried[:2] = bucket, end
    return (carried[2] != 0).view(np.uint16).astype(np.int64)


backend.prepare()


@fast
def _ties_are_equal(values: Floats, keys: Any) -> bool:
    unequal, earlier, earlier_rank = 0, 0.0, 0
    for place in range(len(values)):
        value, rank = values[keys[ROWS * place] & _PLACES - 1], keys[ROWS * place] >> _PLACE_BITS
        unequal += (rank == earlier_rank) & ((value > earlier) | (value < earlier))
        earlier, earlier_rank = value, rank
    return not unequal


@fast
def rank_rows(values: Floats, into: Floats, scratch: Any) -> None:
    """For at most `ROWS` of them, and another array of their shape. NaN has no rank."""
    pairs, keys, firsts, for_one = scratch
    (rows, items), words, room, ties = values.shape, for_one[0], for_one[2], 0
    if is_sorted := len(pairs) > 0 and rows > ROWS // 2:
        for row in range(rows):
            find_buckets(values[row], words, _LAST_BUCKET, room)
            for item in range(items):
                keys[ROWS * item + row] = words[item] << _PLACE_BITS | item
        size, next_rows = _BYTES * items, values.ctypes.data + values.nbytes
        _sort(keys.ctypes.data, size, pairs.ctypes.data, pairs.nbytes, next_rows)
        ties = _to_ranks(keys.ctypes.data, firsts.ctypes.data, size)
    for row in range(rows):
        own, ranks = keys[row:], into[row]
        if not is_sorted or (ties >> row & 1 and not _ties_are_equal(values[row], own)):
            rank_into(values[row], ranks, for_one)
            continue
        for place in range(items):
            words[own[ROWS * place] & _PLACES - 1] = own[ROWS * place]
        for item in range(items):
            doubled = np.int32(words[item] >> _PLACE_BITS)
            ranks[item] = 0.5 * doubled if doubled else np.nan
