"""Non-dominated sorting and crowding distance (Deb et al. 2002).

`points` have a row for each individual and a column for each objective. Lower is better, and none
is NaN. One point dominates another if it is nowhere higher, and somewhere lower.
"""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.native.jit import inlined, kernel
from pygpquick.native.structs import Floats, Ints, Struct

_NONE = -1


class _Fronts(Struct):
    """Distinct points in lexicographic order, and the fronts that they join as linked lists."""

    points: Floats
    count: int
    width: int
    numbers: Ints  # by point, its front
    previous: Ints  # by point, the one that joined that front before it
    last: Ints  # by front


@inlined
def _is_dominated_in(fronts: _Fronts, front: int, point: int) -> bool:
    """Every member came earlier, so none is higher on the first objective. With two objectives,
    the last member is the lowest on the second, and no other need be tried."""
    points, width = fronts.points, fronts.width
    member = fronts.last[front]
    while member != _NONE:
        dominates = True
        for objective in range(1, width):
            dominates &= points[member * width + objective] <= points[point * width + objective]
        if dominates or width == 2:
            return dominates
        member = fronts.previous[member]
    return False


@kernel
def _sort_into_fronts(fronts: _Fronts) -> None:
    """If a front dominates a point, so does each one before it. So a binary search finds the first
    that does not (Jensen 2003; Zhang et al. 2015)."""
    front_count = 0
    for point in range(fronts.count):
        low, high = 0, front_count
        while low < high:
            middle = (low + high) // 2
            if _is_dominated_in(fronts, middle, point):
                low = middle + 1
            else:
                high = middle
        fronts.numbers[point] = low
        fronts.previous[point] = fronts.last[low]
        fronts.last[low] = point
        front_count = max(front_count, low + 1)


def _front_numbers(distinct: Floats) -> Ints:
    count, width = distinct.shape
    numbers, previous, last = np.full((3, count), _NONE)
    _sort_into_fronts(
        _Fronts(
            points=distinct, count=count, width=width, numbers=numbers, previous=previous, last=last
        )
    )
    return numbers


class _Gaps(Struct):
    """One objective. The last three arrays have an entry for each front."""

    count: int
    order: Ints  # the points, by rising value
    values: Floats
    fronts: Ints
    distances: Floats
    last: Ints
    lowest: Floats
    highest: Floats  # of the finite values


@kernel
def _add_gaps(gaps: _Gaps) -> None:
    """Add each gap between neighbours on a front to both, as a share of that front's range."""
    for index in range(gaps.count):
        point = gaps.order[index]
        front = gaps.fronts[point]
        if gaps.values[point] < math.inf:
            gaps.lowest[front] = min(gaps.lowest[front], gaps.values[point])
            gaps.highest[front] = gaps.values[point]
    for index in range(gaps.count):
        point = gaps.order[index]
        front = gaps.fronts[point]
        neighbour = gaps.last[front]
        gaps.last[front] = point
        extent = gaps.highest[front] - gaps.lowest[front]
        if neighbour == _NONE:
            gaps.distances[point] = math.inf
        elif extent > 0 and gaps.values[point] < math.inf:
            gap = (gaps.values[point] - gaps.values[neighbour]) / extent
            gaps.distances[point] += gap
            gaps.distances[neighbour] += gap


def crowding_distances(points: Floats, fronts: Ints) -> Floats:
    """How far apart each point's neighbours on its front are, as a mean over the objectives.

    The ends get infinity. An infinite value lies just beyond the front's highest finite one.
    """
    count, width = points.shape
    front_count = fronts.max() + 1
    distances = np.zeros(count)
    order = np.arange(count)
    for objective in range(width):
        values = points[:, objective] / 2  # so that no difference overflows
        order = order[np.argsort(values[order], kind="stable")]
        gaps = _Gaps(
            count=count,
            order=order,
            values=values,
            fronts=fronts,
            distances=distances,
            last=np.full(front_count, _NONE),
            lowest=np.full(front_count, np.inf),
            highest=np.full(front_count, -np.inf),
        )
        _add_gaps(gaps)
        distances[gaps.last] = np.inf
    return distances / width


def _sorted(points: Floats, preference: Ints) -> tuple[Ints, np.ndarray]:
    """The rows in lexicographic order, and which of them differ from the one before."""
    order = np.lexsort((preference, *points.T[::-1]))
    is_new = np.zeros(order.size, bool)
    is_new[:1] = True
    for values in points.T:
        ordered = values[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    return order, is_new


def non_dominated(points: Floats, preference: Ints) -> Ints:
    """The rows of the first front, in lexicographic order. Rows with an infinite error are left
    out, and of equal rows only that with the lowest `preference` is kept."""
    order, is_new = _sorted(points, preference)
    rows = order[is_new & (points[order, 0] < np.inf)]
    return rows[_front_numbers(points[rows]) == 0]


def least_crowded(front: Floats) -> Ints:
    """The rows of one front, by falling crowding distance. Equals keep their order."""
    return np.argsort(-crowding_distances(front, np.zeros(len(front), np.int64)), kind="stable")


class Ranking(NamedTuple):
    """Each array has an entry for each of `rows`, which are in lexicographic order."""

    rows: Ints
    fronts: Ints  # 0 for the non-dominated
    ranks: Ints  # what NSGA-II compares first
    crowding: Floats  # among the distinct rows of its front


def rank(points: Floats, born: Ints) -> Ranking:
    """Rank individuals for NSGA-II. Two rules are added to Deb's.

    Of equal rows, the youngest has the rank of its front, and each older one the next rank. So no
    rank holds a point twice, and copies of a tiny program cannot fill the population.

    An infinite error ranks last, however small the program is.
    """
    has_failed = points[:, 0] == np.inf
    if has_failed.any():
        points = np.where(has_failed[:, None], np.inf, points)
    rows, is_new = _sorted(points, -born)
    distinct = points[rows[is_new]]
    numbers = _front_numbers(distinct)
    which = np.cumsum(is_new) - 1
    fronts = numbers[which]
    copies = np.arange(rows.size) - np.flatnonzero(is_new)[which]
    crowding = crowding_distances(distinct, numbers)[which]
    ranks = fronts + copies + rows.size * has_failed[rows]
    return Ranking(rows, fronts, ranks, crowding)


def compile_sorting() -> None:
    _sort_into_fronts.compile()
    _add_gaps.compile()
