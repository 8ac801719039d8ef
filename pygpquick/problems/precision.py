"""What a user's data asks for: the precision to compute in, and how near a hit is."""

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Tolerance
from pygpquick.evaluation.metrics import mean_and_spread

_MOST_BLUR = 1e-5  # of a standard deviation
_LARGEST = 1e18  # so that float32 holds the product of any two values, and their quotient
# Of a target, or of the targets' standard deviation if that is less.
_HIT_SHARES = {"float32": 1e-4, "float64": 1e-7}
_ROUNDING = {"float32": 2.0**-20, "float64": 2.0**-49}  # of the largest target
_LOOSEST = 0.01  # of the standard deviation, however much rounding there is
_SMALL_TARGETS = 0.1  # the share of them that may be what is left of a cancellation


def _spread(column: np.ndarray) -> float:
    return mean_and_spread(column)[1] if column.min() < column.max() else np.inf


def suits_float32(data: Dataset) -> bool:
    """Rounding must be slight beside a column's own spread, and beside the target's, which may be
    a small difference of large inputs. Whole numbers must stay as they are."""
    target_spread = _spread(data.y)
    if _ROUNDING["float32"] * abs(data.y).max() > _HIT_SHARES["float32"] * target_spread:
        return False  # Arithmetic would blur even a target that float32 holds exactly.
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


def relative_tolerance(targets: np.ndarray, spread: float, precision: str) -> Tolerance:
    """It scales with the targets, whatever their unit."""
    sizes = abs(targets[targets != 0])
    if not sizes.size:
        return Tolerance(0.0, 0.0)
    share = _HIT_SHARES[precision]
    rounding = _ROUNDING[precision] * float(sizes.max())
    most = max(share * spread, min(rounding, _LOOSEST * spread))
    least = share * float(np.quantile(sizes, _SMALL_TARGETS))
    return Tolerance(min(least, most), most, share)
