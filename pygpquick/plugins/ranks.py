"""Ranks, for compiled code. Equal values share the mean of their places, which start at 1.

Values are dealt into buckets in order, so that each is near its place. Comparing it with a few
neighbours then gives its rank, with no branch that the processor could mispredict.
"""

from typing import Any

import numba
import numpy as np

from pygpquick.native.structs import Floats

_SAMPLE = 9
_LARGEST_BUCKET = 64  # With a larger one, sorting is quicker.
_fast = numba.njit(boundscheck=False, error_model="numpy")


@_fast
def make_scratch(count: int) -> Any:
    """Room to rank so many values."""
    words = np.empty(count, np.uint32), np.empty(2 * count + 3, np.uint32)
    return words, np.empty(count + 2 * _LARGEST_BUCKET), np.empty(count, np.int64)


@_fast
def _by_sorting(values: Floats, ranks: Floats) -> None:
    order = np.flatnonzero(values == values)
    order = order[np.argsort(values[order], kind="mergesort")]
    ordered, start = values[order], 0
    ranks[:] = np.nan
    for end in range(1, len(order) + 1):
        if end == len(order) or ordered[end] != ordered[start]:
            for place in range(start, end):
                ranks[order[place]] = (start + end + 1) / 2
            start = end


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
    return sample[count // 2], sample[3 * count // 4] - sample[count // 4] + 1e-300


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
    if largest > _LARGEST_BUCKET:
        _by_sorting(values, ranks)
        return ranked
    padded[:_LARGEST_BUCKET], padded[_LARGEST_BUCKET + count :] = np.nan, np.nan
    near = padded[_LARGEST_BUCKET:]
    for index in range(count):
        bucket = places[index]
        places[index] = starts[bucket]
        near[starts[bucket]] = values[index]
        starts[bucket] += 1
        doubled[index] = 2 * index + 2
    for step in range(1, largest):
        before, after = padded[_LARGEST_BUCKET - step :], padded[_LARGEST_BUCKET + step :]
        for place in range(count):
            own = near[place]
            doubled[place] += (after[place] < own) + (after[place] <= own)
            doubled[place] -= (before[place] > own) + (before[place] >= own)
    for index in range(count):
        ranks[index] = 0.5 * doubled[places[index]] if places[index] < ranked else np.nan
    return ranked
