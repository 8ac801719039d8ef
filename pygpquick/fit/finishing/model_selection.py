"""Tuning evolved programs, bringing them into the data's own units, and choosing one."""

import math
import time

from pygpquick.evaluation.losses import NOISE
from pygpquick.evaluation.metrics import line_through
from pygpquick.fit.finishing import least_squares
from pygpquick.fit.finishing.averaging import RidgeRival
from pygpquick.fit.finishing.candidates import ModelScorer
from pygpquick.fit.finishing.description_length import Criterion, evidence_of
from pygpquick.fit.finishing.finisher import Finisher
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.fit.finishing.local_search import LocalSearch
from pygpquick.fit.scoring.term_regression import read_tuned
from pygpquick.formulas.algebra.formulas import Formula, Symbols, formula_of
from pygpquick.problems.base import Budget, FinalModel
from pygpquick.problems.candidates import Candidate
from pygpquick.problems.finalisers import Choice, RegressionFinaliser
from pygpquick.trees.tree import Tree

_STARTS = 24  # programs that the local search begins from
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


def tuned_model(
    scorer: ModelScorer, best: Tree, front: list[Tree], budget: Budget, deadline: float
) -> tuple[Candidate, list[Candidate]]:
    """The chosen model, and those that it was chosen from. Each is within the limits."""
    cases, power = scorer.cases, scorer.fitness.residual_power
    symbols = Symbols(best.primitives, cases.train.variables)
    scaled = cases.units.apply(scorer.tuning_rows)
    spread = cases.spread / cases.units.target.scale
    tuner = Tuner(scaled, symbols, power, cases.ranges(cases.units), spread)

    def with_line(formula: Formula) -> Formula:
        offset, slope = line_through(tuner.values(formula), scaled.y, NOISE["float64"])
        return ["ADD", offset or 1e-9, "MUL", slope, *formula]

    starts = []
    halfway = (time.perf_counter() + deadline) / 2
    for tree in _starts(best, front):
        starts.append(with_line(scorer.formula(tree, symbols)))
        if time.perf_counter() > halfway:
            break
    mean: Formula = [float(scaled.y.mean())]
    closest = min([mean, *starts], key=tuner.load)
    evidence = evidence_of(tuner.residuals(closest), power)
    criterion = Criterion(symbols, power, cases.train.y.size, evidence, scorer.least_loss)
    starts.sort(key=lambda formula: criterion.length(formula, tuner.load(formula)))
    formulas = LocalSearch(tuner, scaled, criterion, budget, deadline).run(
        _distinct(starts, tuner)[:_STARTS]
    )

    finisher = Finisher(scorer, criterion)
    finished = {
        candidate: formula
        for formula in formulas
        if (candidate := finisher.finish(formula)) and budget.allows(candidate.tree)
    }
    candidates = list(finished)
    # The best program stands too, in case it needs a protected division that simplifying loses.
    untuned = scorer.untuned(best)
    untuned = scorer.with_length(untuned, criterion, formula_of(untuned.tree))
    if budget.allows(untuned.tree) and untuned.length < shortest_description(candidates).length:
        candidates.append(untuned)
    chosen = shortest_description(candidates)
    if power == 2:
        rival = RidgeRival(scaled, spread, tuner, criterion, finisher, budget)
        chosen = rival.alone(chosen) or rival.averaged(chosen, finished.get(chosen)) or chosen
    return chosen, candidates


def shortest_description(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda one: (one.length, one.tree.size))


class TuningFinaliser(RegressionFinaliser):
    scorer: ModelScorer

    def prepare(self) -> float:
        least_squares.compile_all()
        if self.scorer.cases.fits_terms:
            read_tuned.compile()
        return _TUNING_SECONDS + _SCORING_SECONDS_PER_ROW * self.train.y.size

    def choose(self, best: FinalModel, front: list[Tree], budget: Budget) -> Choice:
        deadline = time.perf_counter() + _SEARCH_SHARE * budget.seconds
        chosen, candidates = tuned_model(self.scorer, best.tree, front, budget, deadline)
        others = [one for one in candidates if one.length < math.inf]
        return self.scored_again(chosen, lambda: others)
