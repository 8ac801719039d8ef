"""Scoring programs on series or panels, in which some cells have no target or no value.

A cell where a program has no value must not reward it. So it counts as 0, which any program can
give and which knows nothing of the targets, give or take enough to be as wrong as it is elsewhere.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.evaluator import EvalContext, Evaluator
from pygpquick.evaluation.losses import Fitness, Tolerance, make_scorer, padded
from pygpquick.interpreters.columns import Columns
from pygpquick.interpreters.subtree_store import bytes_for_each
from pygpquick.interpreters.vector import reserve_vectors
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.memory import as_floats
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet


class SeriesData(NamedTuple):
    """Arrays of one shape, with the times in order. A target of NaN is not scored."""

    columns: Mapping[str, np.ndarray]
    target: np.ndarray

    def between(self, start: int, end: int) -> "SeriesData":
        """Only these times are scored. Programs see earlier ones too, and no later one."""
        target = self.target[:end].copy()
        target[:start] = np.nan
        return SeriesData({name: each[:end] for name, each in self.columns.items()}, target)


class _ScoredCells(Struct):
    code: int
    scorer: Closure
    count: int
    cells: Ints
    targets: Floats


@kernel
def _score_cells(scored: _ScoredCells, evaluation: EvalContext) -> int:
    given, cells, targets = as_floats(evaluation.values), scored.cells, scored.targets
    evaluation.values = reserve_vectors(evaluation.outputs, 8 * scored.count + 64)
    values, gaps = as_floats(evaluation.values), 0
    for index in range(scored.count):
        values[index] = value = given[cells[index]]
        gaps += math.isnan(value)
    if 0 < gaps < scored.count:
        squares = missed = 0.0
        for index in range(scored.count):
            if math.isnan(values[index]):
                missed += targets[index] ** 2
            else:
                squares += (values[index] - targets[index]) ** 2
        distance = math.sqrt(max(squares / (scored.count - gaps) - missed / gaps, 0.0))
        for index in range(scored.count):
            if math.isnan(values[index]):
                values[index], distance = distance, -distance
    if gaps == scored.count:
        evaluation.error, evaluation.solved = math.inf, False
        return 0
    return invoke(scored.scorer, evaluation)


class SeriesEvaluator(Evaluator):
    has_columns = True

    def __init__(
        self,
        context: CompileContext[PrimitiveSet],
        data: SeriesData,
        fitness: Fitness,
        tolerance: Tolerance,
    ) -> None:
        dtype, target = np.dtype(np.float64), np.ascontiguousarray(data.target)
        if fitness.takes_columns:
            scorer = fitness.users_scorer(context, target, None, dtype)
        else:
            cells = np.flatnonzero(~np.isnan(target))
            targets = padded(target.ravel()[cells])
            scorer = _ScoredCells(
                code=_score_cells.address,
                scorer=make_scorer(context, fitness, targets, dtype, False, tolerance),
                count=cells.size,
                cells=cells,
                targets=targets,
            )
        columns = [data.columns[name] for name in context.primitives.variables]
        self._columns = Columns(context, columns, target.shape)
        super().__init__(context, scorer, self._columns.cases)

    def make_context(self) -> EvalContext:
        return self.context_with_store(bytes_for_each(1))

    def context_with_store(self, most_bytes: int) -> EvalContext:
        evaluation = super().make_context()
        evaluation.interpreter = self._columns.interpreter(most_bytes)
        return evaluation
