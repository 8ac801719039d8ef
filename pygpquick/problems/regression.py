"""Symbolic regression: what the classic problems and users' tables share."""

import functools
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.settings import SettingError, default
from pygpquick.data.dataset import Dataset, at_most
from pygpquick.data.precision import suits_float32
from pygpquick.errors import InputError
from pygpquick.evaluation import intervals
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evaluation.losses import FITNESSES, make_scorer, padded
from pygpquick.evaluation.metrics import mean_error, predict
from pygpquick.evaluation.regression_cases import RegressionCases
from pygpquick.evaluation.resampled_rows import RowsEvaluator
from pygpquick.evaluation.term_evaluator import term_evaluator
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.python_values import require_numbers
from pygpquick.problems.base import Problem
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import spell_variable
from pygpquick.trees.tree import Tree, unchecked_tree

_BUILT_IN_ONLY = ("linear_scaling", "rescale", "avoid_poles", "tuning")


class Regression(Problem):
    """A program solves it by hitting every case: by coming within a tolerance of its target."""

    # A benchmark's published tolerance. Without one, it is relative to the target.
    fixed_hit: ClassVar[float | None] = None

    precision: Literal["auto", "float32", "float64"] = default(
        "auto", "What programs compute in. `auto` is float32, unless that would blur the data."
    )
    fitness: str = default("absolute", "`absolute`, `squared`, or a registered fitness function.")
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

    @pydantic.model_validator(mode="before")
    @classmethod
    def _without_constants(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("constants") is False:
            return given | dict.fromkeys(["linear_scaling", "rescale", "tuning"], False)
        return given

    @pydantic.field_validator("fitness")
    @classmethod
    def _registered(cls, name: str) -> str:
        FITNESSES.find(name)  # It refuses an unknown name.
        return name if name in FITNESSES else name.lower()

    @pydantic.model_validator(mode="after")
    def _options_suit_fitness(self) -> Self:
        chosen = [name for name in _BUILT_IN_ONLY if getattr(self, name)]
        if chosen and FITNESSES.find(self.fitness).function:
            first, *rest = chosen
            others = f", and also {', '.join(rest)}" if rest else ""
            raise SettingError((first,), f"It needs a built-in fitness. Turn it off{others}.")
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
    def dtype(self) -> str:
        """The precision, with `auto` decided."""
        if self.precision != "auto":
            return self.precision
        is_benchmark = self.fixed_hit is not None
        return "float32" if is_benchmark or suits_float32(self.train) else "float64"

    @property
    def decided_options(self) -> dict[str, Any]:
        return {"precision": self.dtype}

    @property
    def has_users_error(self) -> bool:
        return not FITNESSES.is_built_in(self.fitness)

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        return "ADD SUB MUL DIV SIN COS EXP LOG", []

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        functions, constants = self._functions_and_constants()
        variables = map(spell_variable, self.train.variables)
        return PrimitiveSet([*functions.split(), *variables, *constants * self.constants])

    @property
    def case_count(self) -> int:
        rows = self.train.y.size
        return rows if self._most_cases is None else min(rows, self._most_cases)

    @property
    def _most_cases(self) -> int | None:
        return None

    @property
    def by_values(self) -> bool:
        return not self.avoid_poles

    @property
    def changes_programs(self) -> bool:
        return self.tuning == "throughout"

    def can_run(self, function: Function | None) -> bool:
        return bool(function and function.on_numbers)

    def check_primitives(self, primitives: PrimitiveSet) -> PrimitiveSet:
        unsupported = _BUILT_IN_ONLY if primitives.branches else ("tuning",) * primitives.is_typed
        for option in unsupported:
            if getattr(self, option):
                kind = "several trees" if primitives.branches else "types"
                raise InputError(f"problem.{option} does not work with {kind}. Turn it off.")
        require_numbers(primitives, f"The {self.name} problem")
        return super().check_primitives(primitives)

    @functools.cached_property
    def regression_cases(self) -> RegressionCases:
        """The training rows, with the units and ranges that they are scored in."""
        return RegressionCases(
            self.train,
            self._most_cases,
            self.rescale,
            self.avoid_poles,
            self.changes_programs,
            self.fixed_hit,
        )

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        return self._evaluator_on(at_most(self.train, self._most_cases), context)

    def _evaluator_on(self, data: Dataset, context: CompileContext[PrimitiveSet]) -> RowsEvaluator:
        if self.changes_programs:
            return term_evaluator(context, self.regression_cases, data, self.fitness)
        cases = self.regression_cases
        primitives = context.primitives
        dtype = np.dtype(self.dtype)
        variables, X, y = cases.units.apply(data) if self.rescale else data
        column_of = dict(zip(variables, X.T, strict=True))
        columns = [column_of[name] for name in primitives.variables]
        y = padded(y)
        unit = cases.units.target.scale
        weights = None if data.weights is None else data.weights.copy()
        scorer = make_scorer(
            context,
            self.fitness,
            y,
            dtype,
            self.linear_scaling,
            cases.tolerance(self.dtype),
            unit,
            weights,
        )
        if ranges := cases.ranges(cases.units):
            scorer = intervals.guarded(scorer, intervals.make_box(primitives, ranges))
        return RowsEvaluator(context, scorer, Cases(primitives, columns, y.size, dtype), y, weights)

    def error(self, tree: Tree | str) -> float:
        """The error that a run would give the program. NaN counts as infinity, the worst.

        With `rescale` or `tuning`, it is scored as a finished model is: as it stands, on the
        original columns of every training row, in float64.
        """
        tree = self._as_tree(tree)
        if not (self.rescale or self.tuning) or not isinstance(tree, Tree):
            return super().error(tree)
        tree = unchecked_tree(tree.nodes, self.check_primitives(tree.primitives))
        variables, X, y = self.train
        with np.errstate(all="ignore"):
            values = predict(tree, variables, X, "float64")
            return mean_error(FITNESSES.find(self.fitness), values, y, weights=self.train.weights)

    def error_of_model(self, tree: Tree) -> float:
        variables, X, y = self.train
        with np.errstate(all="ignore"):
            values = predict(tree, variables, X, "float64" if self.rescale else self.dtype)
            return mean_error(FITNESSES.find(self.fitness), values, y, weights=self.train.weights)
