"""Symbolic regression: what the classic problems and users' tables share."""

import functools
from typing import Literal, NamedTuple, Self

import numpy as np
import pydantic

from pygpquick.interpreters.vector import Cases
from pygpquick.problems.base import Examiner, Problem
from pygpquick.problems.losses import FITNESSES, make_marker
from pygpquick.registry import Context
from pygpquick.settings import SettingError, default
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet, spell_variable


class Data(NamedTuple):
    """Cases: `X` has a row each, and a column for each of `variables`."""

    variables: tuple[str, ...]
    X: np.ndarray
    y: np.ndarray


class Regression(Problem):
    """A hit is a case within 0.01 of its target, and a program with all hits solves the problem."""

    precision: Literal["float32", "float64"] = default("float32", "What programs compute in.")
    fitness: str = default("absolute", "`absolute`, `squared`, or a registered fitness function.")
    linear_scaling: bool = default(False, "Score a + b * program, for the least-squares a and b.")

    @pydantic.field_validator("fitness")
    @classmethod
    def _registered(cls, name: str) -> str:
        return name if name in FITNESSES or not FITNESSES.find(name) else name.lower()

    @pydantic.model_validator(mode="after")
    def _scalable(self) -> Self:
        if self.linear_scaling and FITNESSES.find(self.fitness).function:
            raise SettingError(("linear_scaling",), "It needs a built-in fitness. Turn it off.")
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
        return self.train.y.size

    @property
    def by_values(self) -> bool:
        return True

    def _allows(self, function: Function | None) -> bool:
        return bool(function and function.on_numbers)

    def _examiner(self, context: Context, data: Data | None = None) -> Examiner:
        (variables, X, y), dtype = data or self.train, np.dtype(self.precision)
        column_of = dict(zip(variables, X.T, strict=True))
        columns = [column_of[name] for name in context.primitives.variables]
        marker = make_marker(context, self.fitness, y, dtype, self.linear_scaling)
        return Examiner(context, marker, Cases(context.primitives, columns, y.size, dtype))
