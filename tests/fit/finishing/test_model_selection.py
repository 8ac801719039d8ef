"""From evolved programs to the one model that is worth its size."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from pygpquick import PrimitiveSet, Tree
from pygpquick.evaluation.losses import Squared
from pygpquick.fit.finishing.candidates import ModelScorer
from pygpquick.fit.finishing.model_selection import ModelSearch
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.problems.base import Budget
from tests.fit.finishing.support import NOISE, a, b, rows, values

PRIMITIVES = PrimitiveSet("ADD MUL SIN a b c 2")
Y = 4.321 * np.sin(1.876 * a) + 0.05 * NOISE


@np.errstate(all="ignore")  # as while a run is finalised
def chosen_for(y, programs, limit=50):
    scorer = ModelScorer(
        RegressionCases(rows(y), None, False, False, False), Squared(), "float64", True
    )
    best, *front = (Tree.parse(text, PRIMITIVES) for text in programs)
    return ModelSearch(scorer, best, Budget(math.inf, limit), math.inf, False).run(front)[:2]


def test_the_right_shape_is_tuned_and_wins_though_longer_models_fit_better():
    def wave(x, size, rate):
        return size * np.sin(rate * x)

    chosen, candidates = chosen_for(Y, ["a * b", "sin(2 * a) + b * c"])
    assert chosen.tree.size == 6
    np.testing.assert_allclose(
        values(chosen.tree), wave(a, *curve_fit(wave, a, Y, [4, 2])[0]), atol=0.02
    )
    assert min(each.error for each in candidates) < chosen.error


def test_no_candidate_is_over_the_limit():
    chosen, candidates = chosen_for(Y + b, ["sin(2 * a) + b"], limit=6)
    assert max(each.tree.size for each in candidates) == chosen.tree.size == 6


def test_noise_gets_a_constant():
    chosen, _ = chosen_for(7 + NOISE, ["sin(2 * a) + b * c"])
    assert chosen.tree.size == 1
    assert values(chosen.tree)[0] == pytest.approx(7 + NOISE.mean(), abs=0.1)


def test_an_exact_model_that_needs_many_digits_is_still_simplified():
    chosen, _ = chosen_for(a / 2.99792458, ["a"])
    assert chosen.tree.size == 3
