"""Primitives over series and panels. `import pygpquick.series` registers them.

It is an ordinary plugin. Each gives what pandas does with a full window, and reads no later row.
A window under 1, or one that holds NaN or infinity, gives NaN.
"""

from typing import Any

import numba
import numpy as np

from pygpquick.evaluation.ranking.panels import rank_shares
from pygpquick.plugins import register_primitive

Array = np.ndarray
Out = Array | None  # where a run wants the result, which saves a copy
_SUM, _LEAST, _MOST = range(3)
_LONGEST_COUNTED = 64  # Within such a window, a rank is quickest found by counting.
_LANES = 32
# Without index checks, loops over the items run several at a time.
compiled = numba.njit(boundscheck=False, error_model="numpy")
inlined = numba.njit(inline="always")


def primitive(function: Any) -> Any:
    return register_primitive(compiled(function), by_column=True)


@inlined
def _panel(x: Array) -> Array:
    """A series is a panel of one item."""
    return x.reshape(len(x), x.size // len(x))


@inlined
def _finite(value: float) -> float:
    return value if abs(value) < np.inf else np.nan


@compiled
def _blank(x: Array, rows: int, out: Out) -> Array:
    """Room for a result whose first rows are NaN. With a negative count, they all are."""
    result = np.empty(x.shape) if out is None else out
    if result.shape != x.shape or result.itemsize != 8 or not result.flags.c_contiguous:
        raise ValueError("`out` must be float64, in C order, with the shape of `x`")
    result[: rows if rows >= 0 else len(x)] = np.nan
    return result


@primitive
def lag(x: Array, steps: int, out: Out = None) -> Array:
    """The value so many rows earlier. A negative lag would see the future, and gives NaN."""
    result = _blank(x, steps, out)
    if 0 <= steps < len(x):
        earlier, later = x[: len(x) - steps].ravel(), result[steps:].ravel()
        for cell in range(later.size):
            later[cell] = earlier[cell]
    return result


@primitive
def difference(x: Array, steps: int, out: Out = None) -> Array:
    """The change since so many rows earlier."""
    result = _blank(x, steps, out)
    if 0 <= steps < len(x):
        earlier, now, later = x[: len(x) - steps].ravel(), x[steps:].ravel(), result[steps:].ravel()
        for cell in range(later.size):
            later[cell] = now[cell] - earlier[cell]
    return result


@inlined
def _joined(kind: int, a: float, b: float) -> float:
    if kind == _SUM:
        return a + b
    return a if a != a or (a < b if kind == _LEAST else a > b) else b


@inlined
def _rolling(x: Array, window: int, kind: int, factor: float, out: Out) -> Array:
    """In blocks as long as the window, each window is the tail of one and the head of the next
    (van Herk 1992). So nothing is ever subtracted, and a huge value leaves no trace."""
    result = _blank(x, window - 1, out)
    values, results = _panel(x), _panel(result)
    times, items = values.shape
    if not 0 < window <= times:
        return result
    nothing = 0.0 if kind == _SUM else np.inf if kind == _LEAST else -np.inf
    tails, head = np.full((window, items), nothing), np.empty(items)  # by how many rows they hold
    for start in range(window - 1, times, window):
        for length in range(1, window):
            tail, shorter, row = tails[length], tails[length - 1], values[start - length]
            for item in range(items):
                tail[item] = _joined(kind, _finite(row[item]), shorter[item])
        head[:] = nothing
        for time in range(start, min(start + window, times)):
            tail, row, into = tails[window - 1 - (time - start)], values[time], results[time]
            for item in range(items):
                head[item] = _joined(kind, _finite(row[item]), head[item])
                into[item] = _joined(kind, tail[item], head[item]) * factor
    return result


@primitive
def rolling_sum(x: Array, window: int, out: Out = None) -> Array:
    """The sum of the last so many rows."""
    return _rolling(x, window, _SUM, 1.0, out)


@primitive
def rolling_mean(x: Array, window: int, out: Out = None) -> Array:
    """Their mean."""
    return _rolling(x, window, _SUM, 1 / window, out)


@primitive
def rolling_min(x: Array, window: int, out: Out = None) -> Array:
    """Their least."""
    return _rolling(x, window, _LEAST, 1.0, out)


@primitive
def rolling_max(x: Array, window: int, out: Out = None) -> Array:
    """Their greatest."""
    return _rolling(x, window, _MOST, 1.0, out)


@inlined
def _add_row(sums: Array, before: Array, x: Array, y: Array, time: int, start: int) -> None:
    """The sums are of x and its square, and then perhaps of y, its square and their product."""
    for item in range(x.shape[1]):
        a = x[time, item] - x[start, item]
        sums[0, item], sums[1, item] = before[0, item] + a, before[1, item] + a * a
    for item in range(x.shape[1] if len(sums) > 2 else 0):
        a, b = x[time, item] - x[start, item], y[time, item] - y[start, item]
        sums[2, item], sums[3, item] = before[2, item] + b, before[3, item] + b * b
        sums[4, item] = before[4, item] + a * b


@inlined
def _from_sums(tail: Array, head: Array, window: int, into: Array) -> None:
    for item in range(len(into) if len(head) == 2 else 0):
        x = tail[0, item] + head[0, item]
        xx = tail[1, item] + head[1, item] - x * x * (1 / window)
        into[item] = _finite(np.sqrt(abs(xx) * (1 / (window - 1))))
    for item in range(len(into) if len(head) > 2 else 0):
        x, y = tail[0, item] + head[0, item], tail[2, item] + head[2, item]
        xx = tail[1, item] + head[1, item] - x * x * (1 / window)
        yy = tail[3, item] + head[3, item] - y * y * (1 / window)
        xy = tail[4, item] + head[4, item] - x * y * (1 / window)
        into[item] = _finite(xy / np.sqrt(_finite(xx * yy)))


@compiled
def _rolling_moments(x: Array, y: Array, window: int, sums: int, out: Out) -> Array:
    """It goes by blocks as `_rolling` does. Values are measured from the block's first row, which
    lies in each of its windows, so little cancels."""
    if x.shape != y.shape:
        raise ValueError("`x` and `y` must have one shape")
    result = _blank(x, window - 1, out)
    xs, ys, results = _panel(x), _panel(y), _panel(result)
    times, items = xs.shape
    if not 0 < window <= times:
        return result
    tails, heads = np.zeros((window, sums, items)), np.empty((2, sums, items))
    for start in range(window - 1, times, window):
        for length in range(1, window):
            _add_row(tails[length], tails[length - 1], xs, ys, start - length, start)
        heads[:] = 0
        for time in range(start, min(start + window, times)):
            head = heads[time % 2]
            _add_row(head, heads[1 - time % 2], xs, ys, time, start)
            _from_sums(tails[window - 1 - (time - start)], head, window, results[time])
    return result


@primitive
def rolling_std(x: Array, window: int, out: Out = None) -> Array:
    """Their standard deviation, as a sample's."""
    return _rolling_moments(x, x, window, 2, out)


@primitive
def rolling_corr(x: Array, y: Array, window: int, out: Out = None) -> Array:
    """The correlation of two over the last so many rows. It is NaN where either stays the same."""
    return _rolling_moments(x, y, window, 5, out)


@compiled
def _rank_in_long_windows(values: Array, window: int, result: Array) -> None:
    """For one item. In each pair of blocks, a Fenwick tree counts the values in the window."""
    for start in range(window - 1, len(values), window):
        part = values[start - window + 1 : start + window]
        places = np.searchsorted(np.sort(part), part) + 1  # Equal values have one place.
        counts, gaps = np.zeros(len(part) + 2, np.int64), 0
        for time in range(len(part)):
            for row, change in ((time, 1), (time - window, -1)):
                place = places[row] if row >= 0 else len(counts)
                gaps += change if row >= 0 and not abs(part[row]) < np.inf else 0
                while place < len(counts):
                    counts[place] += change
                    place += place & -place
            doubled = 1
            for place in (places[time] - 1, places[time]):
                while place:
                    doubled, place = doubled + counts[place], place & (place - 1)
            if time >= window - 1:
                result[start - window + 1 + time] = np.nan if gaps else doubled / (2 * window)


@inlined
def _below(a: float, b: float, own: float) -> int:
    """Each counts twice if it is lower, and once if it is equal."""
    return (a < own) + (a <= own) + (b < own) + (b <= own)


@primitive
def rolling_rank(x: Array, window: int, out: Out = None) -> Array:
    """The latest value's rank among the last so many, as a share from 1 / window to 1."""
    result = _blank(x, window - 1, out)
    values, results = _panel(x), _panel(result)
    times, items = values.shape
    if window > _LONGEST_COUNTED:
        for item in range(items):
            _rank_in_long_windows(values[:, item].copy(), window, results[:, item])
        return result
    counts, defined_from = np.empty(items, np.int64), np.full(items, window - 1)
    for time in range(times if 0 < window <= times else 0):
        now, into = values[time], results[time]
        counts[:] = 2 - (1 - window) % 4  # Rows go in fours, and this one fills up the last.
        for first in range(time - window + 1 if time >= window - 1 else time, time, 4):
            a, b = values[first], values[min(first + 1, time)]
            c, d = values[min(first + 2, time)], values[min(first + 3, time)]
            for item in range(items):
                own = now[item]
                counts[item] += _below(a[item], b[item], own) + _below(c[item], d[item], own)
        for item in range(items):
            since = defined_from[item] if abs(now[item]) < np.inf else time + window
            share = np.int32(counts[item]) / (2 * window)
            defined_from[item], into[item] = since, share if time >= since else np.nan
    return result


@primitive
def rank(x: Array, out: Out = None) -> Array:
    """Each item's rank among those that have a value at that time, as a share up to 1."""
    result = _blank(x, 0, out)
    rank_shares(_panel(x), _panel(result))
    return result


@compiled
def _sums_from(origin: float, row: Array, by_lane: Array) -> tuple[float, float, float]:
    """Many sums side by side are quicker than one, and the same on every processor."""
    by_lane[:] = 0
    for start in range(0, len(row), _LANES):
        part = row[start : start + _LANES]
        for lane in range(len(part)):
            has_value = part[lane] == part[lane]
            change = part[lane] - origin if has_value else 0.0
            by_lane[0, lane] += 1.0 if has_value else 0.0
            by_lane[1, lane] += change
            by_lane[2, lane] += change * change
    count = total = squares = 0.0
    for lane in range(_LANES):
        count += by_lane[0, lane]
        total += by_lane[1, lane]
        squares += by_lane[2, lane]
    return count, total, squares


@primitive
def zscore(x: Array, out: Out = None) -> Array:
    """Each item's distance from their mean at that time, in their standard deviations."""
    result = _blank(x, 0, out)
    values, results = _panel(x), _panel(result)
    by_lane = np.empty((3, _LANES))
    for time in range(len(values)):
        row, into = values[time], results[time]
        first = np.nan  # Measured from one of them, equal values have no spread at all.
        for first in row:
            if first == first:
                break
        count, total, squares = _sums_from(first, row, by_lane)
        mean = total / count
        factor = _finite(1 / np.sqrt((squares - total * mean) / (count - 1)))
        for item in range(len(row)):
            into[item] = (row[item] - first - mean) * factor
    return result
