"""Trying a model between the training rows and just beyond them, where it must not go wild."""

import math

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import predict
from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.trees import elementary

_POINTS = 4096
_MARGIN = 0.04  # of an input's range, on each side
_FAR = 3  # times the target's range
_CHARGE, _MOST_CHARGE = 60.0, 400.0  # in description length: for each factor of e, and in all
_PROTECTED: dict[object, Formula] = {"ROOT": ["SQRT"], "LN": ["LOG"], "POW": ["POW", "ABS"]}


def _spread_over(column: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Evenly, or evenly in the logarithm if that is how the column lies."""
    low, high = column.min(), column.max()
    if np.all((column == low) | (column == high)):
        return np.where(shares < 0.5, low, high)
    shares = shares * (1 + 2 * _MARGIN) - _MARGIN
    if low > 0 and np.median(column) < (math.sqrt(low) * math.sqrt(high) + low / 2 + high / 2) / 2:
        start, end = elementary.log(np.array([low, high]))
        return elementary.exp(start + shares * (end - start))
    return low + shares * (high - low)


def probe_rows(data: Dataset) -> Dataset:
    """Points all over the box of the inputs. Each has the targets' middle for its target."""
    bits = np.random.PCG64(0)
    columns = [_spread_over(column, bits.random_raw(_POINTS) / 2.0**64) for column in data.X.T]
    middle = data.y.min() / 2 + data.y.max() / 2
    return Dataset(data.variables, np.array(columns).T, np.full(_POINTS, middle))


def wildness(values: np.ndarray, targets: np.ndarray) -> float:
    """A charge for values at the probes that are far from the targets, and from most of the others.
    Inputs that move together can take any model far off, at most of them."""
    distances = abs(values[~np.isnan(values)] - np.median(targets))
    farthest, width = distances.max(initial=0), float(np.ptp(targets))
    if farthest <= _FAR * width:
        return 0.0
    usual = np.quantile(distances, 0.9, method="lower")
    ratio = farthest / (_FAR * max(width, usual)) if farthest < math.inf else math.inf
    return min(_CHARGE * math.log(max(ratio, 1)), _MOST_CHARGE)


def protected(formula: Formula, symbols: Symbols, probes: Dataset) -> Formula:
    """With an `abs` in each root, logarithm and power that would otherwise have no value."""
    result: Formula = []
    for token in reversed(formula):
        result = [token, *result]
        if token in _PROTECTED:
            end, open_slots = 0, 1
            while open_slots:
                end, open_slots = end + 1, open_slots + symbols.arity(result[end]) - 1
            values = predict(symbols.tree_of(result[:end]), probes.variables, probes.X, "float64")
            if np.isnan(values).any():
                result[:1] = _PROTECTED[token]
    return result
