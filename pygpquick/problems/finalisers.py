"""From the best programs of a run on data to its model, with that model's summary and files."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pygpquick.core.lazy import LazyMapping
from pygpquick.core.thinning import thinned
from pygpquick.errors import InputError
from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.losses import Tolerance
from pygpquick.evaluation.metrics import mean_error, predict, r_squared
from pygpquick.formulas.algebra.formulas import Symbols
from pygpquick.problems.base import Budget, FinalModel
from pygpquick.problems.candidates import Candidate, CandidateScorer
from pygpquick.problems.model_summary import SMALLER_LISTED, describe_front
from pygpquick.trees.nesting import broken_by
from pygpquick.trees.tree import Tree

PREDICTIONS, PREDICTIONS_HEADER = "predictions.csv", "set,actual,predicted"
_PREDICTED_ROWS = 2000  # of each set
_OPERATIONS_PER_SECOND = 1e9  # a cautious guess
_TIME_SHARE = 0.4  # the most of a time limit that is kept for finalising


class Choice(NamedTuple):
    model: FinalModel
    precision: str
    # The model as a candidate, and its rivals. It is called only if a summary is wanted.
    candidates: Callable[[], tuple[Candidate, list[Candidate]]] | None


class Finaliser:
    """A subclass chooses the model, and says how to score it. `about` starts its summary."""

    score_name = "train_r2"  # what a candidate's `r2` is
    is_lazy = True  # whether the summary can wait until it is read

    def __init__(self, train: Dataset, test: Dataset | None, about: dict[str, Any]) -> None:
        self.train = train
        self.test = test
        self._about = about | {"inputs": list(train.variables)}

    def prepare(self) -> float:
        """Compile what `choose` needs, and say about how many seconds it will search for."""
        return 0.0

    def choose(self, best: FinalModel, front: list[Tree], budget: Budget) -> Choice:
        raise NotImplementedError

    def as_model(self, tree: Tree) -> Tree:
        raise NotImplementedError

    def scores(self, chosen: Candidate) -> dict[str, Any]:
        """Keys for the summary."""
        raise NotImplementedError

    def cells(self, choice: Choice, rows: Dataset) -> list[tuple[str, str]]:
        """The actual and the predicted value of each row, for a CSV file."""
        raise NotImplementedError

    def reserved_seconds(self, limit: float) -> float:
        return min(self.prepare(), _TIME_SHARE * limit)

    @np.errstate(all="ignore")
    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        choice = self.choose(best, front, budget)
        about = self._about | {"precision": choice.precision}
        if (candidates := choice.candidates) is None:
            unknown = dict.fromkeys(["test_error", "train_r2", "test_r2"])
            return choice.model._replace(extra_summary=about | unknown)

        @np.errstate(all="ignore")
        def summary() -> dict[str, Any]:
            chosen, others = candidates()
            rows = at_most(self.train, _PREDICTED_ROWS)
            listed = describe_front(chosen, others, rows, self.score_name)
            return about | self.scores(chosen) | {"front": listed}

        return choice.model._replace(
            extra_summary=LazyMapping(summary) if self.is_lazy else summary(),
            files=LazyMapping(lambda: {PREDICTIONS: self._predictions(choice)}),
        )

    @np.errstate(all="ignore")
    def _predictions(self, choice: Choice) -> str:
        lines = [PREDICTIONS_HEADER + "\n"]
        for name, data in (("train", self.train), ("test", self.test)):
            if data is not None:
                cells = self.cells(choice, at_most(data, _PREDICTED_ROWS))
                lines += [f"{name},{actual},{predicted}\n" for actual, predicted in cells]
        return "".join(lines)


class RegressionFinaliser(Finaliser):
    """The model is the best program. `is_final` if evolution gave it its error on every row."""

    def __init__(
        self,
        scorer: CandidateScorer,
        test: Dataset | None,
        about: dict[str, Any],
        tolerance: Callable[[str], Tolerance],
        is_final: bool,
    ) -> None:
        super().__init__(scorer.train, test, about)
        self.scorer = scorer
        # A user's fitness function may warn, fail or read what changes later.
        self.is_lazy = not scorer.fitness.is_users
        self._tolerance = tolerance
        self._is_final = is_final

    @np.errstate(all="ignore")
    def as_model(self, tree: Tree) -> Tree:
        return self.scorer.as_evolved(tree).tree if self.scorer.adds_scaling else tree

    def choose(self, best: FinalModel, front: list[Tree], budget: Budget) -> Choice:
        scorer = self.scorer

        def smaller() -> list[Candidate]:
            trees = [tree for tree in front if tree.size < best.tree.size]
            return list(map(scorer.as_evolved, thinned(trees, SMALLER_LISTED)))

        operations = best.tree.size * self.train.y.size
        if not scorer.adds_scaling and operations > max(budget.seconds, 1) * _OPERATIONS_PER_SECOND:
            return Choice(best, scorer.precision, None)  # There is no time to score it again.
        if self._is_final:
            return Choice(
                best,
                scorer.precision,
                lambda: (scorer.as_evolved(best.tree)._replace(error=best.error), smaller()),
            )
        return self.scored_again(self._within_rules([best.tree, *front[::-1]], budget), smaller)

    def _within_rules(self, trees: list[Tree], budget: Budget) -> Candidate:
        """The first that keeps to the limits on nesting with its scaling written in."""
        for candidate in map(self.scorer.as_evolved, trees):
            if not broken_by(candidate.tree, budget.nesting):
                return candidate
        mean = float(np.average(self.train.y, weights=self.train.weights))
        return self.scorer.score(
            Symbols(trees[0].primitives, self.train.variables).tree_of([mean]), "float64"
        )

    def scored_again(self, chosen: Candidate, others: Callable[[], list[Candidate]]) -> Choice:
        """For a model that differs from what evolution scored, or that it scored in another way."""
        if self.scorer.fitness.is_users:
            is_solved = chosen.error == 0
        else:
            values = predict(chosen.tree, self.train.variables, self.train.X, chosen.precision)
            is_solved = self._tolerance(chosen.precision).is_met(values, self.train.y)
        model = FinalModel(chosen.tree, chosen.error, is_solved)
        return Choice(model, chosen.precision, lambda: (chosen, others()))

    def scores(self, chosen: Candidate) -> dict[str, Any]:
        if self.test is None:
            return {"train_r2": chosen.r2, "test_r2": None, "test_error": None}
        variables, X, y, weights = self.test
        values = predict(chosen.tree, variables, X, chosen.precision)
        try:
            error = mean_error(self.scorer.fitness, values, y, weights=weights)
        except InputError as cause:  # A user's fitness function may suit only the training rows.
            warnings.warn(f"There is no test error. {cause}", stacklevel=1)
            error = math.inf
        test_r2 = r_squared(values, y, weights=weights)
        return {"train_r2": chosen.r2, "test_r2": test_r2, "test_error": error}

    def cells(self, choice: Choice, rows: Dataset) -> list[tuple[str, str]]:
        values = predict(choice.model.tree, rows.variables, rows.X, choice.precision)
        pairs = np.stack([rows.y, values], 1).tolist()
        return [(repr(actual), repr(value)) for actual, value in pairs]
