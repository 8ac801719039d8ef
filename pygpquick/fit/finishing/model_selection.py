"""Tuning evolved programs, bringing them into the data's own units, and choosing one."""

import math
import time
from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.losses import NOISE
from pygpquick.evaluation.metrics import line_through, predict
from pygpquick.fit.encoding.scaling import Units
from pygpquick.fit.finishing import least_squares
from pygpquick.fit.finishing.candidates import ModelScorer
from pygpquick.fit.finishing.description_length import Criterion, evidence_of
from pygpquick.fit.finishing.finisher import Finisher
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.fit.finishing.local_search import LocalSearch, strongest_first, usual_curves
from pygpquick.fit.finishing.measure import Measure
from pygpquick.fit.finishing.ridge import ridge
from pygpquick.fit.scoring.regression_cases import AUTO, CONSTANT, PROPORTIONAL, sizes_of
from pygpquick.fit.scoring.term_regression import read_tuned
from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.problems.base import Budget, FinalModel
from pygpquick.problems.candidates import Candidate
from pygpquick.problems.finalisers import Choice, RegressionFinaliser
from pygpquick.trees.tree import Tree

_FEW_ROWS = 100  # The best programs fit so few too well to show their curve, or their noise.
_CLEAR_LEAD, _NOISY = 2.5, 0.125  # in description length for each node, from this loss up
_NODES_PER_TERM = 4
_STARTS = 24  # programs that the local search begins from
_MANY_ROWS = 2**14  # On more, it takes too long to finish formulas that are far too large.
_MOST_SEARCHED = 2**16  # rows. The chosen model's constants are then tuned on them all.
_LARGEST_TUNED = 1000
_DEEPEST_TUNED = 100
_TUNING_SECONDS = 0.7  # about what tuning takes
_SCORING_SECONDS_PER_ROW = 2e-6  # about what the last scoring takes
_SEARCH_SHARE = 0.7  # of the time to spare; the rest is for scoring what the search finds


def _starts(best: Tree, front: list[Tree]) -> list[Tree]:
    trees = dict.fromkeys([best, *front])
    return [tree for tree in trees if tree.size <= _LARGEST_TUNED and tree.depth <= _DEEPEST_TUNED]


def _distinct(formulas: list[Formula], tuner: Tuner) -> list[Formula]:
    """Of formulas with nearly the same loss, the earliest."""
    first: dict[str, Formula] = {}
    for formula in formulas:
        first.setdefault(f"{tuner.load(formula):.4e}", formula)
    return list(first.values())


class Found(NamedTuple):
    chosen: Candidate
    candidates: list[Candidate]  # that it was chosen from
    measure: Measure
    criterion: Criterion

    def comparable_length(self) -> float:
        """To compare with a search under the other model of the noise."""
        loss = self.chosen.loss
        unit = self.criterion.evidence_lost(loss) + self.measure.length_of_unit(loss)
        return self.chosen.length + unit


