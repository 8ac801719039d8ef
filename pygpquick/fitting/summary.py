"""What a regression run reports of its model: keys for its summary, and `predictions.csv`."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from pygpquick.data.dataset import Dataset, at_most
from pygpquick.data.scaling import mean_and_spread
from pygpquick.errors import InputError
from pygpquick.evaluation.class_scores import trees_of
from pygpquick.evaluation.losses import Fitness
from pygpquick.evaluation.metrics import mean_error, predict, r_squared
from pygpquick.fitting.candidates import Candidate, thinned
from pygpquick.trees.algebra.formulas import Symbols, constants, formula_of, with_constants
from pygpquick.trees.tree import Tree

PREDICTIONS = "predictions.csv"
SMALLER_LISTED = 12  # models on the front, before the chosen one
_LARGER_LISTED = 3
PREDICTED_ROWS = 2000  # of each set
_DIGITS = 6
_UNSEEN = 1e-3  # of the target's standard deviation
_LONGEST_PROGRAM = 10_000  # nodes; a longer one is the chosen model, which has its own file


def scores_on_test(chosen: Candidate, fitness: Fitness, test: Dataset | None) -> dict[str, Any]:
    if test is None:
        return {"test_r2": None, "test_error": None}
    values = predict(chosen.tree, test.variables, test.X, chosen.precision)
    try:
        error = mean_error(fitness, values, test.y, weights=test.weights)
    except InputError as cause:  # A user's fitness function may suit only the training rows.
        warnings.warn(f"There is no test error. {cause}", stacklevel=1)
        error = math.inf
    return {"test_r2": r_squared(values, test.y, weights=test.weights), "test_error": error}


def _non_dominated(candidates: Iterable[Candidate]) -> list[Candidate]:
    front: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: (one.tree.size, one.loss)):
        if one.loss < (front[-1].loss if front else math.inf):
            front.append(one)
    return front


def _formula(one: Candidate, data: Dataset) -> str:
    """With six digits of each constant, or all of them if those would give other values."""
    from pygpquick.trees.export import LONGEST_FORMULA, infix  # Not every run needs it.

    if one.tree.size > LONGEST_FORMULA:
        return "..."
    short, exact = infix(one.tree, _DIGITS), infix(one.tree)
    if short == exact or (one.tree.primitives.branches and "main" in one.tree.trees):
        return exact
    spread = mean_and_spread(data.y)[1]
    for tree in trees_of(one.tree):
        formula = formula_of(tree)
        digits = (float(f"{value:.{_DIGITS}g}") for value in constants(formula))
        rounded = Symbols(tree.primitives, data.variables).tree_of(with_constants(formula, digits))
        near, true = (predict(each, data.variables, data.X, "float64") for each in (rounded, tree))
        if not np.allclose(near, true, rtol=0, atol=_UNSEEN * spread, equal_nan=True):
            return exact
    return short


def describe_front(
    chosen: Candidate, others: list[Candidate], train: Dataset, score: str = "train_r2"
) -> list[dict[str, Any]]:
    """The chosen model among others, so that size rises and error falls. An average with ridge
    regression stands apart, at the end. `score` is the key for each one's `r2`."""
    rows = at_most(train, PREDICTED_ROWS)
    middle = chosen.averaged or chosen
    size, loss = middle.tree.size, middle.loss
    smaller = _non_dominated(one for one in others if one.tree.size < size and one.loss > loss)
    larger = _non_dominated(one for one in others if one.tree.size > size and one.loss < loss)
    listed = [*thinned(smaller, SMALLER_LISTED), middle, *thinned(larger, _LARGER_LISTED)]
    if chosen.averaged:
        listed = [*(one for one in listed if one.tree.size < chosen.tree.size), chosen]
    return [
        {
            "size": one.tree.size,
            "error": one.error,
            score: one.r2,
            "formula": _formula(one, rows),
            "program": str(one.tree) if one.tree.size <= _LONGEST_PROGRAM else None,
            "precision": one.precision,
            "chosen": one is chosen,
        }
        for one in listed
    ]


def predictions_csv(tree: Tree, precision: str, train: Dataset, test: Dataset | None) -> str:
    lines = ["set,actual,predicted\n"]
    for name, data in (("train", train), ("test", test)):
        if data is not None:
            variables, X, y = at_most(data, PREDICTED_ROWS)
            pairs = np.stack([y, predict(tree, variables, X, precision)], 1)
            lines += [f"{name},{actual!r},{value!r}\n" for actual, value in pairs.tolist()]
    return "".join(lines)
