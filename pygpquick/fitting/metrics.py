"""How well predictions match their targets, at any magnitude, and which model is worth its size."""

import math
from collections.abc import Sequence

import numpy as np

from pygpquick.interpreters.api import evaluate
from pygpquick.trees.tree import Tree

_BLOCK = 2**15  # rows evaluated at a time
_MOST_EVIDENCE = 2000  # rows; more do not justify longer formulas
_NODE_COST = 0.25  # as a share of a constant's


def predict(tree: Tree, inputs: Sequence[str], X: np.ndarray, precision: str) -> np.ndarray:
    """The tree's value, computed in `precision`, on rows that have a column for each input."""
    position = {name: at for at, name in enumerate(inputs)}
    columns = [position[name] for name in tree.primitives.variables]
    values = np.empty(len(X))
    with np.errstate(over="ignore"):
        for start in range(0, len(X), _BLOCK):
            block = X.T[columns, start : start + _BLOCK].T.astype(precision, copy=False)
            values[start : start + _BLOCK] = evaluate(tree, block, threads=1)
    return values


def mean_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The mean and standard deviation, even of numbers whose squares would overflow."""
    unit = math.ldexp(0.5, math.frexp(abs(values).max())[1])
    return float((values / unit).mean() * unit), float((values / unit).std() * unit)


def mean_miss(values: np.ndarray, targets: np.ndarray, power: int, unit: float = 1.0) -> float:
    """The mean of `abs(miss / unit) ** power`. NaN counts as infinity."""
    loss = float(np.mean(abs((values - targets) / unit) ** power))
    return loss if loss < math.inf else math.inf


def r_squared(values: np.ndarray, targets: np.ndarray, spread: float = 0.0) -> float | None:
    """The share of the targets' variance that is explained, or None if they do not vary.

    `spread` is their standard deviation, if that is known.
    """
    if targets.min() == targets.max():
        return None
    return 1 - mean_miss(values, targets, 2, spread or mean_and_spread(targets)[1])


def line_through(values: np.ndarray, targets: np.ndarray, noise: float) -> tuple[float, float]:
    """The least-squares offset and slope. Values within a share `noise` count as a constant."""
    (centre, width), (mean, spread) = mean_and_spread(values), mean_and_spread(targets)
    if not (width > noise * abs(centre) and spread):
        return mean, 0.0
    slope = float(np.mean((values - centre) / width * ((targets - mean) / spread))) * spread / width
    return (mean - slope * centre, slope) if math.isfinite(slope * centre) else (mean, 0.0)


def description_length(loss: float, power: int, rows: int, size: int, constants: int) -> float:
    """The Bayesian information criterion, with a charge for each node too. Lower is better.

    As in the corrected AIC, the charge rises steeply as the parameters near the rows in number.
    """
    if constants >= rows:
        return math.inf
    parameters = constants + _NODE_COST * size
    charge = parameters * rows / max(rows - parameters, 0.5)
    evidence = min(rows, _MOST_EVIDENCE)
    return evidence * math.log(loss) * 2 / power + charge * math.log(evidence)
