"""Scoring a program by what its terms add to a logistic regression on the inputs.

A Newton step from that regression is a weighted least-squares fit to each class's working
residuals. The error is the share of their squares that is left, once the inputs and the program's
terms each have a coefficient for each class. One weight a case serves all the classes, so they
share a Cholesky factor.
"""

import math
import weakref

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.evaluation.rows_evaluator import RowsEvaluator
from pygpquick.evolution.tuning.node_values import NodeValues, load, row_of, run_subtree
from pygpquick.evolution.tuning.normal_equations import (
    NormalEquations,
    add_column,
    combine,
    explained,
    make_equations,
    padded_rows,
    solve,
    start_with,
)
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.logistic import on_inputs, telling_inputs
from pygpquick.fit.scoring.terms import Terms, find_terms, make_summands
from pygpquick.interpreters.cases import Cases
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import address, as_floats
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet

LARGEST_PROGRAM = 64  # nodes
_MOST_TERMS = 16
_MOST_INPUTS, _ROWS_PER_INPUT = 64, 3
_LEAST_CURVATURE = 0.02  # so that a case that is confidently wrong has a bounded say
_DAMPING = 1e-9


class _Scorer(Struct):
    """One thread's. Its equations' columns are the targets, ones, the inputs, and the terms."""

    code: int
    values: NodeValues
    terms: Terms
    equations: NormalEquations
    first_term: int
    total: float  # the targets' squares that the inputs leave
    cases: int
    residuals: Floats  # working memory


@helper
def _write_case_errors(scorer: _Scorer, evaluation: EvalContext) -> None:
    equations, residuals, cases = scorer.equations, scorer.residuals, scorer.cases
    for case in range(cases):
        evaluation.case_errors[case] = 0.0 if evaluation.error < math.inf else math.inf
    for target in range(equations.targets):
        solve(equations, target)
        combine(equations, residuals)
        for case in range(cases):
            residual = residuals[case] - as_floats(equations.columns[target])[case]
            evaluation.case_errors[case] += abs(residual)


@helper
def _share_left(scorer: _Scorer, evaluation: EvalContext) -> float:
    values, equations, program = scorer.values, scorer.equations, evaluation.program
    equations.count = scorer.first_term
    if program.size > LARGEST_PROGRAM:
        return math.inf
    load(values, program)
    find_terms(scorer.terms, program, values.ends, values.constants)
    for term in range(scorer.terms.count):
        node = scorer.terms.nodes[term]
        run_subtree(values, node, False)
        if not add_column(equations, address(row_of(values, node)), _DAMPING):
            return math.inf
    left = scorer.total - explained(equations, scorer.first_term)
    return max(left, 0.0) / scorer.total if scorer.total > 0 else 1.0


@kernel
def _score(scorer: _Scorer, evaluation: EvalContext) -> int:
    evaluation.error = _share_left(scorer, evaluation)
    evaluation.solved = False
    if address(evaluation.case_errors):
        _write_case_errors(scorer, evaluation)
    return 0


_explained = kernel(explained)


class ClassEvaluator(RowsEvaluator):
    """Its `targets` are the classes' numbers."""

    runs_programs_itself = True

    def __init__(
        self,
        context: CompileContext[PrimitiveSet],
        data: Dataset,
        classes: int,
        box: intervals.Box | None,
    ) -> None:
        columns = [data.X[:, data.variables.index(name)] for name in context.primitives.variables]
        cases = Cases(context.primitives, columns, data.y.size, np.float64, precompute=False)
        weights = np.ones(data.y.size) if data.weights is None else data.weights.copy()
        super().__init__(context, _Scorer(), cases, data.y.copy(), weights)
        self._classes, self._box = classes, box
        self._scorers: weakref.WeakSet[_Scorer] = weakref.WeakSet()
        self._derive_columns()

    def _derive_columns(self) -> None:
        names, count = self.context.primitives.variables, self.targets.size
        X = np.array([self.cases.row_of(name)[:count] for name in names]).reshape(-1, count).T
        data = Dataset(names, X, self.targets).weighted(self.weights)
        inputs = telling_inputs(data, min(_MOST_INPUTS, count // _ROWS_PER_INPUT))
        regression = on_inputs(data, self._classes, inputs)
        fit = regression.fit()
        curvatures = fit.curvatures.max(axis=0) + _LEAST_CURVATURE * np.asarray(data.weights)
        self._shared, self._curvatures = padded_rows(regression.columns), padded_rows(curvatures)
        self._working = padded_rows(fit.residuals / curvatures)

    def _start(self, scorer: _Scorer) -> None:
        most_columns = len(self._shared) + _MOST_TERMS
        scorer.equations = equations = make_equations(self._working, self._curvatures, most_columns)
        start_with(equations, self._shared)
        scorer.first_term = equations.count
        squares = np.sum(self._curvatures * np.square(self._working))
        scorer.total = float(squares) - _explained(equations, equations.targets)

    def take_rows(self, whole: RowsEvaluator, rows: Ints) -> None:
        super().take_rows(whole, rows)
        self._derive_columns()
        for scorer in self._scorers:
            self._start(scorer)

    def make_context(self) -> EvalContext:
        scorer = _Scorer(
            code=_score.address,
            values=NodeValues(interpreter=self.cases.interpreter(self.context.halt)),
            terms=make_summands(self.context.primitives.names, _MOST_TERMS),
            cases=self.targets.size,
            residuals=padded_rows(self.targets),
        )
        self._start(scorer)
        self._scorers.add(scorer)
        evaluation = super().make_context()
        evaluation.scorer = intervals.guarded(scorer, self._box) if self._box else scorer  # type: ignore[assignment]
        return evaluation
