"""Tuning evolved programs, bringing them into the data's own units, and choosing one."""

import math

from pygpquick.data.dataset import Dataset, at_most
from pygpquick.fitting.candidates import Candidate, CandidateScorer, thinned
from pygpquick.fitting.formulas import Formula, Symbols, constants, formula_of, substitute
from pygpquick.fitting.least_squares import Tuner
from pygpquick.fitting.local_search import LocalSearch
from pygpquick.fitting.simplify import simplify
from pygpquick.fitting.units import inverse_prefix, rescaled_inputs, split_units
from pygpquick.trees.tree import Tree

_STARTS = 20  # programs of the front that are tuned
_LARGEST_TUNED = 1000
_DEEPEST_TUNED = 100
_ROUNDING = 0.2  # of one row's share of the loss: well within the constants' uncertainty


class _UnitConverter:
    """Takes formulas from evolution's units to the data's, with no more digits than they need."""

    def __init__(self, scorer: CandidateScorer, rows: Dataset, symbols: Symbols) -> None:
        cases = scorer.cases
        power = scorer.fitness.power
        explicit, self._rest = split_units(cases.units)
        self._explicit_inputs = rescaled_inputs(explicit, symbols)
        self._symbols = symbols
        self._slack = _ROUNDING / rows.y.size
        self._least = scorer.least_loss
        self._halfway = Tuner(
            explicit.apply(rows), symbols, power, cases.ranges(explicit), cases.spread
        )
        self._original = Tuner(rows, symbols, power, cases.ranges(), cases.spread)

    def convert(self, formula: Formula) -> Formula | None:
        """Origins and extreme scales merge into the constants too, unless that loses accuracy."""
        symbols = self._symbols
        formula = substitute(formula, rescaled_inputs(self._rest, symbols))
        formula = simplify([*inverse_prefix(self._rest.target), *formula], symbols)
        if self._halfway.load(formula) == math.inf:
            return None
        formula = simplify(self._halfway.rounded(formula, self._slack, self._least), symbols)
        allowed = max(self._halfway.load(formula) * (1 + self._slack), self._least)
        spelt_out = substitute(formula, self._explicit_inputs)
        merged = simplify(spelt_out, symbols)
        if len(merged) < len(spelt_out) and self._original.load(merged) <= allowed:
            rounded = self._original.rounded(merged, self._slack / 1000, self._least)
            return simplify(rounded, symbols)
        return spelt_out


def _starts(best: Tree, front: list[Tree]) -> list[Formula]:
    """The programs to tune, with the most promising first."""
    trees = dict.fromkeys([best, *reversed(thinned(front, _STARTS))])
    return [
        formula_of(tree)
        for tree in trees
        if tree.size <= _LARGEST_TUNED and tree.depth <= _DEEPEST_TUNED
    ]


def tuned_candidates(
    scorer: CandidateScorer, best: Tree, front: list[Tree], limit: int, deadline: float
) -> list[Candidate]:
    """Models of at most `limit` nodes with tuned constants, each with its description length."""
    cases = scorer.cases
    rows = at_most(cases.train, None if cases.sample is None else 2 * cases.sample)
    symbols = Symbols(best.primitives, rows.variables)
    scaled = cases.units.apply(rows)
    spread = cases.spread / cases.units.target.scale
    tuner = Tuner(scaled, symbols, scorer.fitness.power, cases.ranges(cases.units), spread)
    search = LocalSearch(tuner, scaled, scorer.least_loss, limit, deadline)
    formulas = search.run(_starts(best, front))

    converter = _UnitConverter(scorer, rows, symbols)
    candidates = []
    for formula in formulas:
        if converted := converter.convert(formula):
            candidate = scorer.score(symbols.tree_of(converted), "float64")
            candidates.append(scorer.with_length(candidate, len(formula), len(constants(formula))))
    # The best program stands too, in case it needs a protected division that simplifying loses.
    candidates.append(scorer.with_length(scorer.untuned(best), best.size + 4, 2 + best.size // 4))
    return [candidate for candidate in candidates if candidate.tree.size <= limit]


def shortest_description(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda one: (one.length, one.tree.size))
