"""Ranks, for compiled code. Equal values share the mean of their places, which start at 1.

Values are dealt into buckets in order, so that each is near its place. Comparing it with a few
neighbours then gives its rank, with no branch that the processor could mispredict.
"""

from typing import Any

import numba
import numpy as np

from pygpquick.native.structs import Floats

_SAMPLE = 9
_NEAR, _MOST_COUNTED = 7, 96  # A bucket of more than the first is ranked apart; see `_rank_bucket`.
_MOST_EXACT = 2**22  # well within the whole numbers of float32
# What allocates nothing need not count references to arrays, which takes atomic instructions.
fast = numba.njit(boundscheck=False, error_model="numpy", _nrt=False, no_cpython_wrapper=True)


@numba.njit
def scratch_for_one(count: int) -> Any:
    """Room to rank one row of so many values."""
    buckets = 2 * min(count, _MOST_EXACT) + 2
    places, starts = np.empty(count, np.uint32), np.empty(buckets, np.uint32)
    return places, starts, np.empty(count + 2 * _SAMPLE), np.empty(count, np.int64)


@numba.njit(_nrt=True)
def _rank_by_sorting(values: Floats, doubled: Any, start: int) -> None:
    order, first = np.argsort(values, kind="mergesort"), 0
    for end in range(1, len(order) + 1):
        if end == len(order) or values[order[end]] != values[order[first]]:
            for place in range(first, end):
                doubled[order[place]] = 2 * start + first + end + 1
            first = end


@fast
def _rank_bucket(values: Floats, doubled: Any, start: int) -> None:
    """Twice the ranks of many values that follow so many others. Most often they are equal."""
    unequal = 0
    for at in range(len(values)):
        unequal += values[at] != values[0]
    if not unequal:
        doubled[:] = 2 * start + len(values) + 1
    elif len(values) <= _MOST_COUNTED:
        doubled[:] = 2 * start + 1
        for other in values:
            for at in range(len(values)):
                doubled[at] += (other < values[at]) + (other <= values[at])
    else:
        _rank_by_sorting(values, doubled, start)


@fast
def _middle_and_spread(values: Floats, sample: Floats) -> tuple[float, float]:
    """Of a few of the finite values."""
    count = 0
    for index in range(0, len(values), len(values) // _SAMPLE + 1):
        value = values[index]
        if abs(value) < 1e300:
            for place in range(count):
                sample[place], value = min(sample[place], value), max(sample[place], value)
            sample[count], count = value, count + 1
    if count == 0:
        return 0.0, 1.0
    middle, spread = sample[count // 2], sample[3 * count // 4] - sample[count // 4]
    return middle, spread or sample[count - 1] - sample[0] or abs(middle) or 1.0


@fast
def find_buckets(values: Floats, buckets: Any, last: int, room: Floats) -> None:
    """A higher value never has a lower bucket. NaN alone has the last, which is odd."""
    middle, spread = _middle_and_spread(values, room)
    scale, one, half = 1 / max(spread, 1e-300), np.float32(1), np.float32(last // 2)
    for index in range(len(values)):  # Rounding keeps these in order.
        distance = np.float32((values[index] - middle) * scale)
        place = half + np.copysign(half - half / (abs(distance) + one), distance)
        buckets[index] = np.int32(place if place == place else np.float32(last))


@fast
def _deal(values: Floats, buckets: Any, starts: Any, room: Floats) -> tuple[int, int]:
    """Give each value a bucket, and each bucket its start. Apart from NaN's, return the size of
    the largest, and of the largest that is small."""
    count, last = len(values), len(starts) - 1
    find_buckets(values, buckets, last, room)
    starts[:] = 0
    for index in range(count):
        starts[buckets[index]] += 1
    largest = small = np.uint32(0)
    for bucket in range(last):
        largest = max(largest, starts[bucket])
        small = max(small, starts[bucket] if starts[bucket] <= _NEAR else np.uint32(0))
    pairs, total = starts.view(np.int64), 0
    for pair in range(len(pairs)):  # Two at once: the lower half of a word is the earlier.
        both = pairs[pair]
        pairs[pair] = total + (total + both << 32)
        total += (both & 2**32 - 1) + (both >> 32)
    return int(largest), int(small)


@fast
def rank_into(values: Floats, ranks: Floats, scratch: Any) -> None:
    """NaN has no rank."""
    places, starts, padded, doubled = scratch
    count, (largest, small) = len(values), _deal(values, places, starts, padded)
    ranked, near = int(starts[-1]), padded[_NEAR:]
    for index in range(count):
        bucket = places[index]
        places[index] = place = starts[bucket]
        near[place], starts[bucket] = values[index], place + 1
    padded[:_NEAR], near[count:] = np.nan, np.nan
    for place in range(count):
        doubled[place] = 2 * place + 2
    for step in range(1, small, 2):
        before, after = padded[_NEAR - step - 1 :], near[step:]
        for place in range(count):
            own, change = near[place], 0
            for other in (place, place + 1):
                change += (after[other] < own) + (after[other] <= own)
                change -= (before[other] > own) + (before[other] >= own)
            doubled[place] += change
    start = 0
    for bucket in range(len(starts) - 1 if largest > _NEAR else 0):
        end = int(starts[bucket])
        if end > start + _NEAR:
            _rank_bucket(near[start:end], doubled[start:end], start)
        start = end
    for index in range(count):
        ranks[index] = 0.5 * doubled[places[index]] if places[index] < ranked else np.nan
