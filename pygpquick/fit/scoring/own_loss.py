"""A user's loss for values that are in evolution's units."""

from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.evaluation.losses import Fitness
from pygpquick.fit.encoding.scaling import Unit
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.memory import as_floats, reserve
from pygpquick.native.structs import Floats, Struct


class _InUnits(Struct):
    code: int
    scorer: Closure
    count: int
    origin: float
    scale: float


@kernel
def _score(units: _InUnits, evaluation: EvalContext) -> int:
    given = as_floats(evaluation.values)
    evaluation.values = reserve(evaluation.outputs, 8 * units.count)
    for case in range(units.count):
        as_floats(evaluation.values)[case] = given[case] * units.scale + units.origin
    return invoke(units.scorer, evaluation)


def own_scorer(
    context: CompileContext[Any],
    fitness: Fitness,
    targets: Floats,
    weights: Floats | None,
    unit: Unit,
) -> Struct:
    """The function gets values and `targets` in the table's units."""
    scorer = fitness.users_scorer(context, targets, weights, np.dtype(np.float64))
    return _InUnits(code=_score.address, scorer=scorer, count=targets.size, **unit._asdict())


def loss_power(fitness: Fitness, data: Dataset, spread: float) -> int:
    """The power of the residuals as which a loss grows: nearer 1, or nearer 2."""
    if not fitness.is_users:
        return fitness.residual_power
    misses = spread / 10 * np.resize([1.0, -1.0, 1.0], data.y.size)
    perfect, near, far = (
        fitness.users_error(data.y + k * misses, data.y, data.weights) for k in range(3)
    )
    return 2 if far - perfect > 3 * (near - perfect) > 0 else 1
