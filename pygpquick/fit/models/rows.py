"""Sample weights. Only their ratios matter."""

from typing import Any

import numpy as np

from pygpquick.errors import InputError


def weighted_rows(sample_weight: Any, count: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows to fit, and their weights if they still need any."""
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
    rows = np.flatnonzero(weights)
    digits, exponents = np.frexp(weights[rows] / weights.max())
    shares = np.ldexp(
        digits.astype(np.float32).astype(np.float64), exponents
    )  # Scale leaves no trace.
    return rows, shares if np.ptp(shares) else None
