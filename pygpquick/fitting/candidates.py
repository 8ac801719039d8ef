"""Whole models, in the data's own units: their errors, and whether they are worth their size."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.data.dataset import Dataset, at_most
from pygpquick.evaluation import intervals
from pygpquick.evaluation.losses import FITNESSES, NOISE
from pygpquick.evaluation.metrics import line_through, mean_error, predict, r_squared
from pygpquick.evaluation.term_evaluator import TermEvaluator, term_evaluator
from pygpquick.fitting.description_length import Criterion
from pygpquick.fitting.units import inverse_prefix, rescaled_inputs
from pygpquick.fitting.weighted_terms import with_weights
from pygpquick.problems.regression import Regression
from pygpquick.trees.algebra.arithmetic import MOST_NODES
from pygpquick.trees.algebra.formulas import Formula, Symbols, formula_of
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

T = TypeVar("T")
_LEAST_RESIDUAL = 1e-11  # of the target's standard deviation; a smaller one is only rounding
_ROUNDING = 2**-50
_TUNING_ROWS = 4000


class Candidate(NamedTuple):
    """A model, scored on every training row exactly as it would be saved."""

    tree: Tree
    precision: str
    loss: float  # the error, for residuals measured in the target's standard deviations
    error: float
    r2: float | None
    length: float = math.inf  # its description length, where models are compared
    averaged: "Candidate | None" = None  # the formula, if this is its average with ridge regression


def thinned(front: Sequence[T], most: int) -> list[T]:
    """Evenly spaced members, including both ends."""
    places = np.linspace(0, len(front) - 1, min(len(front), most)).round()
    return [front[int(place)] for place in places]


class CandidateScorer:
    """Makes candidates of programs. It keeps the fitness function that was registered when it was
    made, as a run's evaluator does."""

    def __init__(self, problem: Regression) -> None:
        self.cases = problem.regression_cases
        self.fitness = FITNESSES.find(problem.fitness)
        self.precision = "float64" if self.cases.fits_terms else problem.dtype
        self._fitness_name = problem.fitness
        self._linear_scaling = problem.linear_scaling or self.cases.fits_terms
        self.adds_scaling = problem.rescale or self._linear_scaling
        self._term_evaluators: dict[PrimitiveSet, TermEvaluator] = {}

    @functools.cached_property
    def tuning_rows(self) -> Dataset:
        sample = self.cases.sample
        return at_most(self.cases.train, sample and max(2 * sample, _TUNING_ROWS))

    def formula(self, tree: Tree, symbols: Symbols) -> Formula:
        """An evolved program, with whatever scoring fits within it, in evolution's units."""
        if not self.cases.fits_terms:
            return formula_of(tree)
        if (evaluator := self._term_evaluators.get(tree.primitives)) is None:
            context = CompileContext(tree.primitives)
            evaluator = term_evaluator(context, self.cases, self.tuning_rows, self._fitness_name)
            self._term_evaluators = {tree.primitives: evaluator}
        return with_weights(tree, evaluator, symbols) or formula_of(tree)

    @functools.cached_property
    def least_loss(self) -> float:
        """Below this, losses differ only by rounding."""
        rounding = 2**-51 * float(abs(self.cases.train.y).max()) / self.cases.spread
        return (_LEAST_RESIDUAL + rounding) ** self.fitness.power

    def score(self, tree: Tree, precision: str) -> Candidate:
        variables, X, y = self.cases.train
        values, weights = predict(tree, variables, X, precision), self.cases.train.weights
        return Candidate(
            tree,
            precision,
            loss=mean_error(self.fitness, values, y, self.cases.spread, weights),
            error=mean_error(self.fitness, values, y, weights=weights),
            r2=r_squared(values, y, self.cases.spread, weights),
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

    def tidied(self, candidate: Candidate) -> Candidate:
        """With its changes of units merged into its constants, unless that loses accuracy."""
        if not self.cases.rescale or candidate.tree.size > MOST_NODES:
            return candidate
        shorter = self.score(candidate.tree.simplify(), candidate.precision)
        is_as_good = shorter.loss <= candidate.loss * (1 + 1e-9) + self.least_loss
        return shorter if is_as_good else candidate

    def _with_scaling(self, tree: Tree, precision: str) -> Tree:
        variables, X, y = self.cases.train
        symbols = Symbols(tree.primitives, variables)
        if self.cases.fits_terms:
            tree = symbols.tree_of(self.formula(tree, symbols))
        tree = symbols.wrap([], tree, rescaled_inputs(self.cases.units, symbols))
        if not self._linear_scaling:
            return symbols.wrap(inverse_prefix(self.cases.units.target), tree, {})
        values = predict(tree, variables, X, precision)
        offset, slope = line_through(values, y, NOISE[self.precision], self.cases.train.weights)
        if slope == 0 and np.isfinite(values).all():
            return symbols.tree_of([offset])
        shift: Formula = ["ADD", offset] * (abs(offset) > _LEAST_RESIDUAL * self.cases.spread)
        scale: Formula = ["MUL", slope] * (abs(slope - 1) > _ROUNDING)
        return symbols.wrap(shift + scale if slope else [], tree, {})

    def with_length(
        self, candidate: Candidate, criterion: Criterion, formula: Formula, snapped: int = 0
    ) -> Candidate:
        """The candidate with the description length of this formula of it."""
        loss = max(candidate.loss, self.least_loss)
        ranges = self.cases.ranges()
        if ranges and intervals.may_have_pole(candidate.tree, ranges):
            loss *= intervals.PENALTY
        return candidate._replace(length=criterion.length(formula, loss, snapped))
