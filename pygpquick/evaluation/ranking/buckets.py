"""Ranking one row.

Values are dealt into buckets in order, so that each is near its place. Comparing it with a few
neighbours then gives its rank, with no branch that the processor could mispredict.
"""

import math

import numpy as np

from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_floats, as_ints, as_ints32
from pygpquick.native.structs import Floats, Ints32

_SAMPLE = 9
_NEAR, _MOST_COUNTED = 7, 96  # A bucket of more than the first is ranked apart; see `_rank_bucket`.
_MOST_EXACT = 2**22  # well within the whole numbers of float32


@inlined
def floats_from(floats: Floats, start: int) -> Floats:
    return as_floats(address(floats) + 8 * start)


@inlined
def ints_from(ints: Ints32, start: int) -> Ints32:
    return as_ints32(address(ints) + 4 * start)


@inlined
def room_for_row(count: int) -> int:
    """In bytes."""
    return 32 * (count + _SAMPLE)


@inlined
def _rank_by_sorting(values: Floats, count: int, doubled: Ints32, order: Ints32) -> None:
    for at in range(count):
        order[at] = at
    gap = count
    while gap > 1:  # Shell's method
        gap = gap * 4 // 9 | 1
        for end in range(gap, count):
            moved, at = order[end], end
            while at >= gap and values[order[at - gap]] > values[moved]:
                order[at], at = order[at - gap], at - gap
            order[at] = moved
    first = 0
    for end in range(1, count + 1):
        if end == count or values[order[end]] != values[order[first]]:
            for place in range(first, end):
                doubled[order[place]] += first + end - count
            first = end


@inlined
def _rank_bucket(values: Floats, count: int, doubled: Ints32, start: int, order: Ints32) -> None:
    """For many values that follow so many others. Most often they are equal."""
    unequal = 0
    for at in range(count):
        unequal += values[at] != values[0]
        doubled[at] = 2 * start + count + 1
    if unequal and count <= _MOST_COUNTED:
        for at in range(count):
            own, lead = values[at], 0
            for other in range(count):
                lead += (values[other] < own) + (values[other] <= own)
            doubled[at] += lead - count
    elif unequal:
        _rank_by_sorting(values, count, doubled, order)


@helper
def find_buckets(values: Floats, count: int, buckets: Ints32, last: int, sample: Floats) -> None:
    """A higher value never has a lower bucket. NaN alone has the last, which is odd."""
    size = 0
    for index in range(0, count, count // _SAMPLE + 1):
        value = values[index]
        if abs(value) < 1e300:
            for place in range(size):
                sample[place], value = min(sample[place], value), max(sample[place], value)
            sample[size], size = value, size + 1
    middle, spread = 0.0, 1.0
    if size:
        middle, spread = sample[size // 2], sample[3 * size // 4] - sample[size // 4]
        spread = spread or sample[size - 1] - sample[0] or abs(middle) or 1.0
    scale, one, half = 1 / max(spread, 1e-300), np.float32(1), np.float32(last // 2)
    for index in range(count):  # Rounding keeps these in order.
        distance = np.float32((values[index] - middle) * scale)
        bucket = half + math.copysign(half - half / (abs(distance) + one), distance)
        buckets[index] = np.int32(bucket if bucket == bucket else np.float32(last))


@inlined
def _find_starts(buckets: Ints32, count: int, starts: Ints32, last: int) -> tuple[int, int]:
    """Apart from NaN's, return the size of the largest bucket, and of the largest small one."""
    for bucket in range(last + 1):
        starts[bucket] = 0
    for index in range(count):
        starts[buckets[index]] += 1
    largest = small = np.int32(0)
    for bucket in range(last):
        largest = max(largest, starts[bucket])
        small = max(small, starts[bucket] if starts[bucket] <= _NEAR else np.int32(0))
    total = 0
    for bucket in range(last + 1):
        starts[bucket], total = total, total + starts[bucket]
    return int(largest), int(small)


@helper
def rank_row(values: Floats, count: int, doubled: Ints32, room: int) -> None:
    """`room` is the address of `room_for_row` bytes."""
    near, last = as_floats(room + 8 * _NEAR), 2 * min(count, _MOST_EXACT) + 1
    changes = as_ints(address(near) + 8 * (count + _NEAR))
    by_place = as_ints32(address(changes) + 8 * count)
    places, starts = ints_from(by_place, count), ints_from(by_place, 2 * count)
    find_buckets(values, count, places, last, as_floats(room))
    largest, small = _find_starts(places, count, starts, last)
    ranked = starts[last]
    for index in range(count):
        bucket = places[index]
        places[index] = place = starts[bucket]
        near[place], starts[bucket], changes[index] = values[index], place + 1, 0
    for step in range(_NEAR):
        near[-1 - step] = near[count + step] = math.nan
    for step in range(1, small):
        for place in range(ranked):
            before, own, after = near[place - step], near[place], near[place + step]
            changes[place] += (after < own) + (after <= own) - (before > own) - (before >= own)
    for place in range(count):
        by_place[place] = 2 * place + 2 + changes[place] if place < ranked else 0
    start = 0
    for bucket in range(last if largest > _NEAR else 0):
        size = starts[bucket] - start
        if size > _NEAR:
            _rank_bucket(floats_from(near, start), size, ints_from(by_place, start), start, doubled)
        start += size
    for index in range(count):
        doubled[index] = by_place[places[index]]