class ModelSearch:
    """The final tuning of one run's programs, under one model of the noise."""

    def __init__(
        self, scorer: ModelScorer, best: Tree, budget: Budget, deadline: float, is_relative: bool
    ) -> None:
        self._scorer, self._cases = scorer, scorer.cases
        self._best, self._budget, self._deadline = best, budget, deadline
        self._symbols = Symbols(best.primitives, scorer.train.variables)
        self._untuned = scorer.untuned(best).tree
        variables, X, *_ = scorer.train
        pilot = predict(self._untuned, variables, X, "float64") if is_relative else None
        self._measure = Measure(scorer.train, scorer.fitness, pilot)

    def _criterion(self, tuner: Tuner, formulas: list[Formula]) -> Criterion:
        measure = self._measure
        evidence = evidence_of(tuner.residuals(min(formulas, key=tuner.load)), measure.power)
        return Criterion(
            self._symbols, measure.power, measure.rows.y.size, evidence, measure.least_loss
        )

    def _with_line(self, formula: Formula, tuner: Tuner, scaled: Dataset) -> Formula:
        values = tuner.values(formula)
        offset, slope = line_through(values, scaled.y, NOISE["float64"], scaled.weights)
        return ["ADD", offset or 1e-9 * float(sizes_of(scaled.y).min()), "MUL", slope, *formula]

    def _starts(self, front: list[Tree], tuner: Tuner, scaled: Dataset) -> list[Formula]:
        starts: list[Formula] = [[float(np.average(scaled.y, weights=scaled.weights))]]
        halfway = (time.perf_counter() + self._deadline) / 2
        for tree in _starts(self._best, front):
            formula = self._scorer.formula(tree, self._symbols)[0]
            starts.append(self._with_line(formula, tuner, scaled))
            if time.perf_counter() > halfway:
                break
        return starts

    def _search(
        self, rows: Dataset, front: list[Tree], found: list[Formula]
    ) -> tuple[list[Formula], Criterion]:
        """From evolved programs, or else from formulas that a search on fewer rows has found."""
        units = self._cases.units
        inputs, scaled = Units(units.inputs).apply(rows), units.apply(rows)
        tuner = Tuner(inputs, self._symbols, self._measure, self._cases.ranges(units), units.target)
        starts = found or self._starts(front, tuner, scaled)
        criterion = self._criterion(tuner, starts)
        starts = sorted(starts, key=lambda formula: criterion.length(formula, tuner.load(formula)))
        search = LocalSearch(tuner, scaled, criterion, self._budget, self._deadline)
        curves = usual_curves(scaled, self._symbols) if rows.y.size <= _FEW_ROWS else []
        curves = [self._with_line(curve, tuner, scaled) for curve in curves]
        formulas = search.run(_distinct(starts, tuner)[:_STARTS], curves)
        if rows.y.size > _MANY_ROWS:
            best = min(formulas, key=lambda formula: criterion.length(formula, tuner.load(formula)))
            formulas = [formula for formula in formulas if len(formula) <= 2 * len(best)]
        return formulas, criterion

    def _ridge(
        self, rows: Dataset, rival: Candidate, finisher: Finisher, criterion: Criterion
    ) -> Candidate | None:
        """Ridge regression, unless the best formula has a clear lead. The best of so many has
        fitted some of the noise: the more, the larger it is and the noisier the table."""
        measure, most = self._measure, (self._budget.size - 1) // _NODES_PER_TERM
        if min(len(rows.variables), most) < 2 or measure.power != 2 or measure.fitness.is_users:
            return None
        scaled = self._cases.units.apply(rows)
        inputs = strongest_first(scaled)[:most]
        linear = ridge(scaled, inputs, criterion, measure.spread / self._cases.units.target.scale)
        lead = rival.tree.size * min(rival.loss / _NOISY, 1) * _CLEAR_LEAD
        if not linear.length < rival.length + lead:
            return None
        found = finisher.finish(linear.formula, may_tune=False)
        if found is None or not self._budget.allows(found.tree):
            return None
        return found._replace(length=min(linear.length, rival.length))

    def run(self, front: list[Tree]) -> Found:
        """Each model is within the limits."""
        cases, measure, allows = self._cases, self._measure, self._budget.allows
        rows = at_most(measure.rows, self._scorer.tuning_rows)
        formulas, criterion = self._search(rows, front, [])
        if (
            rows.y.size < min(measure.rows.y.size, _MOST_SEARCHED)
            and time.perf_counter() < self._deadline
        ):
            rows = at_most(measure.rows, _MOST_SEARCHED)
            formulas, criterion = self._search(rows, [], formulas)
        finisher = Finisher(cases, measure, rows, criterion)
        finished = {
            candidate: formula
            for formula in formulas
            if (candidate := finisher.finish(formula)) and allows(candidate.tree)
        }
        candidates = list(finished)
        chosen = min(candidates, key=lambda one: (one.length, one.tree.size))
        untuned = finisher.unsimplified(self._untuned)
        if allows(untuned.tree) and untuned.length < chosen.length:
            candidates.append(chosen := untuned)
        if linear := self._ridge(rows, chosen, finisher, criterion):
            candidates.append(chosen := linear)
        if rows.y.size < measure.rows.y.size and chosen in finished:
            evidence = criterion.evidence * measure.rows.y.size / rows.y.size
            last = Finisher(cases, measure, measure.rows, criterion._replace(evidence=evidence))
            if (final := last.finish(finished[chosen])) and allows(final.tree):
                chosen = final
        return Found(chosen, candidates, measure, criterion)


class TuningFinaliser(RegressionFinaliser):
    scorer: ModelScorer

    def prepare(self) -> float:
        least_squares.compile_all()
        if self.scorer.cases.fits_terms:
            read_tuned.compile()
        return _TUNING_SECONDS + _SCORING_SECONDS_PER_ROW * self.train.y.size

    def choose(self, best: FinalModel, front: list[Tree], budget: Budget) -> Choice:
        deadline = time.perf_counter() + _SEARCH_SHARE * budget.seconds
        scorer, tree = self.scorer, best.tree

        def search(is_relative: bool) -> Found:
            return ModelSearch(scorer, tree, budget, deadline, is_relative).run(front)

        if scorer.cases.noise_under(scorer.fitness) == AUTO and self.train.y.size <= _FEW_ROWS:
            found = min(search(False), search(True), key=Found.comparable_length)
        else:
            found = search(scorer.formula(tree, Symbols(tree.primitives, self.train.variables))[1])
        chosen, candidates, measure, _ = found
        if scorer.fitness.takes_columns:  # A correlation leaves the offset and the slope open.
            chosen, *candidates = (self._with_line(one, budget) for one in (chosen, *candidates))
        self._about["noise"] = PROPORTIONAL if measure.is_relative else CONSTANT
        others = [one for one in candidates if one.length < math.inf]
        return self.scored_again(chosen, lambda: others)

    def _with_line(self, model: Candidate, budget: Budget) -> Candidate:
        scaled = self.scorer.scaled(model.tree, "float64")
        scaled = self.scorer.score(scaled.tree.simplify(), "float64")._replace(length=model.length)
        is_as_good = scaled.error <= model.error + 1e-9
        return scaled if is_as_good and budget.allows(scaled.tree) else model
