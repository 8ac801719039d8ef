"""A user's loss for values that are in evolution's units."""

import math
from typing import Any, NamedTuple

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.evaluation.losses import Fitness
from pygpquick.fit.encoding.scaling import Unit
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.memory import as_floats, reserve
from pygpquick.native.structs import Floats, Struct


class Logarithm(NamedTuple):
    """Of a loss such as a log-likelihood: `exp(rate * (loss - base))` grows as a square does."""

    rate: float = 0.0
    base: float = 0.0


class _InUnits(Struct):
    code: int
    scorer: Closure
    count: int
    origin: float
    scale: float
    rate: float  # these two are a `Logarithm`, if it is one
    base: float


@kernel
def _score(units: _InUnits, evaluation: EvalContext) -> int:
    given = as_floats(evaluation.values)
    evaluation.values = reserve(evaluation.outputs, 8 * units.count)
    for case in range(units.count):
        as_floats(evaluation.values)[case] = given[case] * units.scale + units.origin
    status = invoke(units.scorer, evaluation)
    if units.rate:
        evaluation.error = math.exp(units.rate * (evaluation.error - units.base))
    return status


def own_scorer(
    context: CompileContext[Any],
    fitness: Fitness,
    targets: Floats,
    weights: Floats | None,
    unit: Unit,
    logarithm: Logarithm | None = None,
) -> Struct:
    """The function gets values and `targets` in the table's units."""
    scorer = fitness.users_scorer(context, targets, weights, np.dtype(np.float64))
    numbers = unit._asdict() | (logarithm or Logarithm())._asdict()
    return _InUnits(code=_score.address, scorer=scorer, count=targets.size, **numbers)


def _errors_at(fitness: Fitness, data: Dataset, misses: list[float]) -> list[float]:
    signs = np.resize([1.0, -1.0, 1.0], data.y.size)
    return [fitness.users_error(data.y + miss * signs, data.y, data.weights) for miss in misses]


def logarithm_of(fitness: Fitness, data: Dataset, spread: float) -> Logarithm | None:
    """If each doubling of small residuals adds as much to a user's loss."""
    if not fitness.is_users:
        return None
    near, middle, far = _errors_at(fitness, data, [spread / 1000, spread / 500, spread / 250])
    if not 0.9 * (middle - near) < far - middle < 1.1 * (middle - near):
        return None
    return Logarithm(math.log(4) / (far - middle), far)


def loss_power(fitness: Fitness, data: Dataset, spread: float) -> int:
    """The power of the residuals as which a loss grows: nearer 1, or nearer 2."""
    if not fitness.is_users:
        return fitness.residual_power
    perfect, near, far = _errors_at(fitness, data, [0, spread / 10, spread / 5])
    return 2 if far - perfect > 3 * (near - perfect) > 0 else 1
