"""An evaluator of the rows of a data set."""

from collections.abc import Callable

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import Evaluator, ResidualRows
from pygpquick.evaluation.losses import Fitness, Tolerance, make_scorer, padded
from pygpquick.interpreters.cases import Cases
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet


class RowsEvaluator(Evaluator):
    """An evaluator of regression cases, with the `targets` and `weights` that its scorer reads."""

    def __init__(
        self,
        context: CompileContext[PrimitiveSet],
        scorer: Struct,
        cases: Cases,
        targets: Floats,
        weights: Floats | None = None,
    ) -> None:
        super().__init__(context, scorer, cases)
        self.cases: Cases
        self.targets = targets
        self.weights = weights
        self.make_residual_rows: Callable[[], ResidualRows | None] = lambda: None
        self._residual_rows: ResidualRows | None = None

    def residual_rows(self) -> ResidualRows | None:
        self._residual_rows = self._residual_rows or self.make_residual_rows()
        return self._residual_rows

    def take_rows(self, whole: "RowsEvaluator", rows: Ints) -> None:
        """Replace these cases with as many of another's. No thread is scoring."""
        self.cases.copy_from(whole.cases, rows)
        mine = self._residual_rows
        if mine and mine.cases is not self.cases and (theirs := whole.residual_rows()):
            mine.cases.copy_from(theirs.cases, rows)
        self.targets[:] = whole.targets[rows]
        if self.weights is not None and whole.weights is not None:
            self.weights[:] = whole.weights[rows] / whole.weights[rows].mean()


def rows_evaluator(
    context: CompileContext[PrimitiveSet],
    data: Dataset,
    fitness: Fitness,
    precision: str,
    fits_line: bool,
    tolerance: Tolerance,
    unit: float = 1.0,
) -> RowsEvaluator:
    primitives, dtype = context.primitives, np.dtype(precision)
    column_of = dict(zip(data.variables, data.X.T, strict=True))
    columns = [column_of[name] for name in primitives.variables]
    targets = padded(data.y)
    weights = None if data.weights is None else padded(data.weights)
    scorer = make_scorer(context, fitness, targets, dtype, fits_line, tolerance, unit, weights)
    cases = Cases(primitives, columns, targets.size, dtype)

    def residual_rows() -> ResidualRows:
        is_precise = dtype == np.float64
        precise = (
            cases if is_precise else Cases(primitives, columns, targets.size, np.float64, False)
        )
        users = None
        if fitness.is_users:
            own = (
                scorer
                if is_precise
                else fitness.users_scorer(context, targets, weights, np.dtype(float))
            )
            users = fitness.users_loss(own, targets, weights)
        return ResidualRows(precise, targets, weights, fitness.residual_power, fits_line, users)

    evaluator = RowsEvaluator(context, scorer, cases, targets, weights)
    evaluator.make_residual_rows = residual_rows
    return evaluator
