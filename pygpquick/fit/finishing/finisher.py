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
_OTHER_ROWS = 0.1  # their least share of the squared derivatives by a constant, without a penalty
_SUPPORT = 400  # chi-square: the other rows alone put the constant 20 standard errors from 0
_ROWS_AT_A_POLE = 3
_LIKE_A_LAW = 2e-3  # A formula with a lower loss is trusted to keep its signs on other rows.


def _penalty_for_leverage(tuner: Tuner, formula: Formula, rows: int) -> float:
    """A spike can fit any one row, and a pole a few. But then only so many `rows` support some
    constant, and without them a prediction's variance would grow by about this factor. A constant
    that leaves the other rows quite alone, as a rare category's does, cannot harm them."""
    values = np.array(constants(formula))
    if (found := tuner.derivatives(formula, np.ones(values.size, bool))) is None:
        return 1.0
    noise, squares = np.mean(np.square(found[0])), np.square(found[1])
    rest = max(squares.shape[1] - rows, 0)
    others = np.partition(squares, rest)[:, :rest].sum(axis=1)
    is_unsupported = (others > 0) & (np.square(values) * others < _SUPPORT * noise)
    growth = squares.sum(axis=1)[is_unsupported] / others[is_unsupported]
    return max(_OTHER_ROWS * float(growth.max(initial=0)), 1.0)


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

    def _candidate(
        self, tree: Tree, plain: Formula, tuner: Tuner, charge: float, snapped: int = 0
    ) -> Candidate:
        """A model in the data's units, with the description length of a plainer form of it."""
        cases, measure, (variables, X, y, weights) = self._cases, self._measure, self._cases.train
        values = predict(tree, variables, X, "float64")
        loss, penalty = measure.loss(values), 1.0
        if ranges := cases.ranges():
            has_pole = intervals.may_have_pole(tree, ranges)
            penalty = intervals.PENALTY if has_pole else 1.0
            penalty *= _penalty_for_leverage(tuner, plain, _ROWS_AT_A_POLE if has_pole else 1)
            charge += wildness(predict(tree, variables, self._probes.X, "float64"), y)
        error = mean_error(measure.fitness, values, y, weights=weights)
        r2 = r_squared(values, y, cases.spread, weights)
        length = self._criterion.length(plain, max(loss, self._least) * penalty, snapped) + charge
        return Candidate(tree, "float64", loss, error, r2, length)

    def unsimplified(self, tree: Tree) -> Candidate:
        """A model may need a protected division, which simplifying loses."""
        formula = formula_of(tree)
        return self._candidate(tree, formula, self._original, charge_for_digits(formula))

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
        snapped = max(len(constants(plain)) - free, 0)
        return self._candidate(tree, plain, self._halfway, charge, snapped)
