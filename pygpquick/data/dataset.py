"""The cases of a regression problem, and choosing some of them at random."""

from typing import NamedTuple

import numpy as np

FEWEST_ROWS = 3  # to learn from
# Mixed into a split's seed. Data is often made from a small seed, and must not share its numbers.
SPLIT_KEY = 0x0545F4914F6CDD1D
_LEAST_WEIGHT = 1e-30  # of the largest


class Dataset(NamedTuple):
    """Cases: `X` has a row each, and a column for each of `variables`."""

    variables: tuple[str, ...]
    X: np.ndarray
    y: np.ndarray

    @property
    def weights(self) -> np.ndarray | None:
        """How much each row counts, with a mean of 1, or None if all count alike."""
        return None

    def weighted(self, weights: np.ndarray | None) -> "Dataset":
        """The same rows with these positive weights, of which only the ratios matter."""
        if weights is None:
            return Dataset(*self)
        data, shares = _Weighted(*self), np.maximum(weights / weights.max(), _LEAST_WEIGHT)
        data.weights = shares / shares.mean()
        return data

    def take(self, rows: np.ndarray) -> "Dataset":
        """The rows in a mask. Each column is made contiguous, as the interpreter reads it."""
        X = np.empty((np.count_nonzero(rows), self.X.shape[1]), self.X.dtype, order="F")
        for to, column in zip(X.T, self.X.T, strict=True):
            column.compress(rows, out=to)
        weights = None if self.weights is None else self.weights[rows]
        return Dataset(self.variables, X, self.y[rows]).weighted(weights)


class _Weighted(Dataset):
    """Weights are not a field, so that every data set unpacks as `variables, X, y`."""

    weights: np.ndarray | None = None


def draw_rows(count: int, wanted: int, seed: int) -> np.ndarray:
    """A mask of `wanted` rows. NumPy promises that PCG64's raw numbers never change."""
    mask = np.zeros(count, bool)
    mask[np.argpartition(np.random.PCG64(seed).random_raw(count), wanted - 1)[:wanted]] = True
    return mask


def hold_out(data: Dataset, share: float, seed: int) -> tuple[Dataset, Dataset | None]:
    """Training and test rows. Which is which depends only on the count, the share and the seed."""
    wanted = min(round(share * data.y.size), data.y.size - FEWEST_ROWS)
    if wanted <= 0:
        return data, None
    held = draw_rows(data.y.size, wanted, seed ^ SPLIT_KEY)
    return data.take(~held), data.take(held)


def at_most(data: Dataset, rows: int | None) -> Dataset:
    """All the rows, or if there are more than `rows`, a fixed random sample of them."""
    if rows is None or data.y.size <= rows:
        return data
    return data.take(draw_rows(data.y.size, rows, seed=2**64))
