"""Evolved programs as whole models, in the data's own units."""

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import at_most
from pygpquick.evaluation.losses import Fitness
from pygpquick.fit.finishing.units import inverse_prefix, rescaled_inputs
from pygpquick.fit.finishing.weighted_terms import with_weights
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.fit.scoring.term_evaluator import TermEvaluator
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
        self.tuning_rows = cases.sample and max(2 * cases.sample, _TUNING_ROWS)
        self._term_evaluators: dict[PrimitiveSet, TermEvaluator] = {}

    def formula(self, tree: Tree, symbols: Symbols) -> tuple[Formula, bool]:
        """An evolved program with whatever scoring fits within it, in evolution's units, and
        whether that was under proportional noise. Otherwise it still lacks its line."""
        if not self.cases.fits_terms:
            return formula_of(tree), False
        if (evaluator := self._term_evaluators.get(tree.primitives)) is None:
            rows = at_most(self.train, self.tuning_rows)
            evaluator = TermEvaluator(
                CompileContext(tree.primitives), self.cases, rows, self.fitness
            )
            self._term_evaluators = {tree.primitives: evaluator}
        if (fitted := evaluator.fit(tree)) is None:
            return formula_of(tree), False
        formula = with_weights(tree, fitted, evaluator, symbols)
        return (formula, False) if fitted.scale is None else (["MUL", fitted.scale, *formula], True)

    def untuned(self, tree: Tree) -> Candidate:
        """An evolved program as it stands, with its changes of units and its scaling written in."""
        if not self.adds_scaling:
            return self.score(tree, self.precision)
        precision = "float64" if self.cases.rescale else self.precision
        symbols, is_relative = Symbols(tree.primitives, self.train.variables), False
        if self.cases.fits_terms:
            formula, is_relative = self.formula(tree, symbols)
            tree = symbols.tree_of(formula)
        tree = symbols.wrap([], tree, rescaled_inputs(self.cases.units, symbols))
        if self._has_line and not is_relative:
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
        rounding = LEAST_RESIDUAL + 2**-51 * float(abs(self.train.y).max()) / self.spread
        slack = abs(candidate.loss) * 1e-9 + rounding**self.fitness.residual_power
        return shorter if shorter.loss <= candidate.loss + slack else candidate
