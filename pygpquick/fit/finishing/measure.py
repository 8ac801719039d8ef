"""How a finished model's loss is measured: about 1 for the mean, and 0 for a perfect model."""

import functools
import math

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Fitness
from pygpquick.evaluation.metrics import mean_and_spread, mean_error
from pygpquick.fit.scoring.own_loss import logarithm_of, loss_power
from pygpquick.fit.scoring.regression_cases import sizes_of
from pygpquick.fit.scoring.relative_error import doubt
from pygpquick.problems.candidates import LEAST_RESIDUAL

# A pilot's value stands for a row's size while it is within this factor of the target.
_TRUSTED = 2


class Measure:
    """Under proportional noise, `rows` are weighted by a `pilot` model's values on them. Their own
    targets would favour the rows that noise has made small."""

    def __init__(self, train: Dataset, fitness: Fitness, pilot: np.ndarray | None = None) -> None:
        self.fitness = fitness
        self.is_relative = pilot is not None
        self.rows = train
        if pilot is not None:
            sizes = sizes_of(train.y)
            sizes = np.fmin(np.fmax(abs(pilot), sizes / _TRUSTED), sizes * _TRUSTED)
            weights = (sizes.min() / sizes) ** fitness.residual_power
            self._size = float(sizes.min() / weights.mean() ** (1 / fitness.residual_power))
            self.rows = train.weighted(weights * (1 if train.weights is None else train.weights))
        self.mean, spread = mean_and_spread(train.y, self.rows.weights)
        self.spread = spread or 1.0
        if pilot is not None and fitness.residual_power == 1:
            self.spread = float(np.average(abs(train.y), weights=self.rows.weights))
        self.logarithm = logarithm_of(fitness, train, self.spread)
        self.power = 2 if self.logarithm else loss_power(fitness, train, self.spread)

    def _error(self, values: np.ndarray) -> float:
        error = mean_error(self.fitness, values, self.rows.y, self.spread, self.rows.weights)
        if self.logarithm:
            return math.exp(min(self.logarithm.rate * (error - self.logarithm.base), 700))
        return error

    @functools.cached_property
    def _floor(self) -> float:
        floor = 0.0 if self.logarithm else self._error(self.rows.y)
        return floor if floor < math.inf else 0.0

    @functools.cached_property
    def unit(self) -> float:
        """Of a user's loss."""
        unit = self._error(np.full(self.rows.y.size, self.mean)) - self._floor
        return unit if 0 < unit < math.inf else 1.0

    def loss(self, values: np.ndarray) -> float:
        error = self._error(values)
        return (error - self._floor) / self.unit if self.fitness.is_users else error

    @functools.cached_property
    def least_loss(self) -> float:
        """Below this, losses differ only by rounding."""
        size = abs(self.mean) if self.is_relative else float(abs(self.rows.y).max())
        return (LEAST_RESIDUAL + 2**-51 * size / self.spread) ** self.power

    def length_of_unit(self, loss: float) -> float:
        """With this added, description lengths under either model of the noise can be compared.
        Constant noise has a lead."""
        weights = self.rows.weights
        shift = 0.0 if weights is None else math.fsum(map(math.log, weights)) / self.power
        unit = self.spread
        if self.is_relative:
            unit *= doubt(loss ** (1 / self.power) * self.spread / self._size)
        return 2 * (self.rows.y.size * math.log(unit) - shift + self.is_relative)
