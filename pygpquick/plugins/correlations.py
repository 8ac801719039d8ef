"""The losses `pearson` and `spearman`, which take whole series and panels."""

import numba
import numpy as np

from pygpquick.evaluation.ranking.panels import rank_correlation
from pygpquick.native.structs import Floats
from pygpquick.plugins.losses import add_built_in

_ROUNDING = 1e-12


@numba.njit(boundscheck=False, error_model="numpy")
def _correlation(x: Floats, y: Floats) -> tuple[float, int]:
    """Over the pairs in which neither is NaN, with their number. It is 0 if either is constant."""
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
        return 0.0, count
    return (xy - sum_x * sum_y / count) / (np.sqrt(xx) * np.sqrt(yy)), count


@numba.njit
def _as_error(correlation: float) -> float:
    error = 1 - abs(correlation)
    return 0.0 if error < _ROUNDING else error


def pearson(values: Floats, targets: Floats) -> float:
    """1 less the size of the correlation with the target; for a panel, of its mean over time."""
    xs, ys = values.reshape(-1, values.shape[-1]), targets.reshape(-1, values.shape[-1])
    total, times = 0.0, 0
    for time in range(len(xs)):
        y, wanted = ys[time], 0
        for item in range(len(y)):
            wanted += y[item] == y[item]
        if wanted > 1:  # A cell with no value counts as uncorrelated.
            correlation, given = _correlation(xs[time], y)
            total, times = total + correlation * given / wanted, times + 1
    return _as_error(total / times if times else np.nan)


def spearman(values: Floats, targets: Floats) -> float:
    """As `pearson`, on ranks."""
    return _as_error(rank_correlation(values, targets, values.ndim == 2))


def _ranked(targets: Floats) -> Floats:
    """A panel's are ranked once. A table's may change in place, with each new sample."""
    if targets.ndim == 1:
        return targets
    ranks = np.empty(targets.shape)
    for row, out in zip(targets, ranks, strict=True):
        order = np.sort(row)  # NaN comes last.
        out[:] = (order.searchsorted(row, "left") + order.searchsorted(row, "right") + 1) / 2
    return np.where(np.isnan(targets), np.nan, ranks)


add_built_in(pearson, by_column=True)
add_built_in(spearman, by_column=True).prepared = staticmethod(_ranked)
