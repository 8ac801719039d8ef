"""A classifier's scores, and the classes and probabilities that they stand for.

For two classes a model is one tree, the log-odds of the second. For more it has a tree for each.
Arrays have a row for each tree or class, and a column for each case.
"""

from collections.abc import Sequence

import numpy as np

from pygpquick.evaluation.metrics import predict
from pygpquick.interpreters.api import evaluate
from pygpquick.trees import elementary
from pygpquick.trees.tree import Tree

_VAST = 1e300
_EXP = Tree.parse("EXP X")  # as `elementary.exp`, but compiled


def trees_of(model: Tree) -> list[Tree]:
    return list(model.trees.values()) if model.primitives.branches else [model]


def tree_count(classes: int) -> int:
    return 1 if classes == 2 else classes


def scores_of(model: Tree, inputs: Sequence[str], X: np.ndarray) -> np.ndarray:
    return np.array([predict(tree, inputs, X, "float64") for tree in trees_of(model)])


def _by_class(scores: np.ndarray) -> np.ndarray:
    """A score that is not a number is the lowest."""
    scores = np.vstack([np.zeros_like(scores), scores]) if len(scores) == 1 else scores
    return np.fmin(np.fmax(scores, -_VAST), _VAST)


def likeliest(scores: np.ndarray) -> np.ndarray:
    """Each case's class. The first wins a tie."""
    return _by_class(scores).argmax(axis=0)


def softmax(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each class's probability, and its logarithm."""
    scores = _by_class(scores)
    scores -= scores.max(axis=0)
    odds = evaluate(_EXP, np.maximum(scores, -700).ravel()).reshape(scores.shape)
    total = odds.sum(axis=0)
    return odds / total, scores - elementary.log(total)


def log_loss(scores: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> float:
    """The mean of minus the logarithm of the right class's probability."""
    logarithms = softmax(scores)[1][y.astype(np.int64), np.arange(y.size)]
    return 0.0 - float(np.average(logarithms, weights=weights))
