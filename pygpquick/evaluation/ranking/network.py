"""Ranking the rows of a panel.

Sixteen rows are sorted at once, one in each lane of a vector, by a sorting network. A key is a
value's bucket and then its position. Buckets are so narrow that one seldom holds unequal values,
and a row in which that happens is ranked again alone.
"""

from typing import Any

import numpy as np

from pygpquick.evaluation.ranking.buckets import (
    find_buckets,
    floats_from,
    ints_from,
    rank_row,
    room_for_row,
)
from pygpquick.native.jit import helper, inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, as_floats, as_ints, as_ints32
from pygpquick.native.structs import Floats, Ints32

ROWS = 16
_BYTES = 4 * ROWS  # of their keys for one place
_PLACE_BITS = 10
_PLACES, _LAST_BUCKET = 2**_PLACE_BITS, 2 ** (32 - _PLACE_BITS) - 1
_BLOCK = 4  # places. A comparison is a merge of two blocks, which saves loads and stores.
_BYTES_PER_BLOCK = 2 * _BLOCK * _BYTES + 8 * 36  # Sorting 256 blocks takes 36 rounds.
_SORTING = [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)]
_MERGING = [(0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6)]


@inlined
def _blocks_for(items: int) -> int:
    return (items + _BLOCK - 1) // _BLOCK if items <= _PLACES else 0


@inlined
def room_for_rows(items: int) -> int:
    """In bytes: a count of pairs, the keys, their first places, the pairs, and room for one row."""
    return 2 * _BYTES + _blocks_for(items) * _BYTES_PER_BLOCK + room_for_row(items)


@inlined
def _keys_in(room: int) -> int:
    return room + 2 * _BYTES & -_BYTES


@helper
def prepare_room(room: int, items: int) -> None:
    """List the pairs of blocks to merge, by Batcher's merge exchange (Knuth 1998, 5.2.2)."""
    count, keys, found = _blocks_for(items), as_ints32(_keys_in(room)), 0
    for at in range(count * _BLOCK * ROWS):
        keys[at] = -1  # So spare places stay last.
    pairs = ints_from(keys, 2 * count * _BLOCK * ROWS)
    bit = top = _PLACES // _BLOCK // 2
    while bit:
        gap, span, side = bit, top, 0
        while gap:
            for block in range(count - gap):
                pairs[2 * found] = _BLOCK * _BYTES * block
                pairs[2 * found + 1] = _BLOCK * _BYTES * (block + gap)
                found += block & bit == side
            gap, span, side = span - bit, span // 2, bit
        bit //= 2
    as_ints(room)[0] = found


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


@inlined
def _ties_are_equal(values: Floats, items: int, keys: Ints32) -> bool:
    unequal, earlier, earlier_rank = 0, 0.0, 0
    for place in range(items):
        value, rank = values[keys[ROWS * place] & _PLACES - 1], keys[ROWS * place] >> _PLACE_BITS
        unequal += (rank == earlier_rank) & ((value > earlier) | (value < earlier))
        earlier, earlier_rank = value, rank
    return not unequal


@helper
def rank_rows(values: Floats, rows: int, items: int, doubled: Ints32, room: int) -> None:
    """For at most `ROWS` of them. The room has been prepared."""
    pair_count, keys, ties = as_ints(room)[0], as_ints32(_keys_in(room)), 0
    firsts = address(keys) + _blocks_for(items) * _BLOCK * _BYTES
    pairs = firsts + _blocks_for(items) * _BLOCK * _BYTES
    for_one = address(keys) + _blocks_for(items) * _BYTES_PER_BLOCK
    is_sorted = pair_count > 0 and rows > ROWS // 2
    if is_sorted:
        for row in range(rows):
            own = floats_from(values, row * items)
            find_buckets(own, items, doubled, _LAST_BUCKET, as_floats(for_one))
            for item in range(items):
                keys[ROWS * item + row] = doubled[item] << _PLACE_BITS | item
        _sort(keys, _BYTES * items, pairs, 8 * pair_count, floats_from(values, rows * items))
        ties = _to_ranks(keys, firsts, _BYTES * items)
    for row in range(rows):
        own, lane = floats_from(values, row * items), ints_from(keys, row)
        into = ints_from(doubled, row * items)
        if not is_sorted or (ties >> row & 1 and not _ties_are_equal(own, items, lane)):
            rank_row(own, items, into, for_one)
            continue
        for place in range(items):
            into[lane[ROWS * place] & _PLACES - 1] = lane[ROWS * place] >> _PLACE_BITS
