"""Symbolic regression: what the classic problems and users' data share."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.lazy import LazyMapping
from pygpquick.core.settings import SettingError, default
from pygpquick.errors import InputError
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evaluation.losses import FITNESSES, Fitness, Tolerance
from pygpquick.evaluation.metrics import mean_and_spread, mean_error, predict
from pygpquick.evaluation.rows_evaluator import RowsEvaluator, rows_evaluator
from pygpquick.evaluation.series_evaluator import SeriesData
from pygpquick.interpreters.python_values import require_numbers
from pygpquick.problems.base import Budget, FinalModel, Problem
from pygpquick.problems.candidates import CandidateScorer
from pygpquick.problems.finalisers import Finaliser, RegressionFinaliser
from pygpquick.problems.precision import relative_tolerance, suits_float32
from pygpquick.problems.series import PLAIN_TABLE, SeriesTask, longest_window
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import spell_variable
from pygpquick.trees.tree import Tree

_OF_FITTING = ("rescale", "avoid_poles", "tuning")
# Attributes of a table's problem, with the options that set them.
_OF_SINGLE_ROWS = {"most_cases": "sample", "classes": "classify", "weights": "weights"}
_OF_ONE_TREE = ("linear_scaling", *_OF_FITTING)


class Regression(Problem):
    """A program solves it by hitting every case: by coming within a tolerance of its target."""

    # A benchmark's published tolerance. Without one, it is relative to the target.
    fixed_hit: ClassVar[float | None] = None
    # Gives the subclass of a problem that acts on the options `_OF_FITTING`. See `bindings.py`.
    with_fitting: ClassVar[Callable[[type["Regression"]], type["Regression"]]]

    precision: Literal["auto", "float32", "float64"] = default(
        "auto", "What programs compute in. `auto` is float32, unless that would blur the data."
    )
    fitness: Fitness = default(
        "absolute",
        "`absolute`, `squared`, `huber`, `quantile`, `poisson`, `pearson`, `spearman`, or yours.",
    )
    linear_scaling: bool = default(False, "Score a + b * program, for the least-squares a and b.")
    rescale: bool = default(
        False, "Evolve on columns brought near 1; a hit is then a millionth of the target's spread."
    )
    avoid_poles: bool = default(
        False, "Double the error of a program that may be unbounded within the inputs' ranges."
    )
    tuning: bool | Literal["throughout"] = default(
        False,
        "At the end, tune constants by least squares, prune, and choose by size and error. With "
        "`throughout`, scoring fits each program's weights, powers and constants too.",
    )
    constants: bool = default(
        True,
        "With false, the usual set has none, and `linear_scaling`, `rescale` and `tuning`, which "
        "bring them in, are off.",
    )

    @classmethod
    def for_options(cls, options: Mapping[Any, Any]) -> Any:
        given = (
            str(key).lower().replace("-", "_")
            for key, value in options.items()
            if value is not False
        )
        return cls if set(_OF_FITTING).isdisjoint(given) else Regression.with_fitting(cls)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _without_constants(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("constants") is False:
            return given | dict.fromkeys(["linear_scaling", "rescale", "tuning"], False)
        return given

    @pydantic.model_validator(mode="after")
    def _options_suit_fitness(self) -> Self:
        chosen = [name for name in _OF_ONE_TREE if getattr(self, name)]
        if chosen and self.fitness.is_users and self.tuning != "throughout":
            raise SettingError(
                (chosen[0],),
                f"With the fitness {self.fitness.name}, it needs `tuning: throughout`. Give that, "
                f"or turn off {', '.join(chosen)}.",
            )
        return self

    @functools.cached_property
    def train(self) -> Dataset:
        """The fitness cases."""
        raise NotImplementedError

    @property
    def test(self) -> Dataset | None:
        """Cases that no run sees, if the problem has any."""
        return None

    @functools.cached_property
    def spread(self) -> float:
        """The target's standard deviation, or 1 if it has none."""
        return mean_and_spread(self.train.y, self.train.weights)[1] or 1.0

    @functools.cached_property
    def dtype(self) -> str:
        """The precision, with `auto` decided."""
        if self.precision != "auto":
            return self.precision
        is_benchmark = self.fixed_hit is not None
        return "float32" if is_benchmark or suits_float32(self.train) else "float64"

    def tolerance(self, precision: str) -> Tolerance:
        """The residuals that count as hits."""
        if self.fixed_hit is not None:
            return Tolerance(self.fixed_hit, self.fixed_hit)
        return relative_tolerance(self.train.y, self.spread, precision)

    @property
    def decided_options(self) -> dict[str, Any]:
        return {"precision": self.dtype}

    @property
    def has_built_in_loss(self) -> bool:
        return FITNESSES.is_built_in(self.fitness.name)

    @property
    def has_users_error(self) -> bool:
        return self.fitness.is_users

    def _functions_and_constants(self) -> tuple[str, list[Any]]:
        return "ADD SUB MUL DIV SIN COS EXP LOG", []

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        functions, constants = self._functions_and_constants()
        variables = map(spell_variable, self.train.variables)
        return PrimitiveSet(
            [*functions.split(), *variables, *(constants if self.constants else [])]
        )

    @property
    def case_count(self) -> int:
        return self.train.y.size

    @property
    def by_values(self) -> bool:
        return True

    def can_run(self, function: Function | None) -> bool:
        return bool(function and (function.on_numbers or function.by_column))

    def is_series(self, primitives: PrimitiveSet) -> bool:
        """Whether programs over a set are scored on whole columns, with the rows in order."""
        return primitives.has_columns

    @property
    def series(self) -> tuple[SeriesData, int | None, float]:
        """All its rows in order, the times of any stated warm-up, and the share held out."""
        variables, X, y, _ = self.train
        return SeriesData(dict(zip(variables, X.T, strict=True)), y), None, 0.0

    @property
    def about_series(self) -> dict[str, Any]:
        """What a run's summary says of where those came from."""
        return {}

    @functools.cached_property
    def _series_tasks(self) -> dict[int, SeriesTask]:
        return {}

    def _series_task(self, primitives: PrimitiveSet) -> SeriesTask:
        window = longest_window(self.primitives) or longest_window(primitives)
        if window not in self._series_tasks:
            data, warm_up, test_share = self.series
            self._series_tasks[window] = SeriesTask(data, self.fitness, window, warm_up, test_share)
        return self._series_tasks[window]

    def has_case_errors_for(self, primitives: PrimitiveSet) -> bool:
        return not self.is_series(primitives)

    def _require_order_kept(self) -> None:
        options = (*_OF_ONE_TREE, *_OF_SINGLE_ROWS)
        if used := [_OF_SINGLE_ROWS.get(one, one) for one in options if getattr(self, one, None)]:
            advice = PLAIN_TABLE if "tuning" in used else "Turn that off."
            raise InputError(
                f"problem.{', problem.'.join(used)} cannot go with functions of whole columns. "
                + advice
            )

    def check_primitives(self, primitives: PrimitiveSet) -> PrimitiveSet:
        for option in _OF_ONE_TREE:
            if primitives.branches and getattr(self, option):
                raise InputError(f"problem.{option} does not work with several trees. Turn it off.")
        if self.is_series(primitives):
            self._require_order_kept()
        require_numbers(primitives, f"The {self.name} problem")
        return super().check_primitives(primitives)

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        if self.is_series(context.primitives):
            return self._series_task(context.primitives).evaluator(context)
        return self.evaluator_on_rows(context)

    def evaluator_on_rows(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        return self.evaluator_on(self.train, context)

    def evaluator_on(
        self, data: Dataset, context: CompileContext[PrimitiveSet], unit: float = 1.0
    ) -> RowsEvaluator:
        """One that scores on these rows, whose targets are multiples of `unit`."""
        tolerance = self.tolerance(self.dtype)
        return rows_evaluator(
            context, data, self.fitness, self.dtype, self.linear_scaling, tolerance, unit
        )

    def error_of_model(self, tree: Tree) -> float:
        if self.is_series(tree.primitives):
            return self.error(tree)
        return self.error_on_rows(tree, self.train, self.dtype)

    @property
    def has_test_rows(self) -> bool:
        return self.test is not None

    def error_on_test_rows(self, tree: Tree) -> float:
        if self.is_series(tree.primitives):
            error = self._series_task(tree.primitives).test_error(tree)
            return math.inf if error is None else error
        return self.error_on_rows(self.as_model(tree), self.test or self.train, self.dtype)

    def error_on_rows(self, model: Tree, rows: Dataset, precision: str) -> float:
        variables, X, y, weights = rows
        with np.errstate(all="ignore"):
            values = predict(model, variables, X, precision)
            return mean_error(self.fitness, values, y, weights=weights)

    def make_finaliser(self) -> Finaliser:
        scorer = CandidateScorer(
            self.train, self.spread, self.fitness, self.dtype, self.linear_scaling
        )
        return RegressionFinaliser(scorer, self.test, {}, self.tolerance, not self.linear_scaling)

    def reserved_seconds(self, limit: float) -> float:
        return self.make_finaliser().reserved_seconds(limit)

    def as_model(self, tree: Tree) -> Tree:
        return self.make_finaliser().as_model(tree)

    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        if self.is_series(best.tree.primitives):
            task, about = self._series_task(best.tree.primitives), self.about_series
            summary = LazyMapping(lambda: about | task.summary(best.tree))
            return best._replace(extra_summary=summary)
        return self.make_finaliser().finalise(best, front, budget)
