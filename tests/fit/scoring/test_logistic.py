"""Logistic regression, and the scorer that is built on it."""

import numpy as np
import pytest
from scipy.integrate import trapezoid
from sklearn.linear_model import LogisticRegression

import pygpquick as gp
from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.fit.encoding.splits import class_counts, hold_out_by_class, sample_by_class
from pygpquick.fit.scoring.class_evaluator import ClassEvaluator
from pygpquick.fit.scoring.logistic import on_inputs


def examples(classes, rows=203):
    rng = np.random.default_rng(classes)
    X = rng.normal(size=(rows, 3))
    scores = np.c_[X, X[:, 0] * X[:, 1]] @ rng.normal(size=(4, classes))
    y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    return Dataset(("a", "b", "c"), X, y.astype(float)).weighted(rng.uniform(0.2, 3, rows))


@pytest.mark.parametrize("classes", [2, 4])
def test_the_coefficients_are_scikit_learns_for_the_same_penalty(classes):
    data = examples(classes)
    regression = on_inputs(data, classes, [0, 1, 2])
    fit = regression.fit()
    peer = LogisticRegression(C=1 / fit.ridges[1], tol=1e-10)
    peer.fit(regression.columns[1:].T, data.y, data.weights)
    np.testing.assert_allclose(fit.coefficients, np.c_[peer.intercept_, peer.coef_], atol=0.01)


def test_the_evidence_is_the_integral_of_the_likelihood_over_the_prior():
    data = examples(2)
    regression = on_inputs(data, 2, [0])
    fit = regression.fit()
    grid = np.linspace(-3, 3, 121)
    intercept, slope = np.meshgrid(grid, grid)
    margins = (intercept[..., None] + slope[..., None] * regression.columns[1]) * (2 * data.y - 1)
    first, second = fit.ridges[:2]
    prior = np.exp(-(first * intercept**2 + second * slope**2) / 2) * np.sqrt(first * second)
    density = np.exp(-np.logaddexp(0, -margins) @ data.weights) * prior / (2 * np.pi)
    assert fit.length == pytest.approx(-np.log(trapezoid(trapezoid(density, grid), grid)), abs=0.05)


@pytest.mark.parametrize("classes", [2, 4])
def test_a_programs_error_is_what_least_squares_leaves_of_the_working_residuals(classes):
    data = examples(classes)
    a, b, c = data.X.T
    fit = on_inputs(data, classes, [0, 1, 2]).fit()
    weights = fit.curvatures.max(axis=0) + 0.02 * data.weights
    targets, roots = (fit.residuals / weights).T, np.sqrt(weights)[:, None]

    def residuals(*terms):
        design = np.column_stack([np.ones(a.size), a, b, c, *terms])
        return targets - design @ np.linalg.lstsq(design * roots, targets * roots)[0]

    primitives = gp.PrimitiveSet("ADD SUB MUL a b c 2")
    evaluator = ClassEvaluator(CompileContext(primitives), data, classes, None)
    case_errors = np.zeros(a.size, np.float32)
    tree = gp.Tree.parse("a * b - (c + 2) + c * (c + 2)", primitives)
    left = residuals(a * b, c * (c + 2))
    share = np.sum((left * roots) ** 2) / np.sum((residuals() * roots) ** 2)
    assert evaluator.score(tree, case_errors).error == pytest.approx(share, rel=1e-6)
    np.testing.assert_allclose(case_errors, abs(left).sum(axis=1), atol=1e-4)


def test_every_class_is_in_the_training_rows_and_in_a_sample():
    y = np.repeat([0.0, 1, 2, 3], [4000, 1, 400, 8])
    data = Dataset(("row",), np.arange(y.size)[:, None], y)
    train, test = hold_out_by_class(data, 0.25, seed=1)
    assert class_counts(train).tolist() == [3000, 1, 300, 6]
    assert sorted([*train.X[:, 0], *test.X[:, 0]]) == list(range(y.size))
    assert class_counts(hold_out_by_class(data, 0.99, seed=1)[0]).min() == 1
    sample = sample_by_class(data, 160)
    assert class_counts(sample)[[1, 3]].tolist() == [1, 8] and 155 < sample.y.size <= 160
    shares = np.bincount(sample.y.astype(int), sample.weights) / sample.y.size
    np.testing.assert_allclose(shares, class_counts(data) / y.size)
