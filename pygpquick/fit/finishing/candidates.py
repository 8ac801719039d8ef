"""Whole models, in the data's own units: their errors, and whether they are worth their size."""

import functools

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.losses import Fitness
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.fit.finishing.units import inverse_prefix, rescaled_inputs
from pygpquick.fit.finishing.weighted_terms import with_weights
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.fit.scoring.term_evaluator import TermEvaluator, term_evaluator
from pygpquick.formulas.algebra.arithmetic import MOST_NODES
from pygpquick.formulas.algebra.formulas import Formula, Symbols, formula_of
from pygpquick.problems.candidates import LEAST_RESIDUAL, Candidate, CandidateScorer
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_TUNING_ROWS = 4000


class ModelScorer(CandidateScorer):
    """It also writes in the changes of units, and the numbers that scoring has fitted."""

    def __init__(
        self, cases: RegressionCases, fitness: Fitness, precision: str, linear_scaling: bool
    ) -> None:
        precision = "float64" if cases.fits_terms else precision
        self._has_line = linear_scaling or cases.fits_terms
        adds_scaling = cases.rescale or self._has_line
        super().__init__(cases.train, cases.spread, fitness, precision, adds_scaling)
        self.cases = cases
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
            evaluator = term_evaluator(context, self.cases, self.tuning_rows, self.fitness)
            self._term_evaluators = {tree.primitives: evaluator}
        return with_weights(tree, evaluator, symbols) or formula_of(tree)

    @functools.cached_property
    def least_loss(self) -> float:
        """Below this, losses differ only by rounding."""
        rounding = 2**-51 * float(abs(self.cases.train.y).max()) / self.cases.spread
        return (LEAST_RESIDUAL + rounding) ** self.fitness.residual_power

    def untuned(self, tree: Tree) -> Candidate:
        """An evolved program as it stands, with its changes of units and its scaling written in."""
        if not self.adds_scaling:
            return self.score(tree, self.precision)
        precision = "float64" if self.cases.rescale else self.precision
        symbols = Symbols(tree.primitives, self.train.variables)
        if self.cases.fits_terms:
            tree = symbols.tree_of(self.formula(tree, symbols))
        tree = symbols.wrap([], tree, rescaled_inputs(self.cases.units, symbols))
        if self._has_line:
            return self.scaled(tree, precision)
        return self.score(
            symbols.wrap(inverse_prefix(self.cases.units.target), tree, {}), precision
        )

    def as_evolved(self, tree: Tree) -> Candidate:
        """Its changes of units merge into its constants, unless that loses accuracy."""
        candidate = self.untuned(tree)
        if not self.cases.rescale or candidate.tree.size > MOST_NODES:
            return candidate
        shorter = self.score(candidate.tree.simplify(), candidate.precision)
        is_as_good = shorter.loss <= candidate.loss * (1 + 1e-9) + self.least_loss
        return shorter if is_as_good else candidate

    def with_length(
        self, candidate: Candidate, criterion: Criterion, formula: Formula, snapped: int = 0
    ) -> Candidate:
        """The candidate with the description length of this formula of it."""
        loss = max(candidate.loss, self.least_loss)
        ranges = self.cases.ranges()
        if ranges and intervals.may_have_pole(candidate.tree, ranges):
            loss *= intervals.PENALTY
        return candidate._replace(length=criterion.length(formula, loss, snapped))
