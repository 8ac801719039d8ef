"""What the options `rescale`, `avoid_poles` and `tuning` do, to any regression problem."""

import functools
import warnings
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError
from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evaluation.losses import Tolerance
from pygpquick.evaluation.metrics import predict
from pygpquick.evaluation.rows_evaluator import RowsEvaluator, rows_evaluator
from pygpquick.fit.finishing.candidates import ModelScorer
from pygpquick.fit.finishing.model_selection import TuningFinaliser
from pygpquick.fit.rescaled_programs import CannotRescale, rescaled_text
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.regression_cases import CONSTANT, RegressionCases
from pygpquick.fit.scoring.term_evaluator import TermEvaluator
from pygpquick.problems.finalisers import Finaliser, RegressionFinaliser
from pygpquick.problems.regression import Regression
from pygpquick.trees.batch import Trees
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.real_constants import over_one_set
from pygpquick.trees.tree import Tree, stored_nodes, unchecked_tree

_RESCALED_HIT = 1e-6  # of the target's standard deviation: about what float32 can resolve


class FittedRegression(Regression):
    """With all three options off, it is as its base class."""

    @property
    def most_cases(self) -> int | None:
        """The most rows that programs evolve on."""
        return None

    @property
    def about_data(self) -> dict[str, Any]:
        """What a run's summary says of where the rows came from."""
        return {}

    @property
    def noise_model(self) -> str:
        return CONSTANT

    @functools.cached_property
    def regression_cases(self) -> RegressionCases:
        """The training rows, with the units and ranges that they are scored in."""
        return RegressionCases(
            self.train,
            self.most_cases,
            self.rescale,
            self.avoid_poles,
            self.changes_programs,
            self.noise_model,
        )

    @property
    def case_count(self) -> int:
        return min(self.train.y.size, self.most_cases or self.train.y.size)

    @property
    def by_values(self) -> bool:
        return not self.avoid_poles

    @property
    def changes_programs(self) -> bool:
        return self.tuning == "throughout"

    @property
    def searches_at_the_end(self) -> bool:
        return bool(self.tuning)

    def tolerance(self, precision: str) -> Tolerance:
        if not self.rescale:
            return super().tolerance(precision)
        if self.changes_programs:
            return self.regression_cases.tolerance(_RESCALED_HIT)
        return Tolerance(_RESCALED_HIT * self.spread, _RESCALED_HIT * self.spread)

    def check_primitives(self, primitives: PrimitiveSet) -> PrimitiveSet:
        checked = super().check_primitives(primitives)
        if self.tuning and primitives.is_typed:
            raise InputError("problem.tuning does not work with types. Turn it off.")
        return checked

    @property
    def hides_programs(self) -> bool:
        return self.rescale or self.changes_programs

    def as_models(self, trees: Trees) -> tuple[Trees, np.ndarray]:
        model_of = functools.cache(self.make_finaliser().as_model)
        error_of = functools.cache(self.error_of_model)
        models = list(map(model_of, trees))
        return over_one_set(models), np.array(list(map(error_of, models)))

    def confirms_solution(self, tree: Tree) -> bool:
        if self.case_count == self.train.y.size:
            return True
        model = self.as_model(tree)
        if self.fitness.is_users:
            return self.error_of_model(model) == 0
        values = predict(model, self.train.variables, self.train.X, "float64")
        return self.tolerance(self.dtype).is_met(values, self.train.y)

    def seed_as_evolved(self, text: str, tree: Tree) -> str:
        if not self.rescale:
            return text
        units = self.regression_cases.units
        try:
            return rescaled_text(tree, units, with_target=not self.linear_scaling)
        except CannotRescale as error:
            message = f"A seed reads the rescaled columns, not the table's. {error}"
            warnings.warn(message, stacklevel=1)
            return text

    def evaluator_on_rows(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        return self.evaluator_on(at_most(self.train, self.most_cases), context)

    def evaluator_on(
        self, data: Dataset, context: CompileContext[PrimitiveSet], unit: float = 1.0
    ) -> RowsEvaluator:
        cases = self.regression_cases
        if self.changes_programs:
            return TermEvaluator(context, cases, data, self.fitness)
        rows = cases.units.apply(data) if self.rescale else data
        evaluator = super().evaluator_on(rows, context, cases.units.target.scale)
        if ranges := cases.ranges(cases.units):
            box = intervals.make_box(context.primitives, ranges)
            evaluator.scorer = intervals.guarded(evaluator.scorer, box)
        return evaluator

    def error(self, tree: Tree | str) -> float:
        """The error that a run would give the program. NaN counts as infinity, the worst.

        With `rescale` or `tuning`, it is scored as a finished model is: as it stands, on the
        original columns of every training row, in float64.
        """
        tree = self.as_tree(tree)
        if not (self.rescale or self.tuning) or not isinstance(tree, Tree):
            return super().error(tree)
        return self.error_of_model(
            unchecked_tree(stored_nodes(tree), self.check_primitives(tree.primitives))
        )

    def make_model_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        if not (self.rescale or self.tuning):
            return super().make_model_evaluator(context)
        tolerance = self.tolerance("float64")
        return rows_evaluator(context, self.train, self.fitness, "float64", False, tolerance)

    def error_on_rows(self, model: Tree, rows: Dataset, precision: str) -> float:
        is_fitted = self.rescale or self.tuning
        return super().error_on_rows(model, rows, "float64" if is_fitted else precision)

    def make_finaliser(self) -> Finaliser:
        scorer = ModelScorer(self.regression_cases, self.fitness, self.dtype, self.linear_scaling)
        is_whole = self.case_count == self.train.y.size
        is_final = is_whole and not (scorer.adds_scaling or self.avoid_poles)
        kind = TuningFinaliser if self.tuning else RegressionFinaliser
        return kind(scorer, self.test, self.about_data, self.tolerance, is_final)


@functools.cache
def with_fitting(problem: type[Regression]) -> type[Regression]:
    if issubclass(problem, FittedRegression):
        return problem
    return type(problem.__name__, (problem, FittedRegression), {"__module__": problem.__module__})
