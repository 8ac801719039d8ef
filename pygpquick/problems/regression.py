"""Symbolic regression: what the classic problems and users' tables share."""

import functools
from typing import Literal, Self

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.settings import SettingError, default
from pygpquick.data.dataset import Data, at_most
from pygpquick.evaluation import intervals
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evaluation.losses import FITNESSES, make_scorer
from pygpquick.fitting import least_squares
from pygpquick.fitting.finalise import conclude
from pygpquick.fitting.model_selection import literal, measured
from pygpquick.fitting.task import Task
from pygpquick.interpreters.vector import Cases
from pygpquick.problems.base import Allowance, Conclusion, Problem
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet, spell_variable
from pygpquick.trees.tree import Tree, unchecked_tree

_BUILT_IN_ONLY = ("linear_scaling", "rescale", "avoid_poles", "tuning")
_TUNING_SECONDS, _SECONDS_A_ROW = 0.7, 2e-6  # about what tuning and the last scoring take
_TUNING_SHARE = 0.4  # the most of a time limit that is kept for them


class Regression(Problem):
    """A hit is a case within 0.01 of its target, and a program with all hits solves the problem."""

    precision: Literal["float32", "float64"] = default("float32", "What programs compute in.")
    fitness: str = default("absolute", "`absolute`, `squared`, or a registered fitness function.")
    linear_scaling: bool = default(False, "Score a + b * program, for the least-squares a and b.")
    rescale: bool = default(
        False, "Evolve on columns brought near 1; a hit is then a millionth of the target's spread."
    )
    avoid_poles: bool = default(
        False, "Double the error of a program that may be unbounded within the inputs' ranges."
    )
    tuning: bool = default(
        False, "At the end, tune constants by least squares, prune, and choose by size and error."
    )

    @pydantic.field_validator("fitness")
    @classmethod
    def _registered(cls, name: str) -> str:
        return name if name in FITNESSES or not FITNESSES.find(name) else name.lower()

    @pydantic.model_validator(mode="after")
    def _scalable(self) -> Self:
        needy = [name for name in _BUILT_IN_ONLY if getattr(self, name)]
        if needy and FITNESSES.find(self.fitness).function:
            others = f", and also {', '.join(needy[1:])}" if needy[1:] else ""
            raise SettingError((needy[0],), f"It needs a built-in fitness. Turn it off{others}.")
        return self

    @functools.cached_property
    def train(self) -> Data:
        """The fitness cases."""
        raise NotImplementedError

    @property
    def test(self) -> Data | None:
        """Cases that no run sees, if the problem has any."""
        return None

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        return "ADD SUB MUL DIV SIN COS EXP LOG", []

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        functions, constants = self._functions_and_constants()
        variables = map(spell_variable, self.train.variables)
        return PrimitiveSet([*functions.split(), *variables, *constants])

    @property
    def case_count(self) -> int:
        return min(self.train.y.size, self._most_cases or self.train.y.size)

    @property
    def _most_cases(self) -> int | None:
        return None

    @property
    def by_values(self) -> bool:
        return not self.avoid_poles

    def can_run(self, function: Function | None) -> bool:
        return bool(function and function.on_numbers)

    @functools.cached_property
    def _task(self) -> Task:
        options = ("precision", "fitness", *_BUILT_IN_ONLY)
        return Task(self.train, self._most_cases, **{key: getattr(self, key) for key in options})

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        task, dtype, primitives = self._task, np.dtype(self.precision), context.primitives
        data = at_most(self.train, self._most_cases)
        variables, X, y = task.units.apply(data) if self.rescale else data
        column_of = dict(zip(variables, X.T, strict=True))
        columns = [column_of[name] for name in primitives.variables]
        scorer = make_scorer(
            context, self.fitness, y, dtype, self.linear_scaling, task.hit, task.units.target.scale
        )
        if ranges := task.ranges(task.units):
            scorer = intervals.guarded(scorer, intervals.make_box(primitives, ranges))
        if self.tuning:
            least_squares.compile_all()
        return Evaluator(context, scorer, Cases(primitives, columns, y.size, dtype))

    def error(self, tree: Tree) -> float:
        """The error that a run would give the program. NaN counts as infinity, the worst.

        With `rescale` or `tuning`, it is scored as a finished model is: as it stands, on the
        original columns of every training row, in float64.
        """
        if not (self.rescale or self.tuning) or not isinstance(tree, Tree):
            return super().error(tree)
        with np.errstate(all="ignore"):
            tree = unchecked_tree(tree.nodes, self.check_primitives(tree.primitives))
            return measured(self._task, tree, "float64").error

    def _whole(self, tree: Tree) -> Tree:
        with np.errstate(all="ignore"):
            return literal(self._task, tree).tree if self.rescale or self.linear_scaling else tree

    def _reserve(self, seconds: float) -> float:
        needed = _TUNING_SECONDS + _SECONDS_A_ROW * self.train.y.size
        return min(_TUNING_SHARE * seconds, needed) if self.tuning else 0.0

    def _conclude(self, best: Conclusion, front: list[Tree], allowance: Allowance) -> Conclusion:
        with np.errstate(all="ignore"):
            return conclude(self._task, self.test, best, front, allowance)
