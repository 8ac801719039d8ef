"""Classifiers, on classes that were drawn with known odds."""

import math

import numpy as np
import pytest
from scipy.special import softmax

from pygpquick.fit.finishing.class_models import ClassModels
from pygpquick.fit.scoring.class_scores import scores_of, trees_of
from tests.fit.finishing.support import INPUTS, SYMBOLS, X, a, b, c, formula, rows

POOL = list(map(formula, ["SIN a", "MUL 2 a", "MUL b b", "EXP 1", "MUL a c"]))


def searched(classes):
    """Also the true probabilities."""
    scores = np.array([0 * a, 2 * b * b - 2.5, 2 * (c - 3)])[:classes]
    y = (scores + np.random.default_rng(1).gumbel(size=scores.shape)).argmax(axis=0)
    models = ClassModels(rows(y.astype(float)), classes, SYMBOLS)
    return models, models.search(POOL, 100, math.inf)[0], softmax(scores, axis=0)


@pytest.mark.parametrize("classes", [2, 3])
def test_only_the_true_term_is_added_and_the_program_has_the_true_odds(classes):
    models, model, truth = searched(classes)
    assert model.terms == [["a"], ["b"], ["c"], formula("MUL b b")]
    scores = scores_of(models.program(model), INPUTS, X)
    scores = np.vstack([0 * a, scores]) if classes == 2 else scores
    assert abs(softmax(scores, axis=0) - truth).mean() < 0.04


def test_pruning_drops_idle_coefficients_and_keeps_the_true_ones():
    models, model, _ = searched(3)
    is_used = models.pruned(model).fit.is_used  # by class, and by column: 1, a, b, c, b * b
    assert is_used[1, 4] and is_used[2, 3]
    assert model.fit.is_used.all() and not is_used[:, 1:3].all()


@pytest.mark.parametrize("limit", [1, 7, 11])
def test_no_tree_is_over_the_limit(limit):
    models, model, _ = searched(3)
    trees = trees_of(models.program(models.within(model, limit)))
    assert max(tree.size for tree in trees) <= limit < models.largest_tree(model)
    assert any("(MUL b b)" in str(tree) for tree in trees) == (limit >= 7)


def test_no_term_is_added_after_the_deadline():
    models, _, _ = searched(2)
    assert models.search(POOL, 100, -math.inf)[0].terms == [["a"], ["b"], ["c"]]
