"""Fitting a program as it is scored, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import pygpquick as gp
from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Squared
from pygpquick.fit.finishing.weighted_terms import with_weights
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.fit.scoring.term_evaluator import TermEvaluator
from pygpquick.formulas.algebra.formulas import Symbols

PRIMITIVES = gp.PrimitiveSet("ADD SUB MUL DIV SQUARE SQRT LOG EXP SIN a b 0.5 1 1.5 2 3")
RNG = np.random.default_rng(1)
a, b = RNG.uniform([0.5, -2], [3, 2], (101, 2)).T
b[0] = 0
NOISE = RNG.normal(0, 0.05, a.size)


def evaluator_for(y, primitives=PRIMITIVES):
    data = Dataset(("a", "b"), np.c_[a, b], y)
    cases = RegressionCases(data, None, False, False, True)
    return TermEvaluator(CompileContext(primitives), cases, data, Squared())


def parse(text):
    return gp.Tree.parse(text, PRIMITIVES)


def test_weights_are_those_of_linear_least_squares():
    y = np.exp(a) + b + NOISE
    columns = np.c_[np.ones(a.size), a * b, np.sin(a), b, b]
    residuals = columns @ np.linalg.lstsq(columns, y)[0] - y
    error = evaluator_for(y).score(parse("a * b - sin(a) + b + 2 + b")).error
    assert error == pytest.approx(np.mean(residuals**2), rel=1e-9)


def test_constants_are_those_of_nonlinear_least_squares():
    def model(_, offset, size, rate, slope):
        return offset + size * np.sin(rate * a) + slope * b

    y = model(None, 1, 4, 1.8, -2) + NOISE
    offset, size, rate, slope = curve_fit(model, a, y, [0, 1, 1.5, 0])[0]
    fitted = evaluator_for(y).fit(parse("sin(1.5 * a) + b"))
    found = [fitted.intercept, *(term.coefficient for term in fitted.terms), fitted.constants.max()]
    assert found == pytest.approx([offset, slope, size, rate], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "y"),
    [
        ("a * a", -7 * a**-1.3 * b),  # An input need not be named, and keeps its sign and zeros.
        ("(3 - b) * a", a**2 * b**2 / (b - 2.345)),
        ("exp(b + sin(a))", np.sqrt(a) * np.exp(0.3 * b - 2 * np.sin(a))),
        ("sqrt(a + b**2)", np.sqrt(1 + 3 * a + 0.2 * b**2)),
    ],
)
def test_products_and_roots_are_solved_and_written_out(text, y):
    evaluator, tree = evaluator_for(y), parse(text)
    score = evaluator.score(tree)
    assert (score.solved, score.error) == (True, 0)
    assert tree == parse(text)
    symbols = Symbols(PRIMITIVES, "ab")
    formula = with_weights(tree, evaluator.fit(tree), evaluator, symbols)
    values = gp.evaluate(symbols.tree_of(formula), np.c_[a, b])
    np.testing.assert_allclose(abs(values), abs(y), rtol=1e-8)
    assert abs(np.corrcoef(values, y)[0, 1]) == pytest.approx(1)


def test_a_set_without_exp_and_log_gets_no_powers():
    primitives = gp.PrimitiveSet("ADD MUL a b")
    evaluator = evaluator_for(a * a * b, primitives)
    assert not evaluator.score(gp.Tree.parse("a * b", primitives)).solved
    assert evaluator.score(gp.Tree.parse("a * a * b", primitives)).solved


def test_values_that_are_not_finite_are_the_worst():
    tree = parse("exp(exp(exp(exp(2 * a)))) + b")
    assert evaluator_for(a).score(tree).error == np.inf
    assert evaluator_for(a).fit(tree) is None
