"""From a tuned formula in evolution's units to a model that people can read."""

import math

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import mean_error, predict, r_squared
from pygpquick.fit.encoding.scaling import Unit
from pygpquick.fit.finishing.description_length import Criterion, charge_for_digits
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.fit.finishing.measure import Measure
from pygpquick.fit.finishing.probes import probe_rows, protected, wildness
from pygpquick.fit.finishing.signs import Signs
from pygpquick.fit.finishing.snapping import Snapper
from pygpquick.fit.finishing.units import inverse_prefix, rescaled_inputs, split_units
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.formulas.algebra.formulas import Formula, constants, formula_of, substitute
from pygpquick.formulas.algebra.simplify import PLAIN, TO_READ, simplify
from pygpquick.problems.candidates import Candidate
from pygpquick.trees.tree import Tree

_ROUNDING = 0.2  # of one row's share of the loss: well within the constants' uncertainty
_SWAY = 0.9  # one row's share of the squared derivatives by a constant
_LIKE_A_LAW = 2e-3  # A formula with a lower loss is trusted to keep its signs on other rows.


class Finisher:
    """Takes formulas to the data's units, snaps their constants, and drops needless digits."""

    def __init__(
        self, cases: RegressionCases, measure: Measure, rows: Dataset, criterion: Criterion
    ) -> None:
        """It tunes on `rows`, and scores on all of the measure's."""
        symbols = criterion.symbols
        explicit, self._rest = split_units(cases.units)
        self._cases, self._measure = cases, measure
        self._criterion = criterion
        self._symbols = symbols
        self._explicit_inputs = rescaled_inputs(explicit, symbols)
        self._slack = _ROUNDING / rows.y.size
        self._least = measure.least_loss
        self._halfway = Tuner(explicit.apply(rows), symbols, measure, cases.ranges(explicit))
        self._original = self._halfway
        if any(unit != Unit() for unit in explicit.inputs.values()):
            self._original = Tuner(rows, symbols, measure, cases.ranges())
        self._halfway_signs = Signs(symbols, explicit.apply(rows))
        self._signs = Signs(symbols, cases.train)
        self._probes = probe_rows(rows)

    def _loss_left_out(self, tuner: Tuner, formula: Formula) -> float:
        """A pole can fit any one row. So tune without the row that a constant most depends on."""
        found = tuner.derivatives(formula, np.ones(len(constants(formula)), bool))
        if found is None or not found[1].size:
            return 0.0
        squares = np.square(found[1])
        shares = np.nan_to_num(squares / squares.sum(axis=1, keepdims=True)).max(axis=0)
        if shares.max() < _SWAY:
            return 0.0
        others = tuner.data.take(np.arange(shares.size) != shares.argmax())
        return tuner.load(Tuner(others, self._symbols, self._measure).tune(formula, 10).formula)

    def _candidate(
        self, tree: Tree, formula: Formula, tuner: Tuner, snapped: int, charge: float
    ) -> Candidate:
        """A model in the data's units, with the description length of a plainer form of it."""
        cases, measure, (variables, X, y, weights) = self._cases, self._measure, self._cases.train
        values = predict(tree, variables, X, "float64")
        loss = measure.loss(values)
        penalised = max(loss, self._least)
        if ranges := cases.ranges():
            if intervals.may_have_pole(tree, ranges):
                penalised = max(penalised * intervals.PENALTY, self._loss_left_out(tuner, formula))
            charge += wildness(predict(tree, variables, self._probes.X, "float64"), y)
        error = mean_error(measure.fitness, values, y, weights=weights)
        length = self._criterion.length(formula, penalised, snapped) + charge
        return Candidate(
            tree, "float64", loss, error, r_squared(values, y, cases.spread, weights), length
        )

    def unsimplified(self, tree: Tree) -> Candidate:
        """A model may need a protected division, which simplifying loses."""
        formula = formula_of(tree)
        return self._candidate(tree, formula, self._original, 0, charge_for_digits(formula))

    def _snapped(
        self, formula: Formula, tuner: Tuner, slack: float, may_tune: bool
    ) -> tuple[Formula, int]:
        """With how many of its constants are still free."""
        snapper = Snapper(tuner, self._criterion.evidence, self._least)
        formula, snapped = snapper.snap(formula) if may_tune else (formula, 0)
        free = len(constants(formula)) - snapped
        return tuner.rounded(formula, slack, self._least), free

    def finish(self, formula: Formula, may_tune: bool = True) -> Candidate | None:
        """Origins and extreme scales merge into the constants too, unless that loses accuracy."""
        symbols, by_inputs = self._symbols, self._halfway_signs.by_inputs
        formula = substitute(formula, rescaled_inputs(self._rest, symbols))
        formula = simplify(
            [*inverse_prefix(self._rest.target), *formula], symbols, PLAIN, by_inputs
        )
        if self._halfway.load(formula) == math.inf:
            return None
        formula, free = self._snapped(formula, self._halfway, self._slack, may_tune)
        charge = charge_for_digits(formula)
        formula = plain = simplify(formula, symbols, PLAIN, by_inputs)
        loss = self._halfway.load(formula)
        is_nonnegative = self._signs.by_rows if loss < _LIKE_A_LAW else self._signs.by_inputs
        spelt_out = substitute(formula, self._explicit_inputs)
        allowed = max(loss * (1 + self._slack), self._least)
        if spelt_out != formula:
            merged = simplify(spelt_out, symbols, PLAIN, self._signs.by_inputs)
            if len(merged) < len(spelt_out) and self._original.load(merged) <= allowed:
                formula, free = self._snapped(merged, self._original, self._slack / 1000, may_tune)
                formula = simplify(formula, symbols, TO_READ, is_nonnegative)
            else:
                formula = simplify(formula, symbols, TO_READ, by_inputs)
                formula = substitute(formula, self._explicit_inputs)
        else:
            formula = simplify(formula, symbols, TO_READ, is_nonnegative)
        if not all(map(math.isfinite, constants(formula))):
            return None
        tree = symbols.tree_of(protected(formula, symbols, self._probes))
        return self._candidate(
            tree, plain, self._halfway, max(len(constants(plain)) - free, 0), charge
        )
