"""Tuning evolved programs, bringing them into the data's own units, and choosing one."""

from pygpquick.evaluation.losses import NOISE
from pygpquick.evaluation.metrics import line_through
from pygpquick.fitting.candidates import Candidate, CandidateScorer, thinned
from pygpquick.fitting.description_length import Criterion, evidence_of
from pygpquick.fitting.finishing import Finisher
from pygpquick.fitting.least_squares import Tuner
from pygpquick.fitting.local_search import LocalSearch
from pygpquick.trees.algebra.formulas import Formula, Symbols, formula_of
from pygpquick.trees.tree import Tree

_STARTS = 24  # programs of the front that are tuned
_LARGEST_TUNED = 1000
_DEEPEST_TUNED = 100


def _starts(best: Tree, front: list[Tree]) -> list[Tree]:
    trees = dict.fromkeys([*thinned(front, _STARTS), best])
    return [tree for tree in trees if tree.size <= _LARGEST_TUNED and tree.depth <= _DEEPEST_TUNED]


def tuned_candidates(
    scorer: CandidateScorer, best: Tree, front: list[Tree], limit: int, deadline: float
) -> list[Candidate]:
    """Models of at most `limit` nodes with tuned constants, each with its description length."""
    cases, power = scorer.cases, scorer.fitness.power
    symbols = Symbols(best.primitives, cases.train.variables)
    scaled = cases.units.apply(scorer.tuning_rows)
    spread = cases.spread / cases.units.target.scale
    tuner = Tuner(scaled, symbols, power, cases.ranges(cases.units), spread)

    def with_line(formula: Formula) -> Formula:
        offset, slope = line_through(tuner.values(formula), scaled.y, NOISE["float64"])
        return ["ADD", offset or 1e-9, "MUL", slope, *formula]

    starts = [with_line(scorer.formula(tree, symbols)) for tree in _starts(best, front)]
    closest = min([[float(scaled.y.mean())], *starts], key=tuner.load)
    evidence = evidence_of(tuner.residuals(closest), power)
    criterion = Criterion(symbols, power, cases.train.y.size, evidence, scorer.least_loss)
    starts.sort(key=lambda formula: criterion.length(formula, tuner.load(formula)))
    formulas = LocalSearch(tuner, scaled, criterion, limit, deadline).run(starts)

    finisher = Finisher(scorer, criterion)
    candidates = [candidate for formula in formulas if (candidate := finisher.finish(formula))]
    # The best program stands too, in case it needs a protected division that simplifying loses.
    if (untuned := scorer.untuned(best)).tree.size <= limit:
        candidates.append(scorer.with_length(untuned, criterion, formula_of(untuned.tree)))
    return [candidate for candidate in candidates if candidate.tree.size <= limit]


def shortest_description(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda one: (one.length, one.tree.size))
