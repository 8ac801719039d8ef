"""A regression problem's training rows, and what scoring derives from them."""

import functools
from dataclasses import dataclass

import numpy as np

from pygpquick.data.dataset import Dataset
from pygpquick.data.scaling import Unit, Units, mean_and_spread
from pygpquick.evaluation import intervals
from pygpquick.evaluation.losses import HIT

_RELATIVE_HIT = 1e-6  # of the target's standard deviation: about what float32 can resolve


@dataclass(frozen=True)
class RegressionCases:
    """Test rows are left out, so that they cannot sway a model."""

    train: Dataset
    sample: int | None  # the most rows that programs evolve on
    rescale: bool
    avoid_poles: bool

    @functools.cached_property
    def units(self) -> Units:
        """Those that evolution works in."""
        if self.rescale:
            return Units.of(self.train)
        return Units(dict.fromkeys(self.train.variables, Unit()))

    @functools.cached_property
    def spread(self) -> float:
        """The target's standard deviation, or 1 if it has none."""
        return mean_and_spread(self.train.y)[1] or 1.0

    @property
    def hit(self) -> float:
        """The largest residual that counts as a hit."""
        return _RELATIVE_HIT * self.spread if self.rescale else HIT

    @functools.cached_property
    def _ranges(self) -> list[np.ndarray]:
        return [np.array(intervals.surroundings(column)) for column in self.train.X.T]

    def ranges(self, units: Units | None = None) -> dict[str, tuple[float, float]] | None:
        """Where each input should meet no pole, if poles are avoided."""
        if not self.avoid_poles:
            return None
        return {
            name: tuple(units.inputs[name].apply(ends) if units else ends)
            for name, ends in zip(self.train.variables, self._ranges, strict=True)
        }
