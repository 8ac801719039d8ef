"""A regression run's answer: its model, the facts for its summary, and `predictions.csv`."""

import math
import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from pygpquick.data.dataset import Data, at_most
from pygpquick.errors import InputError
from pygpquick.fitting.metrics import predict, r_squared
from pygpquick.fitting.model_selection import Candidate, literal, thinned, tuned
from pygpquick.fitting.task import Task
from pygpquick.problems.base import Allowance, Conclusion
from pygpquick.trees.export import infix
from pygpquick.trees.tree import Tree

PREDICTIONS = "predictions.csv"
_PREDICTED_ROWS = 2000  # of each set
_LONGEST_FORMULA = 1000  # nodes
_DIGITS = 6
_SMALLER, _LARGER = 12, 3  # models listed on each side of the chosen one
_SEARCH_SHARE = 0.7  # of the time to spare; the rest is for scoring what the search finds
_OPERATIONS_A_SECOND = 1e9  # a cautious guess


def conclude(
    task: Task, test: Data | None, best: Conclusion, front: list[Tree], allowance: Allowance
) -> Conclusion:
    variables, X, y = task.train
    as_evolved = not (task.tuning or task.rescale or task.linear_scaling or task.avoid_poles)
    facts: dict[str, Any] = {"inputs": list(variables), "precision": task.precision}
    if as_evolved and best.tree.size * y.size > max(allowance.seconds, 1) * _OPERATIONS_A_SECOND:
        return best._replace(facts=facts | dict.fromkeys(["test_error", "train_r2", "test_r2"]))
    if task.tuning:
        deadline = time.perf_counter() + _SEARCH_SHARE * allowance.seconds
        candidates = tuned(task, best.tree, front, allowance.size, deadline)
        chosen = min(candidates, key=lambda one: (one.length, one.tree.size))
        candidates = [one for one in candidates if one.length < math.inf]
    else:
        chosen = literal(task, best.tree)
        smaller = [tree for tree in front if tree.size < best.tree.size]
        candidates = [literal(task, tree) for tree in thinned(smaller, _SMALLER)]
    if as_evolved and y.size <= (task.sample or math.inf):
        chosen, solved = chosen._replace(error=best.error), best.solved
    else:
        values = predict(chosen.tree, variables, X, chosen.precision)
        solved = bool(abs(values - y).max() <= task.hit)
    facts |= {"precision": chosen.precision, "train_r2": chosen.r2}
    facts |= _on_test_rows(task, chosen, test) | {"front": _trade_off(candidates, chosen)}
    files = {PREDICTIONS: _predictions(chosen, train=task.train, test=test)}
    return Conclusion(chosen.tree, chosen.error, solved, facts, files)


def _on_test_rows(task: Task, chosen: Candidate, test: Data | None) -> dict[str, Any]:
    if test is None:
        return {"test_r2": None, "test_error": None}
    values = predict(chosen.tree, test.variables, test.X, chosen.precision)
    try:
        error = task.error(values, test.y)
    except InputError as cause:  # A user's fitness function may suit only the training rows.
        warnings.warn(f"There is no test error. {cause}", stacklevel=1)
        error = math.inf
    return {"test_r2": r_squared(values, test.y), "test_error": error}


def _front(candidates: Iterable[Candidate]) -> list[Candidate]:
    front: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: (one.tree.size, one.loss)):
        if one.loss < (front[-1].loss if front else math.inf):
            front.append(one)
    return front


def _trade_off(candidates: list[Candidate], chosen: Candidate) -> list[dict[str, Any]]:
    """The chosen model among others, so that size rises and error falls."""
    smaller = _front(
        c for c in candidates if c.tree.size < chosen.tree.size and c.loss > chosen.loss
    )
    larger = _front(
        c for c in candidates if c.tree.size > chosen.tree.size and c.loss < chosen.loss
    )
    return [
        {
            "size": one.tree.size,
            "error": one.error,
            "train_r2": one.r2,
            "formula": infix(one.tree, _DIGITS) if one.tree.size <= _LONGEST_FORMULA else "...",
            "chosen": one is chosen,
        }
        for one in [*thinned(smaller, _SMALLER), chosen, *thinned(larger, _LARGER)]
    ]


def _predictions(chosen: Candidate, **sets: Data | None) -> str:
    lines = ["set,actual,predicted\n"]
    for name, data in sets.items():
        if data is not None:
            variables, X, y = at_most(data, _PREDICTED_ROWS)
            pairs = np.stack([y, predict(chosen.tree, variables, X, chosen.precision)], 1)
            lines += [f"{name},{actual!r},{value!r}\n" for actual, value in pairs.tolist()]
    return "".join(lines)
