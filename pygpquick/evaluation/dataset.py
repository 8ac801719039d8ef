"""The cases of a regression problem, and choosing some of them at random."""

from typing import NamedTuple

import numpy as np

_LEAST_WEIGHT = 1e-150  # of the largest


class Dataset(NamedTuple):
    """Cases: `X` has a row each, and a column for each of `variables`."""

    variables: tuple[str, ...]
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None  # how much each row counts, with a mean of 1

    def weighted(self, weights: np.ndarray | None) -> "Dataset":
        """The same rows with these positive weights, of which only the ratios matter."""
        if weights is None:
            return self._replace(weights=None)
        shares = np.maximum(weights / weights.max(), _LEAST_WEIGHT)
        return self._replace(weights=shares / shares.mean())

    def take(self, rows: np.ndarray) -> "Dataset":
        """The rows in a mask. Each column is made contiguous, as the interpreter reads it."""
        X = np.empty((np.count_nonzero(rows), self.X.shape[1]), self.X.dtype, order="F")
        for to, column in zip(X.T, self.X.T, strict=True):
            column.compress(rows, out=to)
        weights = None if self.weights is None else self.weights[rows]
        return Dataset(self.variables, X, self.y[rows]).weighted(weights)


def draw_rows(count: int, wanted: int, seed: int) -> np.ndarray:
    """A mask of `wanted` rows. NumPy promises that PCG64's raw numbers never change."""
    mask = np.zeros(count, bool)
    mask[np.argpartition(np.random.PCG64(seed).random_raw(count), wanted - 1)[:wanted]] = True
    return mask


def at_most(data: Dataset, rows: int | None) -> Dataset:
    """All the rows, or if there are more than `rows`, a fixed random sample of them."""
    if rows is None or data.y.size <= rows:
        return data
    return data.take(draw_rows(data.y.size, rows, seed=2**64))
