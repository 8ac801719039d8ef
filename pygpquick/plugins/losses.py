"""Built-in losses that are written, compiled and tuned through just as a user's are."""

from typing import Annotated

import numba
import numpy as np
import pydantic

from pygpquick.evaluation.losses import FITNESSES
from pygpquick.native.structs import Floats
from pygpquick.plugins.fitness import fitness_class
from pygpquick.plugins.panel_ranks import ROWS, make_scratch, rank_rows
from pygpquick.plugins.ranks import fast
from pygpquick.plugins.user_code import UserFunction

_MOST_RANKS = 2**17  # The sum of the squares of so many is exact in float64.
_LEAST_RATE, _ROUNDING = 1e-6, 1e-12


def huber(
    values: Floats, targets: Floats, delta: Annotated[float, pydantic.Field(gt=0)] = 1.0
) -> Floats:
    """Half the squared error up to `delta`, in the target's units, and a straight line beyond."""
    errors = np.empty(len(values))
    for case in range(len(values)):
        size = abs(values[case] - targets[case])
        errors[case] = size * size / 2 if size <= delta else delta * (size - delta / 2)
    return errors


def quantile(
    values: Floats, targets: Floats, quantile: Annotated[float, pydantic.Field(gt=0, lt=1)] = 0.5
) -> Floats:
    """The pinball loss, which is least where that share of the targets lies below the values."""
    errors = np.empty(len(values))
    for case in range(len(values)):
        excess = targets[case] - values[case]
        errors[case] = excess * (quantile if excess > 0 else quantile - 1)
    return errors


def poisson(values: Floats, targets: Floats) -> Floats:
    """The Poisson deviance, for counts. Under a value of 1e-6, it rises in a straight line."""
    errors = np.empty(len(values))
    for case in range(len(values)):
        rate, count = max(values[case], _LEAST_RATE), targets[case]
        if count < 0:
            raise ValueError("a target is negative, and so is no count")
        deviance = 2 * ((count * np.log(count / rate) if count else 0.0) - count + rate)
        errors[case] = max(deviance, 0.0) + 2 * (rate - values[case])
    return errors


@numba.njit(boundscheck=False, error_model="numpy")
def _correlation(x: Floats, y: Floats) -> float:
    """Over the pairs in which neither is NaN. It is 0 if either stays the same."""
    count, first_x, first_y = 0, 0.0, 0.0
    sum_x = sum_y = xx = yy = xy = 0.0
    for index in range(len(x)):
        if x[index] == x[index] and y[index] == y[index]:
            if count == 0:
                first_x, first_y = x[index], y[index]
            a, b, count = x[index] - first_x, y[index] - first_y, count + 1
            sum_x, sum_y, xx, yy, xy = sum_x + a, sum_y + b, xx + a * a, yy + b * b, xy + a * b
    xx, yy = xx - sum_x * sum_x / count, yy - sum_y * sum_y / count
    if count < 2 or xx <= 0 or yy <= 0:
        return 0.0
    return (xy - sum_x * sum_y / count) / (np.sqrt(xx) * np.sqrt(yy))


@numba.njit(boundscheck=False, error_model="numpy", fastmath={"reassoc"})
def _rank_sums(x: Floats, y: Floats, count: int) -> tuple[float, float, float]:
    """For so many pairs, and NaN elsewhere. The sums are exact, so any order will do."""
    middle, xx, yy, xy = (count + 1) / 2, 0.0, 0.0, 0.0
    for index in range(len(x)):
        a, b = x[index] - middle, y[index] - middle
        a, b = a if a == a else 0.0, b if b == b else 0.0
        xx, yy, xy = xx + a * a, yy + b * b, xy + a * b
    return xx, yy, xy


@fast
def _of_ranks(x: Floats, y: Floats, count: int) -> float:
    if count > _MOST_RANKS:
        return _correlation(x, y)
    xx, yy, xy = _rank_sums(x, y, count)
    return xy / (np.sqrt(xx) * np.sqrt(yy)) if xx and yy else 0.0


@numba.njit(boundscheck=False)
def _paired(x: Floats, y: Floats, into: Floats) -> Floats:
    """`x`, with the gaps of `y` too."""
    for row in range(len(x)):
        for item in range(x.shape[1]):
            into[row, item] = x[row, item] if y[row, item] == y[row, item] else np.nan
    return into[: len(x)]


@fast
def _count_pairs(x: Floats, y: Floats) -> tuple[int, int]:
    """How many targets there are, and how many of them have a value."""
    wanted = given = 0
    for item in range(len(x)):
        wanted += y[item] == y[item]
        given += (x[item] == x[item]) & (y[item] == y[item])
    return wanted, given


@fast
def _as_error(total: float, times: int) -> float:
    error = 1 - abs(total / times)
    return 0.0 if error < _ROUNDING else error


def pearson(values: Floats, targets: Floats) -> float:
    """1 less the size of the correlation with the target; for a panel, of its mean over time."""
    xs, ys = values.reshape(-1, values.shape[-1]), targets.reshape(-1, values.shape[-1])
    total, times = 0.0, 0
    for time in range(len(xs)):
        wanted, given = _count_pairs(xs[time], ys[time])
        times += wanted > 1
        if given > 1:  # A cell with no value counts as uncorrelated.
            total += _correlation(xs[time], ys[time]) * given / wanted
    return _as_error(total, times)


def spearman(values: Floats, targets: Floats) -> float:
    """As `pearson`, on ranks."""
    items = values.shape[-1]
    xs, ys = values.reshape(-1, items), targets.reshape(-1, items)
    room = np.empty((3, min(ROWS, len(xs)), items))
    paired, x_ranks, y_ranks = room[0], room[1], room[2]
    counts, scratch, total, times = np.empty((ROWS, 2), np.int64), make_scratch(items), 0.0, 0
    for start in range(0, len(xs), ROWS):
        x, y = xs[start : start + ROWS], ys[start : start + ROWS]
        all_wanted = all_given = 0
        for row in range(len(x)):
            counts[row, 0], counts[row, 1] = wanted, given = _count_pairs(x[row], y[row])
            all_wanted, all_given = all_wanted + wanted, all_given + given
            times += wanted > 1
        if not all_given:
            continue
        rank_rows(_paired(x, y, paired) if all_given < x.size else x, x_ranks, scratch)
        if all_given < all_wanted or values.ndim == 1:  # A panel's are ranked already.
            x = _paired(y, x, paired)
            rank_rows(x, y_ranks, scratch)
            y = y_ranks
        for row in range(len(x)):
            wanted, given = counts[row, 0], counts[row, 1]
            if given > 1:
                total += _of_ranks(x_ranks[row], y[row], given) * given / wanted
    return _as_error(total, times)


def _ranked(targets: Floats) -> Floats:
    """A panel's are ranked once. A table's may change in place, with each new sample."""
    if targets.ndim == 1:
        return targets
    ranks = np.empty(targets.shape)
    for row, out in zip(targets, ranks, strict=True):
        order = np.sort(row)  # NaN comes last.
        out[:] = (order.searchsorted(row, "left") + order.searchsorted(row, "right") + 1) / 2
    return np.where(np.isnan(targets), np.nan, ranks)


for _loss in (huber, quantile, poisson, pearson, spearman):
    _user = UserFunction("fitness function", numba.njit(_loss, boundscheck=False), None)
    _user.meaning = str(_loss.__doc__)
    _class = fitness_class(_user, by_column=_loss in (pearson, spearman))
    if _loss is spearman:
        _class.prepared = staticmethod(_ranked)
    FITNESSES.add(_user.name, _class, True)
