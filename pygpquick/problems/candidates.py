"""Whole models of a regression problem, scored on every training row as they would be saved."""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import NOISE, Fitness
from pygpquick.evaluation.metrics import line_through, mean_error, predict, r_squared
from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.trees.tree import Tree

LEAST_RESIDUAL = 1e-11  # of the target's standard deviation; a smaller one is only rounding
_ROUNDING = 2**-50


class Candidate(NamedTuple):
    tree: Tree
    precision: str
    loss: float  # the error, for residuals measured in the target's standard deviations
    error: float
    r2: float | None
    length: float = math.inf  # its description length, where models are compared


class CandidateScorer:
    """Makes candidates of programs. `spread` is the target's standard deviation."""

    def __init__(
        self, train: Dataset, spread: float, fitness: Fitness, precision: str, linear_scaling: bool
    ) -> None:
        self.train = train
        self.spread = spread
        self.fitness = fitness
        self.precision = precision
        self.adds_scaling = linear_scaling

    def score(self, tree: Tree, precision: str) -> Candidate:
        variables, X, y, weights = self.train
        values = predict(tree, variables, X, precision)
        return Candidate(
            tree,
            precision,
            loss=mean_error(self.fitness, values, y, self.spread, weights),
            error=mean_error(self.fitness, values, y, weights=weights),
            r2=r_squared(values, y, self.spread, weights),
        )

    def as_evolved(self, tree: Tree) -> Candidate:
        """An evolved program, with the scaling written in that scoring gave it."""
        if not self.adds_scaling:
            return self.score(tree, self.precision)
        return self.scaled(tree, self.precision)

    def scaled(self, tree: Tree, precision: str) -> Candidate:
        """The program with its least-squares line."""
        tree = self._with_line(tree, precision)
        candidate = self.score(tree, precision)
        if precision == "float64":
            return candidate
        wider = self.score(tree, "float64")  # The line itself may be beyond float32.
        is_better = wider.loss * 1.001 + 1e-6**self.fitness.residual_power < candidate.loss
        return wider if is_better else candidate

    def _with_line(self, tree: Tree, precision: str) -> Tree:
        variables, X, y, weights = self.train
        symbols = Symbols(tree.primitives, variables)
        values = predict(tree, variables, X, precision)
        offset, slope = line_through(values, y, NOISE[self.precision], weights)
        if slope == 0 and np.isfinite(values).all():
            return symbols.tree_of([offset])
        line: Formula = []
        if slope and abs(offset) > LEAST_RESIDUAL * self.spread:
            line += ["ADD", offset]
        if slope and abs(slope - 1) > _ROUNDING:
            line += ["MUL", slope]
        return symbols.wrap(line, tree, {})
