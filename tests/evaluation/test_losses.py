"""Errors, linear scaling and case errors, against NumPy."""

import math

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from tests.runs import score

SAFE = "ADD SUB MUL SIN X 0.3 -2"


@pytest.mark.parametrize("cases", [1, 2, 7, 8, 9, 48, 1001])
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(("fitness", "power"), [("absolute", 1), ("squared", 2)])
def test_against_numpy(fitness, power, precision, scaled, cases):
    options = {"fitness": fitness, "precision": precision, "linear_scaling": scaled}
    problem = gp.problem("quartic", cases=cases, **options)
    X, y = problem.train.X, problem.train.y
    for tree in gp.random_trees([1, 4, 9, 15] * 5, SAFE, rng=1):
        values = gp.evaluate(tree, X.astype(precision), interpreter="recursive").astype(float)
        if scaled:
            design = np.stack([np.ones(cases), values - values.mean()], 1)
            values = design @ np.linalg.lstsq(design, y, rcond=1e-6)[0]
        residuals, case_errors = abs(values - y), np.full(cases + 1, 7, np.float32)
        evaluation = score(problem, tree, case_errors)
        assert evaluation.error == pytest.approx(np.mean(residuals**power), rel=1e-9, abs=1e-12)
        assert evaluation.solved == (residuals <= 0.01).all()
        np.testing.assert_allclose(case_errors, [*residuals, 7], 1e-6, 1e-12)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("bad", ["EXP 1000", "NEG EXP 1000", "SUB EXP 1000 EXP 1000"])
def test_a_value_that_is_not_finite_on_some_cases_is_the_worst(bad, scaled):
    problem, case_errors = gp.problem("quartic", linear_scaling=scaled), np.zeros(20, np.float32)
    evaluation = score(problem, gp.Tree.parse(f"IF X {bad} X"), case_errors)
    assert evaluation.error == math.inf and not evaluation.solved
    assert np.array_equal(case_errors == math.inf, (problem.train.X[:, 0] > 0) | scaled)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(("fitness", "power"), [("absolute", 1), ("squared", 2)])
def test_weights_against_numpy(fitness, power, scaled):
    rng = np.random.default_rng(1)
    x, y, weights = rng.uniform(0.1, 2, (3, 21))
    data = Dataset(("X",), x[:, None], y).weighted(weights)
    problem = gp.problem("quartic", fitness=fitness, linear_scaling=scaled, precision="float64")
    tree = gp.Tree.parse("X", gp.PrimitiveSet("X"))
    evaluator = problem.evaluator_on(data, CompileContext(tree.primitives))
    values = np.polyval(np.polyfit(x, y, 1, w=np.sqrt(weights)), x) if scaled else x
    expected = np.average(abs(values - y) ** power, weights=weights)
    assert evaluator.score(tree).error == pytest.approx(expected, rel=1e-12)


def test_errors_are_summed_in_float64():
    problem = gp.problem("quartic", fitness="squared")
    assert problem.error(gp.Tree.parse("1e30")) == pytest.approx(1e60, rel=1e-6)


def test_scaling_finds_any_line_but_does_not_magnify_rounding():
    problem = gp.problem("quartic", linear_scaling=True)
    shape = "MUL ADD X MUL X X ADD 1 MUL X X"
    assert problem.error(gp.Tree.parse(f"SUB 3 MUL 0.1 {shape}")) < 1e-5
    flat = abs(problem.train.y - problem.train.y.mean()).mean()
    assert problem.error(gp.Tree.parse("SUB ADD X 5 X")) == pytest.approx(flat)


@pytest.mark.parametrize("tuning", [False, "throughout"])
def test_a_weight_counts_as_that_many_rows(tmp_path, tuning):
    a, b, noise = np.random.default_rng(1).uniform(1, 3, (3, 30))
    rows, errors = np.c_[a, b, np.arange(30) % 4 + 1, a * b + noise], []
    for table, option in ((rows, "weights"), (rows.repeat(rows[:, 2].astype(int), 0), "ignore")):
        np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="a,b,w,y")
        options = {"fitness": "squared", "linear_scaling": True, "tuning": tuning, option: "w"}
        problem = gp.problem("table", path=tmp_path / "t.csv", convert=True, **options)
        errors.append(score(problem, gp.Tree.parse("a * a + b / a")).error)
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)
