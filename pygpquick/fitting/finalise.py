"""From the best programs of a regression run to its final model."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pygpquick.evaluation.metrics import predict
from pygpquick.fitting import summary
from pygpquick.fitting.candidates import Candidate, CandidateScorer, thinned
from pygpquick.fitting.lazy import LazyMapping
from pygpquick.fitting.model_selection import tuned_model
from pygpquick.problems.regression import Regression
from pygpquick.problems.table import TableProblem
from pygpquick.trees.tree import Tree

_TUNING_SECONDS = 0.7  # about what tuning takes
_SCORING_SECONDS_PER_ROW = 2e-6  # about what the last scoring takes
_TUNING_SHARE = 0.4  # the most of a time limit that is kept for both
_SEARCH_SHARE = 0.7  # of the time to spare; the rest is for scoring what the search finds
_OPERATIONS_PER_SECOND = 1e9  # a cautious guess


class FinalModel(NamedTuple):
    """A run's answer. `extra_summary` joins its summary, and `files` are texts for its folder, by
    name. Both may be computed only when they are first read."""

    tree: Tree
    error: float
    solved: bool
    extra_summary: Mapping[str, Any] = {}
    files: Mapping[str, str] = {}


class Budget(NamedTuple):
    """What finalising may take: about this long, and this many nodes for a program of its own."""

    seconds: float
    size: int


class RegressionFinaliser:
    """What `Finaliser` does for a regression problem."""

    def __init__(self, problem: Regression) -> None:
        self._problem = problem
        self._scorer = CandidateScorer(problem)
        self._cases = problem.regression_cases
        self.tuning = bool(problem.tuning)
        self.fits_terms = self._cases.fits_terms

    def reserved_seconds(self, limit: float) -> float:
        if not self.tuning:
            return 0.0
        needed = _TUNING_SECONDS + _SCORING_SECONDS_PER_ROW * self._cases.train.y.size
        return min(_TUNING_SHARE * limit, needed)

    def with_scaling(self, tree: Tree) -> Tree:
        with np.errstate(all="ignore"):
            return self._scorer.untuned(tree).tree if self._scorer.adds_scaling else tree

    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        scorer = self._scorer
        rows = self._cases.train.y.size
        with np.errstate(all="ignore"):
            if self.tuning:
                return self._tuned(best.tree, front, budget)
            if not scorer.adds_scaling and not self._cases.avoid_poles:
                if best.tree.size * rows > max(budget.seconds, 1) * _OPERATIONS_PER_SECOND:
                    return self._too_large_to_score(best)
                if rows == self._problem.case_count:
                    return self._as_evolved(best, front)
            chosen = scorer.tidied(scorer.untuned(best.tree))
            return self._rescored(chosen, lambda: self._smaller_than(best.tree, front))

    def _tuned(self, best: Tree, front: list[Tree], budget: Budget) -> FinalModel:
        deadline = time.perf_counter() + _SEARCH_SHARE * budget.seconds
        chosen, candidates = tuned_model(self._scorer, best, front, budget.size, deadline)
        others = [one for one in candidates if one.length < math.inf]
        return self._rescored(chosen, lambda: others)

    def _too_large_to_score(self, best: FinalModel) -> FinalModel:
        scores = dict.fromkeys(["test_error", "train_r2", "test_r2"])
        return best._replace(extra_summary=self._describe_data(self._scorer.precision) | scores)

    def _as_evolved(self, best: FinalModel, front: list[Tree]) -> FinalModel:
        """Evolution scored this very program on every row, so its error stands."""

        def candidates() -> tuple[Candidate, list[Candidate]]:
            chosen = self._scorer.untuned(best.tree)._replace(error=best.error)
            return chosen, self._smaller_than(best.tree, front)

        return self._with_reports(best, self._scorer.precision, candidates)

    def _rescored(self, chosen: Candidate, others: Callable[[], list[Candidate]]) -> FinalModel:
        """A model that differs from what evolution scored, or that it scored in another way."""
        variables, X, y = self._cases.train
        values = predict(chosen.tree, variables, X, chosen.precision)
        solved = self._cases.tolerance(chosen.precision).is_met(values, y)
        if self._scorer.fitness.function:
            solved = chosen.error == 0
        model = FinalModel(chosen.tree, chosen.error, solved)
        return self._with_reports(model, chosen.precision, lambda: (chosen, others()))

    def _smaller_than(self, best: Tree, front: list[Tree]) -> list[Candidate]:
        listed = thinned([tree for tree in front if tree.size < best.size], summary.SMALLER_LISTED)
        return [self._scorer.tidied(self._scorer.untuned(tree)) for tree in listed]

    def _describe_data(self, precision: str) -> dict[str, Any]:
        table = self._problem.table_summary if isinstance(self._problem, TableProblem) else {}
        return table | {"inputs": list(self._cases.train.variables), "precision": precision}

    def _with_reports(
        self,
        model: FinalModel,
        precision: str,
        candidates: Callable[[], tuple[Candidate, list[Candidate]]],
    ) -> FinalModel:
        """Add the summary and the files. `candidates` gives the chosen one, and the others."""
        problem, fitness = self._problem, self._scorer.fitness

        @np.errstate(all="ignore")
        def extra_summary() -> dict[str, Any]:
            chosen, others = candidates()
            return {
                **self._describe_data(precision),
                "train_r2": chosen.r2,
                **summary.scores_on_test(chosen, fitness, problem.test),
                "front": summary.describe_front(chosen, others, problem.train),
                **({"averaged_size": chosen.averaged.tree.size} if chosen.averaged else {}),
            }

        @np.errstate(all="ignore")
        def files() -> dict[str, str]:
            text = summary.predictions_csv(model.tree, precision, problem.train, problem.test)
            return {summary.PREDICTIONS: text}

        # A user's fitness function may warn, fail or read what changes later, so it is called now.
        keys = extra_summary() if fitness.function else LazyMapping(extra_summary)
        return model._replace(extra_summary=keys, files=LazyMapping(files))
