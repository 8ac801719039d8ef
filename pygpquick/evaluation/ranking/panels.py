"""Ranks and rank correlation, for functions under `numba.njit`. Importing it compiles them."""

import math
from typing import Any

import numba
import numpy as np

from pygpquick.evaluation.ranking.buckets import floats_from, ints_from
from pygpquick.evaluation.ranking.network import ROWS, prepare_room, rank_rows, room_for_rows
from pygpquick.native.by_name import called_by_name
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.memory import allocate_zeros, as_floats, as_ints, as_ints32, free
from pygpquick.native.structs import Floats, Ints32

_SHARES, _CORRELATE, _WITH_RANKS = range(3)


@inlined
def _write_shares(doubled: Ints32, items: int, shares: Floats) -> None:
    count = 0
    for item in range(items):
        count += doubled[item] > 0
    for item in range(items):
        shares[item] = doubled[item] / (2 * count) if doubled[item] else math.nan


@helper
def _count_pairs(x: Floats, y: Floats, size: int) -> tuple[int, int]:
    """How many targets there are, and how many of them have a value."""
    wanted = given = 0
    for at in range(size):
        wanted += y[at] == y[at]
        given += (x[at] == x[at]) & (y[at] == y[at])
    return wanted, given


@helper
def _paired(x: Floats, y: Floats, size: int, into: Floats) -> Floats:
    """`x`, with the gaps of `y` too."""
    for at in range(size):
        into[at] = x[at] if y[at] == y[at] else math.nan
    return into


@inlined
def _correlation(x: Ints32, y: Ints32, items: int, count: int) -> float:
    """Sums of whole numbers are exact, and quick. They go in parts that cannot overflow."""
    middle, part = np.int32(count + 1), max(2**62 // (items * items), 1)
    xx = yy = xy = 0.0
    for start in range(0, items, part):
        aa = bb = ab = np.int64(0)
        for at in range(start, min(start + part, items)):
            a = np.int32(x[at] - middle if x[at] else 0)
            b = np.int32(y[at] - middle if y[at] else 0)
            aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
        xx, yy, xy = xx + aa, yy + bb, xy + ab
    return xy / (math.sqrt(xx) * math.sqrt(yy)) if xx and yy else 0.0


@kernel
def _rank_panel(values: Floats, others: Floats, times: int, items: int, job: int) -> float:
    """Write the values' ranks as shares in `others`, or correlate them with those targets."""
    most = min(ROWS, times) * items
    block = allocate_zeros(16 * (ROWS + most) + room_for_rows(items))
    counts, paired = as_ints(block), as_floats(block + 16 * ROWS)
    x_ranks, room = as_ints32(block + 16 * ROWS + 8 * most), block + 16 * (ROWS + most)
    y_ranks, total, scored = ints_from(x_ranks, most), 0.0, 0
    prepare_room(room, items)
    for start in range(0, times, ROWS):
        rows, at = min(ROWS, times - start), start * items
        x, y, size = floats_from(values, at), floats_from(others, at), rows * items
        if job == _SHARES:
            rank_rows(x, rows, items, x_ranks, room)
            for at in range(0, size, items):
                _write_shares(ints_from(x_ranks, at), items, floats_from(y, at))
            continue
        all_wanted = all_given = 0
        for row in range(rows):
            at = row * items
            wanted, given = _count_pairs(floats_from(x, at), floats_from(y, at), items)
            counts[2 * row], counts[2 * row + 1], scored = wanted, given, scored + (wanted > 1)
            all_wanted, all_given = all_wanted + wanted, all_given + given
        if not all_given:
            continue
        rank_rows(
            _paired(x, y, size, paired) if all_given < size else x, rows, items, x_ranks, room
        )
        if job == _CORRELATE or all_given < all_wanted:
            rank_rows(_paired(y, x, size, paired), rows, items, y_ranks, room)
        else:
            for at in range(size):
                y_ranks[at] = np.int32(2 * y[at] if y[at] == y[at] else 0.0)
        for row in range(rows):
            wanted, given, at = counts[2 * row], counts[2 * row + 1], row * items
            if given > 1:
                own = _correlation(ints_from(x_ranks, at), ints_from(y_ranks, at), items, given)
                total += own * given / wanted
    free(block)
    return total / scored


_call_by_name = called_by_name(_rank_panel)


@numba.njit
def _plain(array: Floats) -> Floats:
    return np.ascontiguousarray(np.asarray(array, np.float64))


@numba.njit
def _call(values: Floats, others: Floats, job: int) -> Any:
    result, items = np.empty(1), values.shape[-1]
    places = result.ctypes.data, values.ctypes.data, others.ctypes.data
    if _call_by_name(*places, values.size // items, items, job):
        raise MemoryError
    return result[0]


@numba.njit
def rank_shares(panel: Floats, into: Floats) -> None:
    """Each value's rank over the number of values in its row. `into` is float64, in one piece."""
    _call(_plain(panel), into, _SHARES)


@numba.njit
def rank_correlation(values: Floats, targets: Floats, are_ranked: bool) -> float:
    """The mean over the rows, each weighted by the share of its targets that have a value."""
    return _call(_plain(values), _plain(targets), _WITH_RANKS if are_ranked else _CORRELATE)
