"""The field's usual regression benchmarks. Their cases do not depend on a run's seed."""

import functools
import random
import statistics
from typing import Any, ClassVar

import numpy as np

from pygpquick.core import shipped
from pygpquick.core.resources import require_memory
from pygpquick.core.settings import Count, default
from pygpquick.evaluation.dataset import Dataset
from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Regression
from pygpquick.trees import elementary
from pygpquick.trees.primitives import PrimitiveSet

_CASES = "How many points are drawn."
_load_once = functools.cache(PrimitiveSet.load)


def _fractions(count: int, seed: int) -> np.ndarray:
    """Numbers in [0, 1). Python promises that `random()` repeats them in every version."""
    require_memory(32 * count, "That many cases")
    source = random.Random(seed)
    return np.fromiter((source.random() for _ in range(count)), np.float64, count)


class _Formula(Regression):
    fixed_hit: ClassVar[float | None] = 0.01  # Koza's
    variables: ClassVar[tuple[str, ...]] = ("X",)

    @staticmethod
    def target(*columns: Any) -> Any:
        raise NotImplementedError

    def _at(self, points: np.ndarray) -> Dataset:
        inputs = points.astype(np.float32).astype(np.float64)  # the same in either precision
        inputs = inputs.reshape(-1, len(self.variables))
        return Dataset(self.variables, inputs, self.target(*inputs.T))


class _Sampled(_Formula):
    interval: ClassVar[tuple[int, int]] = (-1, 1)
    cases: Count = default(20, _CASES)

    def _sample(self, seed: int) -> Dataset:
        low, high = self.interval
        return self._at(low + (high - low) * _fractions(self.cases * len(self.variables), seed))

    @functools.cached_property
    def train(self) -> Dataset:
        return self._sample(1)


@PROBLEMS.register("sextic")
class Sextic(_Sampled):
    """x^2 (x - 1)^2 (x + 1)^2 at uniform points in [-1, 1], with `ADD SUB MUL DIV` and 250
    constants in (-1, 1)."""

    cases: Count = default(48, _CASES)

    @staticmethod
    def target(x: Any) -> Any:
        return np.square(x * (x - 1) * (x + 1))

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        return _load_once(shipped.PRIM_DAT)


@PROBLEMS.register("quartic")
class Quartic(_Sampled):
    """x^4 + x^3 + x^2 + x at uniform points in [-1, 1], with Koza's set (Koza 1992)."""

    @staticmethod
    def target(x: Any) -> Any:
        return x * (1 + x * (1 + x * (1 + x)))


@PROBLEMS.register("nguyen-5")
class Nguyen5(_Sampled):
    """sin(x^2) cos(x) - 1 at uniform points in [-1, 1], with Koza's set."""

    @staticmethod
    def target(x: Any) -> Any:
        return elementary.sin(x * x) * elementary.cos(x) - 1


@PROBLEMS.register("nguyen-7")
class Nguyen7(_Sampled):
    """ln(x + 1) + ln(x^2 + 1) at uniform points in [0, 2], with Koza's set."""

    interval: ClassVar[tuple[int, int]] = (0, 2)

    @staticmethod
    def target(x: Any) -> Any:
        return elementary.log(x + 1) + elementary.log(x * x + 1)


@PROBLEMS.register("pagie-1")
class Pagie1(_Formula):
    """1 / (1 + x^-4) + 1 / (1 + y^-4) on a grid from -5 to 5 in steps of 0.4, with Koza's set."""

    variables: ClassVar[tuple[str, ...]] = ("X", "Y")

    @staticmethod
    def target(x: Any, y: Any) -> Any:
        return sum(1 / (1 + 1 / np.square(v * v)) for v in (x, y))

    @functools.cached_property
    def train(self) -> Dataset:
        axis = np.arange(-50, 51, 4) / 10
        return self._at(np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1))


@PROBLEMS.register("keijzer-6")
class Keijzer6(_Formula):
    """The sum of 1/i for i up to x, trained on 1 to 50 and tested on 1 to 120, with
    `ADD MUL INV NEG SQRT` and 250 constants of mean 0 and standard deviation 5."""

    @staticmethod
    def target(x: Any) -> Any:
        return np.cumsum(1 / x)

    @functools.cached_property
    def train(self) -> Dataset:
        return self._at(np.arange(1, 51))

    @property
    def test(self) -> Dataset:
        return self._at(np.arange(1, 121))

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        quantile = statistics.NormalDist(0, 5).inv_cdf
        return "ADD MUL INV NEG SQRT", sorted({round(quantile(p), 5) for p in _fractions(250, 3)})


@PROBLEMS.register("poly-10")
class Poly10(_Sampled):
    """x1 x2 + x3 x4 + x5 x6 + x1 x7 x9 + x3 x6 x10 at uniform points in [-1, 1], with as many
    again for testing, and `ADD SUB MUL DIV`."""

    variables: ClassVar[tuple[str, ...]] = tuple(f"X{number}" for number in range(1, 11))
    cases: Count = default(250, _CASES)

    @staticmethod
    def target(*columns: Any) -> Any:
        x = dict(enumerate(columns, 1))
        return x[1] * x[2] + x[3] * x[4] + x[5] * x[6] + x[1] * x[7] * x[9] + x[3] * x[6] * x[10]

    @property
    def test(self) -> Dataset:
        return self._sample(2)

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        return "ADD SUB MUL DIV", []
