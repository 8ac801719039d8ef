"""What a run on classes reports of its model: keys for its summary, and `predictions.csv`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pygpquick.data.dataset import Dataset, at_most
from pygpquick.evaluation.class_scores import likeliest, log_loss, scores_of
from pygpquick.fitting.candidates import Candidate
from pygpquick.fitting.summary import PREDICTED_ROWS, describe_front
from pygpquick.io.csv_files import label_cell
from pygpquick.problems.table import ColumnsProblem
from pygpquick.trees.tree import Tree

_SCORES_AT_ONCE = 2**20


class Scored(NamedTuple):
    tree: Tree
    error: float  # the log loss
    accuracy: float
    confusion: list[list[int]]  # a count of rows, by actual class and then by predicted class


def scored(tree: Tree, data: Dataset, classes: int) -> Scored:
    weights = np.ones(data.y.size) if data.weights is None else data.weights
    predicted, loss, step = np.empty(data.y.size, np.int64), 0.0, _SCORES_AT_ONCE // classes
    for start in range(0, data.y.size, step):
        rows = slice(start, start + step)
        scores = scores_of(tree, data.variables, data.X[rows])
        predicted[rows] = likeliest(scores)
        loss += log_loss(scores, data.y[rows], weights[rows]) * (
            weights[rows].sum() / weights.sum()
        )
    pairs = np.bincount(data.y.astype(np.int64) * classes + predicted, minlength=classes**2)
    accuracy = float(np.average(predicted == data.y, weights=weights))
    return Scored(tree, float(loss), accuracy, pairs.reshape(classes, classes).tolist())


def describe(problem: ColumnsProblem, chosen: Scored, others: Iterable[Tree]) -> dict[str, Any]:
    classes = len(problem.classes)
    test = None if problem.test is None else scored(chosen.tree, problem.test, classes)
    models = [chosen, *(scored(tree, problem.train, classes) for tree in others)]
    first, *rest = (Candidate(m.tree, "float64", m.error, m.error, m.accuracy) for m in models)
    return {
        "inputs": list(problem.train.variables),
        "precision": "float64",
        "classes": list(problem.classes),
        "train_accuracy": chosen.accuracy,
        "train_confusion": chosen.confusion,
        "test_error": test and test.error,
        "test_accuracy": test and test.accuracy,
        "test_confusion": test and test.confusion,
        "front": describe_front(first, rest, problem.train, "train_accuracy"),
    }


def predictions(problem: ColumnsProblem, tree: Tree) -> str:
    lines, cells = ["set,actual,predicted\n"], list(map(label_cell, problem.classes))
    for name, data in (("train", problem.train), ("test", problem.test)):
        if data is not None:
            variables, X, y = at_most(data, PREDICTED_ROWS)
            pairs = zip(y.astype(np.int64), likeliest(scores_of(tree, variables, X)), strict=True)
            lines += [f"{name},{cells[actual]},{cells[found]}\n" for actual, found in pairs]
    return "".join(lines)
