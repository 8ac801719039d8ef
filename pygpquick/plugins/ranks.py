"""Ranks, for compiled code. Equal values share the mean of their places, which start at 1."""

import numba
import numpy as np

from pygpquick.native.structs import Floats

_GROUPS = 16
_MOST_COUNTED = 96  # Among this many, comparing every pair is quicker than sorting.
_fast = numba.njit(boundscheck=False, error_model="numpy")


@_fast
def _by_sorting(values: Floats, ranks: Floats) -> None:
    order, start = np.argsort(values, kind="mergesort"), 0
    for end in range(1, len(order) + 1):
        if end == len(order) or values[order[end]] != values[order[start]]:
            for place in range(start, end):
                ranks[order[place]] = (start + end + 1) / 2
            start = end


@_fast
def _by_counting(values: Floats, ranks: Floats) -> None:
    ranks[:] = 0.5
    for other in values:
        for index in range(len(values)):
            ranks[index] += 0.5 * ((other < values[index]) + (other <= values[index]))


@_fast
def rank_into(values: Floats, ranks: Floats, scratch: Floats) -> int:
    """NaN has no rank. Return how many have one. `scratch` is three times as long as the values.

    A few of the values split the rest into groups, which are ranked apart.
    """
    count = len(values)
    groups, grouped, own = scratch[:count], scratch[count : 2 * count], scratch[2 * count :]
    groups[:] = 0
    for group in range(_GROUPS - 1):
        edge = values[group * count // _GROUPS]
        for index in range(count):
            groups[index] += edge < values[index]
    places = np.zeros(_GROUPS + 2, np.int64)  # of each group's next value
    for index in range(count):
        places[int(groups[index]) + 2] += values[index] == values[index]
    for group in range(2, _GROUPS + 2):
        places[group] += places[group - 1]
    for index in range(count):
        if values[index] == values[index]:
            group = int(groups[index]) + 1
            grouped[places[group]], groups[index] = values[index], places[group]
            places[group] += 1
    for group in range(_GROUPS):
        start, end = places[group], places[group + 1]
        if end - start <= _MOST_COUNTED:
            _by_counting(grouped[start:end], own[start:end])
        else:
            _by_sorting(grouped[start:end], own[start:end])
        for place in range(start, end):
            own[place] += start
    for index in range(count):
        ranks[index] = own[int(groups[index])] if values[index] == values[index] else np.nan
    return int(places[_GROUPS])
