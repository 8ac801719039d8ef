"""Whole models, in the data's own units: their errors, and whether they are worth their size."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pygpquick.evaluation import intervals
from pygpquick.evaluation.losses import FITNESSES, NOISE
from pygpquick.evaluation.metrics import line_through, mean_error, predict, r_squared
from pygpquick.fitting.formulas import Symbols
from pygpquick.fitting.units import inverse_prefix, rescaled_inputs
from pygpquick.problems.regression import Regression
from pygpquick.trees.tree import Tree

T = TypeVar("T")
_LEAST_RESIDUAL = 1e-12  # of the target's standard deviation; a smaller one is only rounding
_MOST_EVIDENCE = 2000  # rows; more do not justify longer formulas
_NODE_COST = 0.25  # as a share of a constant's


class Candidate(NamedTuple):
    """A model, scored on every training row exactly as it would be saved."""

    tree: Tree
    precision: str
    loss: float  # the error, for residuals measured in the target's standard deviations
    error: float
    r2: float | None
    length: float = math.inf  # its description length, where models are compared


def thinned(front: Sequence[T], most: int) -> list[T]:
    """Evenly spaced members, including both ends."""
    places = np.linspace(0, len(front) - 1, min(len(front), most)).round()
    return [front[int(place)] for place in places]


def description_length(loss: float, power: int, rows: int, size: int, constants: int) -> float:
    """The Bayesian information criterion, with a charge for each node too. Lower is better.

    As in the corrected AIC, the charge rises steeply as the parameters near the rows in number.
    """
    if constants >= rows:
        return math.inf
    parameters = constants + _NODE_COST * size
    charge = parameters * rows / max(rows - parameters, 0.5)
    evidence = min(rows, _MOST_EVIDENCE)
    return evidence * math.log(loss) * 2 / power + charge * math.log(evidence)


class CandidateScorer:
    """Makes candidates of programs. It keeps the fitness function that was registered when it was
    made, as a run's evaluator does."""

    def __init__(self, problem: Regression) -> None:
        self.cases = problem.regression_cases
        self.fitness = FITNESSES.find(problem.fitness)
        self.precision = problem.precision
        self._linear_scaling = problem.linear_scaling
        self.adds_scaling = problem.rescale or problem.linear_scaling

    @functools.cached_property
    def least_loss(self) -> float:
        """Below this, losses differ only by rounding."""
        rounding = 2**-51 * float(abs(self.cases.train.y).max()) / self.cases.spread
        return (_LEAST_RESIDUAL + rounding) ** self.fitness.power

    def score(self, tree: Tree, precision: str) -> Candidate:
        variables, X, y = self.cases.train
        values = predict(tree, variables, X, precision)
        return Candidate(
            tree,
            precision,
            loss=mean_error(self.fitness, values, y, self.cases.spread),
            error=mean_error(self.fitness, values, y),
            r2=r_squared(values, y, self.cases.spread),
        )

    def untuned(self, tree: Tree) -> Candidate:
        """An evolved program as it stands, with its changes of units and its scaling written in."""
        if not self.adds_scaling:
            return self.score(tree, self.precision)
        precision = "float64" if self.cases.rescale else self.precision
        tree = self._with_scaling(tree, precision)
        candidate = self.score(tree, precision)
        if precision == "float64":
            return candidate
        wider = self.score(tree, "float64")  # The line itself may be beyond float32.
        is_better = wider.loss * 1.001 + 1e-6**self.fitness.power < candidate.loss
        return wider if is_better else candidate

    def _with_scaling(self, tree: Tree, precision: str) -> Tree:
        variables, X, y = self.cases.train
        symbols = Symbols(tree.primitives, variables)
        tree = symbols.wrap([], tree, rescaled_inputs(self.cases.units, symbols))
        if not self._linear_scaling:
            return symbols.wrap(inverse_prefix(self.cases.units.target), tree, {})
        values = predict(tree, variables, X, precision)
        offset, slope = line_through(values, y, NOISE[self.precision])
        if slope == 0 and np.isfinite(values).all():
            return symbols.tree_of([offset])
        return symbols.wrap(["ADD", offset, "MUL", slope] if slope else [], tree, {})

    def with_length(self, candidate: Candidate, size: int, constants: int) -> Candidate:
        """The candidate with the description length of a formula of this many of each."""
        loss = max(candidate.loss, self.least_loss)
        ranges = self.cases.ranges()
        if ranges and intervals.may_have_pole(candidate.tree, ranges):
            loss *= intervals.PENALTY
        rows = self.cases.train.y.size
        length = description_length(loss, self.fitness.power, rows, size, constants)
        return candidate._replace(length=length)
