"""From a tuned formula in evolution's units to a model that people can read."""

import math

from pygpquick.fit.finishing.candidates import ModelScorer
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.fit.finishing.signs import Signs
from pygpquick.fit.finishing.snapping import Snapper
from pygpquick.fit.finishing.units import inverse_prefix, rescaled_inputs, split_units
from pygpquick.formulas.algebra.formulas import Formula, constants, substitute
from pygpquick.formulas.algebra.simplify import PLAIN, TO_READ, simplify
from pygpquick.problems.candidates import Candidate

_ROUNDING = 0.2  # of one row's share of the loss: well within the constants' uncertainty
_LIKE_A_LAW = 2e-3  # A formula with a lower loss is trusted to keep its signs on other rows.


class Finisher:
    """Takes formulas to the data's units, snaps their constants, and drops needless digits."""

    def __init__(self, scorer: ModelScorer, criterion: Criterion) -> None:
        cases, rows, symbols = scorer.cases, scorer.tuning_rows, criterion.symbols
        explicit, self._rest = split_units(cases.units)
        self._scorer = scorer
        self._criterion = criterion
        self._symbols = symbols
        self._explicit_inputs = rescaled_inputs(explicit, symbols)
        self._slack = _ROUNDING / rows.y.size
        self._least = scorer.least_loss
        self._halfway = Tuner(
            explicit.apply(rows), symbols, criterion.power, cases.ranges(explicit), cases.spread
        )
        self._original = Tuner(rows, symbols, criterion.power, cases.ranges(), cases.spread)
        self._halfway_signs = Signs(symbols, explicit.apply(rows))
        self._signs = Signs(symbols, cases.train)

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
        candidate = self._scorer.score(symbols.tree_of(formula), "float64")
        snapped = max(len(constants(plain)) - free, 0)
        return self._scorer.with_length(candidate, self._criterion, plain, snapped)
