"""Scoring each generation on a new sample of a table's rows."""

import numpy as np

from pygpquick.evaluation.dataset import draw_rows
from pygpquick.evaluation.evaluator import EvalContext, Score
from pygpquick.evaluation.rows_evaluator import RowsEvaluator
from pygpquick.trees.tree import Tree


class ResampledRows(RowsEvaluator):
    """It scores as `sample` does, on rows that it copies from `whole`, and judges on them all."""

    resamples = True

    def __init__(self, sample: RowsEvaluator, whole: RowsEvaluator) -> None:
        super().__init__(sample.context, sample.scorer, sample.cases, sample.targets)
        self.runs_programs_itself = sample.runs_programs_itself
        self.make_residual_rows = sample.residual_rows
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
