"""Whether float32 is enough for a data set."""

import numpy as np

from pygpquick.data.dataset import Dataset
from pygpquick.data.scaling import mean_and_spread

_MOST_BLUR = 1e-5  # of a standard deviation
_LARGEST = 1e18  # so that float32 holds the product of any two values, and their quotient


def _spread(column: np.ndarray) -> float:
    return mean_and_spread(column)[1] if column.min() < column.max() else np.inf


def suits_float32(data: Dataset) -> bool:
    """Rounding must be slight beside a column's own spread, and beside the target's, which may be
    a small difference of large inputs. Whole numbers must stay as they are."""
    target_spread = _spread(data.y)
    for column in (*data.X.T, data.y):
        sizes = abs(column[column != 0])
        if sizes.size and not 1 / _LARGEST < sizes.min() <= sizes.max() < _LARGEST:
            return False
        blur = abs(column.astype(np.float32) - column).max()
        if blur > _MOST_BLUR * min(_spread(column), target_spread):
            return False
        if blur and np.all(column == column.round()):
            return False
    return True
