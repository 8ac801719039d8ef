"""A program's predictions, and how well they match their targets at any magnitude."""

import math
from collections.abc import Sequence

import numpy as np

from pygpquick.evaluation.losses import Fitness
from pygpquick.interpreters.api import evaluate, evaluate_inputs
from pygpquick.trees.tree import Tree

Weights = np.ndarray | None
_FEW_INPUTS = 100
_ROWS_AT_ONCE = 2**15


def mean_and_spread(values: np.ndarray, weights: np.ndarray | None = None) -> tuple[float, float]:
    """The mean and standard deviation, even of numbers whose squares would overflow."""
    unit = math.ldexp(0.5, math.frexp(abs(values).max())[1])
    scaled = values / unit
    if weights is not None:
        mean = np.average(scaled, weights=weights)
        variance = np.average(np.square(scaled - mean), weights=weights)
        return float(mean * unit), math.sqrt(variance) * unit
    return float(scaled.mean() * unit), float(scaled.std() * unit)


def predict(tree: Tree, inputs: Sequence[str], X: np.ndarray, precision: str) -> np.ndarray:
    """The tree's value, computed in `precision`, on rows that have a column for each input."""
    if tree.primitives.has_columns:
        return evaluate(tree, dict(zip(inputs, X.T, strict=True)))
    if X.dtype != precision or len(inputs) > _FEW_INPUTS:
        position = {name: at for at, name in enumerate(inputs)}
        inputs = tree.primitives.variables
        columns: list[int] | slice = [position[name] for name in inputs]
    else:
        columns = slice(None)  # Nothing need be copied.
    values = np.empty(len(X))
    with np.errstate(over="ignore"):
        for start in range(0, len(X), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            block = X.T[columns, rows].T.astype(precision, copy=False)
            values[rows] = evaluate_inputs(tree, tuple(inputs), block)
    return values


def _mean_loss(
    values: np.ndarray, targets: np.ndarray, power: int, unit: float, weights: Weights
) -> float:
    """The mean of `abs(residual / unit) ** power`. NaN counts as infinity."""
    loss = float(np.average(abs((values - targets) / unit) ** power, weights=weights))
    return loss if loss < math.inf else math.inf


def mean_error(
    fitness: Fitness,
    values: np.ndarray,
    targets: np.ndarray,
    unit: float = 1.0,
    weights: Weights = None,
) -> float:
    """The error of some predictions. A built-in fitness measures residuals in `unit`."""
    if not fitness.is_users:
        return _mean_loss(values, targets, fitness.residual_power, unit, weights)
    error = fitness.users_error(values, targets, weights)
    return error if math.isfinite(error) else math.inf


def r_squared(
    values: np.ndarray, targets: np.ndarray, spread: float = 0.0, weights: Weights = None
) -> float | None:
    """The share of the targets' variance that is explained, or None if they do not vary.

    `spread` is their standard deviation, if that is known.
    """
    if targets.min() == targets.max():
        return None
    return 1 - _mean_loss(
        values, targets, 2, spread or mean_and_spread(targets, weights)[1], weights
    )


def line_through(
    values: np.ndarray, targets: np.ndarray, noise: float, weights: Weights = None
) -> tuple[float, float]:
    """The least-squares offset and slope. Values within a share `noise` count as a constant.

    This is the line that a final model keeps. Scoring's own, in `losses.py`, is quicker, but its
    sums can overflow and its last bits differ, which a released seed's model would show.
    """
    value_mean, value_spread = mean_and_spread(values, weights)
    target_mean, target_spread = mean_and_spread(targets, weights)
    values_vary = value_spread > noise * abs(value_mean)
    if not values_vary or not target_spread:
        return target_mean, 0.0
    products = (values - value_mean) / value_spread * ((targets - target_mean) / target_spread)
    slope = float(np.average(products, weights=weights)) * target_spread / value_spread
    if not math.isfinite(slope * value_mean):
        return target_mean, 0.0
    return target_mean - slope * value_mean, slope
