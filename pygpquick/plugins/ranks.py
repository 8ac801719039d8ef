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
_fast = numba.njit(boundscheck=False, error_model="numpy")


@_fast
def make_scratch(count: int) -> Any:
    """Room to rank so many values."""
    words = np.empty(count, np.uint32), np.empty(2 * count + 3, np.uint32)
    return words, np.empty(count + 2 * _SAMPLE), np.empty(count, np.int64)


@_fast
def _rank_bucket(values: Floats, doubled: Any, start: int) -> None:
    """Twice the ranks of many values that follow so many others. Most often they are equal."""
    unequal = 0
    for value in values:
        unequal += value != values[0]
    if not unequal:
        doubled[:] = 2 * start + len(values) + 1
    elif len(values) <= _MOST_COUNTED:
        doubled[:] = 2 * start + 1
        for other in values:
            for at in range(len(values)):
                doubled[at] += (other < values[at]) + (other <= values[at])
    else:
        order, first = np.argsort(values, kind="mergesort"), 0
        for end in range(1, len(order) + 1):
            if end == len(order) or values[order[end]] != values[order[first]]:
                for place in range(first, end):
                    doubled[order[place]] = 2 * start + first + end + 1
                first = end


@_fast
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


@_fast
def _deal(values: Floats, buckets: Any, starts: Any, room: Floats) -> int:
    """Give each value a bucket, and each bucket its start. NaN has the last. Return the size of
    the largest of the others."""
    count, (middle, spread) = len(values), _middle_and_spread(values, room)
    for index in range(count):
        distance = values[index] - middle
        share = 1 - spread / (abs(distance) + spread)  # Rounding keeps this in order.
        place = count + np.copysign(share, distance) * count
        buckets[index] = np.int32(place if place == place else 2 * count + 1)
    starts[:] = 0
    for index in range(count):
        starts[buckets[index]] += 1
    largest, total = starts[: 2 * count + 1].max(), 0
    for bucket in range(2 * count + 2):
        starts[bucket], total = total, total + starts[bucket]
    return int(largest)


@_fast
def rank_into(values: Floats, ranks: Floats, scratch: Any) -> int:
    """NaN has no rank. Return how many have one. `ranks` may be `values`."""
    (places, starts), padded, doubled = scratch
    count, largest = len(values), _deal(values, places, starts, padded)
    ranked = int(starts[2 * count + 1])
    padded[:_NEAR], padded[_NEAR + count :] = np.nan, np.nan
    near = padded[_NEAR:]
    for index in range(count):
        bucket = places[index]
        places[index] = starts[bucket]
        near[starts[bucket]] = values[index]
        starts[bucket] += 1
        doubled[index] = 2 * index + 2
    for step in range(1, min(largest, _NEAR)):
        before, after = padded[_NEAR - step :], padded[_NEAR + step :]
        for place in range(count):
            own = near[place]
            doubled[place] += (after[place] < own) + (after[place] <= own)
            doubled[place] -= (before[place] > own) + (before[place] >= own)
    start = 0
    for end in starts[: 2 * count + 1 if largest > _NEAR else 0]:
        if end > start + _NEAR:
            _rank_bucket(near[start:end], doubled[start:end], start)
        start = int(end)
    for index in range(count):
        ranks[index] = 0.5 * doubled[places[index]] if places[index] < ranked else np.nan
    return ranked
