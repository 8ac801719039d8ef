"""Changing columns' units, so that their values are near 1."""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset

FAR = 4  # By default, a column more than this many of its ranges away from zero is moved there.
_WIDEST = 1e12  # No rescaled value is larger.


def _origin(column: np.ndarray, far: float) -> float:
    """Zero stays put unless it is far away, so that products and powers keep their form."""
    low, high = float(column.min()), float(column.max())
    if not 0 < far * (high - low) < min(abs(low), abs(high)):
        return 0.0
    half_range = (high - low) / 2 or high
    return round(low / 2 + high / 2, -math.floor(math.log10(half_range)))


class Unit(NamedTuple):
    """A value is measured from `origin`, in steps of `scale`."""

    origin: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, column: np.ndarray, far: float = FAR) -> "Unit":
        origin = _origin(column, far)
        sizes = abs(column[column != origin] - origin)
        if not sizes.size:
            return cls()
        typical = max(np.quantile(sizes, 0.5, method="higher"), sizes.max() / _WIDEST, 1e-300)
        # With powers of ten, like columns tend to share a scale, so a + b keeps its form too.
        exponent = 0 if 0.1 <= typical <= 10 else min(round(math.log10(typical)), 308)
        return cls(origin, float(f"1e{exponent}"))

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values - self.origin) / self.scale


class Units(NamedTuple):
    """A unit for each column of a data set."""

    inputs: dict[str, Unit]
    target: Unit = Unit()

    @classmethod
    def of(cls, data: Dataset, far: float = FAR) -> "Units":
        columns = zip(data.variables, data.X.T, strict=True)
        return cls({name: Unit.of(column, far) for name, column in columns}, Unit.of(data.y, far))

    def apply(self, data: Dataset) -> Dataset:
        origins, scales = np.array([self.inputs[name] for name in data.variables]).T
        scaled = Dataset(data.variables, (data.X - origins) / scales, self.target.apply(data.y))
        return scaled.weighted(data.weights)
