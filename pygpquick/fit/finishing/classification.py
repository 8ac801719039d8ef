"""From the best programs of a run on classes to its final model."""

import functools
import time
from typing import Any, NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evolution.tuning import normal_equations
from pygpquick.fit.encoding.splits import sample_by_class
from pygpquick.fit.finishing.class_models import ClassModels
from pygpquick.fit.finishing.term_pool import pool_of
from pygpquick.fit.finishing.units import rescaled_inputs
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.class_scores import likeliest, log_loss, scores_of, tree_count
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.formulas.algebra.formulas import Formula, Symbols, Token, formula_of, substitute
from pygpquick.io.csv_files import label_cell
from pygpquick.problems.base import Budget, FinalModel
from pygpquick.problems.candidates import Candidate
from pygpquick.problems.finalisers import Choice, Finaliser
from pygpquick.trees.tree import Tree

_PROGRAMS, _POOL = 60, 200  # the most that give terms, and the most terms
_LARGEST_USED = 200  # nodes of a program
_FEWEST_ROWS, _MOST_ROWS = 2000, 20_000  # that coefficients are fitted to
_WORK = 10**8  # products in the Hessians, which sets the number of rows between those two
_SECONDS, _SECONDS_PER_PRODUCT = 0.4, 2e-8  # about what finalising takes
_SEARCH_SHARE, _LISTING_SHARE = 0.6, 0.4  # of the time to spare: to add terms, and to list rivals
_SCORES_AT_ONCE = 2**18
_SMALLER = (129, 65, 33, 17, 9, 5, 1)  # limits on a tree's size, for the models on the front


def _shortened(token: Token) -> Token:
    """Simplifying works out constants such as tanh(0.5). An input's origin keeps its digits."""
    is_long = isinstance(token, float) and abs(token) < 100 and token != float(f"{token:.13g}")
    return float(f"{token:.4g}") if is_long else token


class _Scored(NamedTuple):
    error: float  # the log loss
    accuracy: float
    confusion: list[list[int]]  # a count of rows, by actual class and then by predicted class


def _scored(tree: Tree, data: Dataset, classes: int) -> _Scored:
    weights = np.ones(data.y.size) if data.weights is None else data.weights
    predicted, loss, step = np.empty(data.y.size, np.int64), 0.0, _SCORES_AT_ONCE // classes
    for start in range(0, data.y.size, step):
        rows = slice(start, start + step)
        scores = scores_of(tree, data.variables, data.X[rows])
        predicted[rows] = likeliest(scores)
        share = weights[rows].sum() / weights.sum()
        loss += log_loss(scores, data.y[rows], weights[rows]) * share
    pairs = np.bincount(data.y.astype(np.int64) * classes + predicted, minlength=classes**2)
    accuracy = float(np.average(predicted == data.y, weights=weights))
    return _Scored(float(loss), accuracy, pairs.reshape(classes, classes).tolist())


class ClassFinaliser(Finaliser):
    """The model has a score for each class: a sum of terms that come from the best programs."""

    score_name = "train_accuracy"

    def __init__(
        self,
        cases: RegressionCases,
        test: Dataset | None,
        about: dict[str, Any],
        labels: tuple[str, ...],
    ) -> None:
        super().__init__(cases.train, test, about)
        self._cases = cases
        self._labels = labels
        self._on_train = functools.cache(lambda tree: _scored(tree, cases.train, len(labels)))
        self._row_work = tree_count(len(labels)) * (len(cases.train.variables) + 20) ** 2
        rows = min(max(_WORK // self._row_work, _FEWEST_ROWS), _MOST_ROWS)
        self._rows = sample_by_class(cases.train, max(rows, 2 * (cases.sample or 0)))

    def prepare(self) -> float:
        intervals.compile_all()
        normal_equations.compile_all()
        return _SECONDS + _SECONDS_PER_PRODUCT * self._row_work * self._rows.y.size

    def _pool(self, trees: list[Tree], symbols: Symbols) -> list[Formula]:
        cases = self._cases
        inputs, ranges = rescaled_inputs(cases.units, symbols), cases.ranges()
        small = (tree for tree in trees if tree.size <= _LARGEST_USED)
        pool = pool_of((substitute(formula_of(tree), inputs) for tree in small), symbols, _POOL)
        return [
            term
            for term in (list(map(_shortened, each)) for each in pool)
            if np.isfinite([token for token in term if isinstance(token, float)]).all()
            and not (ranges and intervals.may_have_pole(symbols.tree_of(term), ranges))
        ]

    def _candidate(self, tree: Tree) -> Candidate:
        error, accuracy, _ = self._on_train(tree)
        return Candidate(tree, "float64", error, error, accuracy)

    def as_model(self, tree: Tree) -> Tree:
        return self.finalise(FinalModel(tree, 0.0, False), [], Budget(np.inf, 2**31)).tree

    def choose(self, best: FinalModel, front: list[Tree], budget: Budget) -> Choice:
        deadline = time.perf_counter() + _SEARCH_SHARE * budget.seconds
        symbols = Symbols(best.tree.primitives, self.train.variables)
        models = ClassModels(self._rows, len(self._labels), symbols)
        pool = self._pool([best.tree, *front[:_PROGRAMS]], symbols)
        pool = [term for term in pool if budget.allows(symbols.tree_of(term))]
        shortest, longest = models.search(pool, budget.size, deadline)
        model = models.within(models.pruned(shortest), budget.size)
        while not budget.allows(models.program(model)):
            model = models.within(model, models.largest_tree(model) - 1)
        started = time.perf_counter()
        chosen = self._candidate(models.program(model))
        spare = _LISTING_SHARE * budget.seconds - (time.perf_counter() - started)

        def candidates() -> tuple[Candidate, list[Candidate]]:
            listed_by = time.perf_counter() + spare
            others, smaller = [], model
            for limit in _SMALLER:
                if limit < models.largest_tree(smaller) and time.perf_counter() < listed_by:
                    smaller = models.within(smaller, limit)
                    others.append(self._candidate(models.program(smaller)))
            if budget.allows(models.program(longest)) and time.perf_counter() < listed_by:
                others.append(self._candidate(models.program(longest)))
            return chosen, others

        return Choice(FinalModel(chosen.tree, chosen.error, False), "float64", candidates)

    def scores(self, chosen: Candidate) -> dict[str, Any]:
        count = len(self._labels)
        train = self._on_train(chosen.tree)
        test = None if self.test is None else _scored(chosen.tree, self.test, count)
        return {
            "classes": list(self._labels),
            "train_accuracy": train.accuracy,
            "train_confusion": train.confusion,
            "test_error": test and test.error,
            "test_accuracy": test and test.accuracy,
            "test_confusion": test and test.confusion,
        }

    def cells(self, choice: Choice, rows: Dataset) -> list[tuple[str, str]]:
        labels = list(map(label_cell, self._labels))
        predicted = likeliest(scores_of(choice.model.tree, rows.variables, rows.X))
        pairs = zip(rows.y.astype(np.int64), predicted, strict=True)
        return [(labels[actual], labels[found]) for actual, found in pairs]
