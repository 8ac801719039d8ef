"""Scoring each generation on a new sample of a table's rows."""

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.data.dataset import draw_rows
from pygpquick.evaluation.evaluator import EvalContext, Evaluator, Score
from pygpquick.interpreters.cases import Cases
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree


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

    def take_rows(self, whole: "RowsEvaluator", rows: Ints) -> None:
        """Replace these cases with as many of another's. No thread is scoring."""
        self.cases.copy_from(whole.cases, rows)
        self.targets[:] = whole.targets[rows]
        if self.weights is not None and whole.weights is not None:
            self.weights[:] = whole.weights[rows] / whole.weights[rows].mean()


class ResampledRows(RowsEvaluator):
    """It scores as `sample` does, on rows that it copies from `whole`, and judges on them all."""

    resamples = True

    def __init__(self, sample: RowsEvaluator, whole: RowsEvaluator) -> None:
        super().__init__(sample.context, sample.scorer, sample.cases, sample.targets)
        self.runs_programs_itself = sample.runs_programs_itself
        self._sample = sample
        self._whole = whole

    def make_context(self) -> EvalContext:
        return self._sample.make_context()

    def context_for_trees(self) -> EvalContext:
        return self._sample.context_for_trees()

    def draw_sample(self, key: int) -> None:
        rows = np.flatnonzero(draw_rows(self._whole.targets.size, self.targets.size, key))
        self._sample.take_rows(self._whole, rows)

    def judge(self, tree: Tree) -> Score:
        return self._whole.judge(tree)
