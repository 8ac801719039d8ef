"""The regression benchmarks, against their published definitions."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from tests.runs import score

KOZA = "ADD SUB MUL DIV SIN COS EXP LOG"
POLY = "ADD ADD ADD ADD MUL X1 X2 MUL X3 X4 MUL X5 X6 MUL X1 MUL X7 X9 MUL X3 MUL X6 X10"
# The target, the shape of the inputs, the functions, and a perfect program.
DEFINED = {
    "sextic": (
        lambda x: x**6 - 2 * x**4 + x**2,
        (48, 1),
        "ADD SUB MUL DIV",
        "SQUARE SUB MUL X MUL X X X",
    ),
    "quartic": (
        lambda x: x**4 + x**3 + x**2 + x,
        (20, 1),
        KOZA,
        "MUL ADD X MUL X X ADD 1 MUL X X",
    ),
    "nguyen-5": (
        lambda x: math.sin(x**2) * math.cos(x) - 1,
        (20, 1),
        KOZA,
        "SUB MUL SIN MUL X X COS X 1",
    ),
    "nguyen-7": (
        lambda x: math.log(x + 1) + math.log(x**2 + 1),
        (20, 1),
        KOZA,
        "LOG MUL ADD X 1 ADD MUL X X 1",
    ),
    "pagie-1": (
        lambda x, y: 1 / (1 + x**-4) + 1 / (1 + y**-4),
        (676, 2),
        KOZA,
        "ADD INV ADD 1 INV SQUARE SQUARE X INV ADD 1 INV SQUARE SQUARE Y",
    ),
    "keijzer-6": (
        lambda x: sum(1 / i for i in range(1, int(x) + 1)),
        (50, 1),
        "ADD MUL INV NEG SQRT",
        "ADD 0.5772 LOG ADD ADD X 0.5 INV ADD 12 MUL 24 X",
    ),
    "poly-10": (
        lambda a, b, c, d, e, f, g, _, i, j: a * b + c * d + e * f + a * g * i + c * f * j,
        (250, 10),
        "ADD SUB MUL DIV",
        POLY,
    ),
}


def constants(problem):
    return [float(name) for name in problem.primitives.names if name[0] in "-.0123456789"]


@pytest.mark.parametrize("name", DEFINED)
def test_targets_cases_and_primitives(name):
    problem, (target, shape, functions, _) = gp.problem(name), DEFINED[name]
    assert problem.train.X.shape == shape and problem.case_count == shape[0]
    for data in filter(None, (problem.train, problem.test)):
        np.testing.assert_allclose(data.y, [target(*row) for row in data.X], 1e-12, 1e-15)
    pairs = zip(problem.primitives.names, problem.primitives.arities, strict=True)
    assert [function for function, arity in pairs if arity] == functions.split()
    assert len(constants(problem)) == 250 * (name in ("sextic", "keijzer-6"))
    assert (problem.test is not None) == (name in ("keijzer-6", "poly-10"))


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("name", DEFINED)
def test_the_right_formula_solves_it_and_one_a_little_off_does_not(name, precision):
    problem, text = gp.problem(name, precision=precision), DEFINED[name][3]
    assert score(problem, gp.Tree.parse(text)).solved
    assert not score(problem, gp.Tree.parse(f"ADD 0.02 {text}")).solved


@pytest.mark.parametrize(
    ("name", "low"),
    [("sextic", -1), ("quartic", -1), ("nguyen-5", -1), ("nguyen-7", 0), ("poly-10", -1)],
)
def test_sampled_points_are_uniform_on_their_interval(name, low):
    points = gp.problem(name, cases=2000).train.X.ravel()
    assert low <= points.min() and points.max() <= low + 2
    assert stats.kstest(points, stats.uniform(low, 2).cdf).pvalue > 0.001
    assert stats.kstest(points, stats.uniform(low, 2.2).cdf).pvalue < 0.001


def test_grids_and_constants():
    grid, keijzer = gp.problem("pagie-1").train.X, gp.problem("keijzer-6")
    assert len(np.unique(grid, axis=0)) == 26**2
    np.testing.assert_allclose(np.unique(grid), np.linspace(-5, 5, 26), 1e-6)
    assert keijzer.train.X.ravel().tolist() == list(range(1, 51))
    assert keijzer.test.X.ravel().tolist() == list(range(1, 121))
    assert stats.kstest(constants(keijzer), stats.norm(0, 5).cdf).pvalue > 0.001
    assert stats.kstest(constants(keijzer), stats.norm(0, 5**0.5).cdf).pvalue < 0.001
    assert np.abs(constants(gp.problem("sextic"))).max() < 1


def test_cases_never_change_and_test_cases_are_fresh():
    first = np.float32([2 * 0.13436424411240122 - 1, 2 * 0.8474337369372327 - 1])
    assert gp.problem("quartic").train.X[:2, 0].tolist() == first.tolist()
    poly = pickle.loads(pickle.dumps(gp.problem("poly-10", cases=30)))
    assert poly.case_count == 30 and not np.isin(poly.test.X, poly.train.X).any()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sextc", {}, "Did you mean 'sextic'"),
        ("sextic", {"case": 3}, "Did you mean 'cases'"),
        ("sextic", {"cases": 0}, "cases: "),
        ("sextic", {"cases": 10**15}, "GB of memory"),
        ("sextic", {"fitness": "squares"}, "Did you mean 'squared'"),
        ("pagie-1", {"precision": "half"}, "'float32' or 'float64'"),
    ],
)
def test_mistakes_are_named(name, options, message):
    with pytest.raises(gp.InputError, match=message):
        _ = gp.problem(name, **options).train
