"""What a regression run was asked to do."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pygpquick.data.dataset import Data
from pygpquick.evaluation import intervals
from pygpquick.evaluation.losses import FITNESSES, HIT
from pygpquick.fitting.metrics import mean_and_spread, mean_miss
from pygpquick.fitting.units import Unit, Units

_RELATIVE_HIT = 1e-6  # of the target's standard deviation: about what float32 can resolve
_EXACT = 1e-12  # of the same: a smaller miss is only rounding


@dataclass(frozen=True)
class Task:
    """The training rows and a problem's options. Test rows are left out, so cannot sway a model."""

    train: Data
    sample: int | None
    precision: str
    fitness: str
    linear_scaling: bool
    rescale: bool
    avoid_poles: bool
    tuning: bool

    @property
    def power(self) -> int:
        return 2 if self.fitness == "squared" else 1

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
        return _RELATIVE_HIT * self.spread if self.rescale else HIT

    @functools.cached_property
    def least_loss(self) -> float:
        """Below this, losses differ only by rounding."""
        return (_EXACT + 2**-51 * float(abs(self.train.y).max()) / self.spread) ** self.power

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

    def error(self, values: np.ndarray, targets: np.ndarray, unit: float = 1.0) -> float:
        """The error of some predictions. A built-in one measures misses in `unit`."""
        if function := FITNESSES.find(self.fitness).function:
            error = float(np.mean(function(values.copy(), targets.copy())))
            return error if abs(error) < math.inf else math.inf
        return mean_miss(values, targets, self.power, unit)
