"""Sample weights, and an order of the rows in which whole weights equal repeated rows."""

from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evaluation.dataset import Dataset

_MOST_REPEATED, _MOST_GROWTH = 10_000, 4  # rows, or times the rows, that repeating may make
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def weighted_rows(sample_weight: Any, count: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows to fit, some perhaps several times, and their weights if they still need any."""
    if sample_weight is None:
        return np.arange(count), None
    try:
        weights = np.asarray(sample_weight, np.float64)
    except (TypeError, ValueError):
        raise InputError("sample_weight must hold numbers.") from None
    weights = weights if weights.ndim else np.full(count, weights)
    if weights.shape != (count,):
        raise InputError(
            f"sample_weight has the shape {weights.shape}. Give one number for each of the "
            f"{count:,} rows."
        )
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError("sample_weight must be finite, and not negative.")
    if not weights.any():
        raise InputError("Every sample weight is zero. Give some rows a positive weight.")
    most = max(_MOST_REPEATED, _MOST_GROWTH * count)
    if np.all(weights == np.round(weights)) and weights.max() <= most and weights.sum() <= most:
        return np.repeat(np.arange(count), weights.astype(np.int64)), None
    rows = np.flatnonzero(weights)
    return rows, weights[rows] if np.ptp(weights[rows]) else None


def in_canonical_order(data: Dataset) -> Dataset:
    """If any rows are the same, all are put in an order that depends only on their values."""
    if data.weights is not None:
        return data
    hashes = np.zeros(data.y.size, np.uint64)
    for column in (*data.X.T, data.y):
        hashes = (hashes ^ (column + 0.0).view(np.uint64)) * _MIXER
        hashes ^= hashes >> np.uint64(29)
    order = np.argsort(hashes, kind="stable")
    if np.diff(hashes[order]).all():
        return data
    return Dataset(data.variables, data.X[order], data.y[order])
