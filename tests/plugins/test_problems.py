"""Users' fitness functions and problems."""

import math

import numpy as np
import pandas as pd
import pytest

import pygpquick as gp
from tests.plugins.support import line_of, run

X = np.array([[1.0, 2], [3, 5], [-1, 4]])
Y = X[:, 0] - X[:, 1]


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_fitness_function_sees_the_values_and_may_spoil_its_arguments(precision):
    @gp.register_fitness
    def worst(values, targets):
        targets -= values
        return abs(targets).max()

    problem = gp.problem("quartic", fitness="worst", precision=precision)
    for tree in gp.random_trees([9] * 10, "ADD MUL SIN X", rng=1):
        values = gp.evaluate(tree, problem.train.X.astype(precision))
        assert problem.error(tree) == abs(problem.train.y - values).max()
    assert problem.error(gp.Tree.parse("SUB EXP 1000 EXP 1000")) == math.inf


def test_errors_for_each_case_drive_lexicase_as_the_built_in_ones_do():
    gp.register_fitness(lambda values, targets: abs(values - targets), name="misses")
    settings = {"selection": "lexicase", "population": {"size": 40, "elitism": 0}, "threads": 2}
    assert run(problem={"name": "quartic", "fitness": "misses"}, **settings) == run(**settings)


@pytest.mark.parametrize(
    ("function", "selection", "message"),
    [
        (lambda v, t: v[:3], "tournament", r"returned an array of shape \(3,\). .* 20 cases"),
        (lambda v, t: None, "tournament", "returned None"),
        (lambda v, t: "1", "tournament", "returned '1'"),
        (lambda v, t: [1, v], "tournament", "returned neither a number nor an array"),
        (lambda v, t: 1.0, "lexicase", "It must return one error for each of the 20 cases"),
        (lambda v, t: v[99], "tournament", r"line \d+\) failed: IndexError"),
    ],
)
def test_a_wrong_fitness_is_named_and_leaves_no_folder(function, selection, message, tmp_path):
    gp.register_fitness(function, name="bad")
    config = {"problem": {"name": "quartic", "fitness": "bad"}, "selection": selection}
    with pytest.raises(gp.InputError, match=f"The fitness function 'bad' .*{message}"):
        gp.run(config, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        (X, "SUB X1 X2"),
        (X.tolist(), "SUB X1 X2"),
        (Y, "X"),
        ({"b": X[:, 1], "a": X[:, 0]}, "SUB a b"),
        (pd.DataFrame(X), "SUB X1 X2"),
        (pd.DataFrame(X, columns=["min", "top speed"]), 'SUB "min" "top speed"'),
    ],
)
def test_data_in_any_usual_form_is_a_regression_problem(inputs, text):
    gp.register_problem((inputs, Y[:, None]), name="mine")
    problem = gp.problem("mine", fitness="squared")
    assert problem.error(gp.Tree.parse(text, problem.primitives)) == 0
    assert problem.error(gp.Tree.parse("0")) == pytest.approx(np.mean(Y**2))


def test_a_data_functions_options_and_primitives():
    @gp.register_problem("line", primitives="ADD SUB X2 X1")
    def data(sign=1):
        return X, sign * Y

    result = gp.run({"problem": {"name": "line", "sign": -1}, "seed": 1})
    assert result.solved and gp.evaluate(result.best, X[:, ::-1]).tolist() == (-Y).tolist()


def test_an_option_called_path_is_relative_to_the_config(tmp_path):
    @gp.register_problem
    def saved(path="data.txt"):
        return np.loadtxt(path), np.loadtxt(path)

    np.savetxt(tmp_path / "y.txt", Y)
    (tmp_path / "c.yaml").write_text(
        "problem: {name: saved, path: y.txt}\npopulation: {seeds: [X]}"
    )
    assert gp.run(tmp_path / "c.yaml").error == 0


@pytest.mark.parametrize(
    ("data", "primitives", "message"),
    [
        (X, None, r"must be a pair \(X, y\)"),
        ((X, Y[:2]), None, r"X has shape \(3, 2\) and y has \(2,\)"),
        (([], []), None, "X has shape"),
        ((X, [1, np.nan, 2]), None, "row 1 holds NaN"),
        ((["a"], [1]), None, "could not convert"),
        ((X, Y), "ADD X1 X3", "has no column 'X3'"),
    ],
)
def test_wrong_data_is_named_before_the_run(data, primitives, message):
    gp.register_problem(lambda: data, name="bad", primitives=primitives)
    with pytest.raises(gp.InputError, match=f"The problem 'bad' .*{message}"):
        gp.Evolution({"problem": "bad"})


def test_an_error_function_is_all_that_a_problem_needs():
    @gp.register_problem(primitives="PAIR/2 A B")
    def sized(tree, want=9):
        return abs(tree.size - want) + str(tree).count("B")

    assert gp.problem("sized", want=4).error(gp.Tree.parse("B")) == 4
    result = gp.run({"problem": {"name": "sized", "want": 21}, "population": {"size": 99}}, seed=1)
    assert result.solved and result.best.size == 21 and "B" not in str(result.best)
    assert run(problem="sized", threads=1) == run(problem="sized", threads=3)
    with pytest.raises(gp.InputError, match="has only a total"):
        run(problem="sized", selection="lexicase")


def test_with_cases_it_matches_the_built_in_problem_under_lexicase():
    parity = gp.problem("parity", bits=3)
    inputs = np.arange(8)[:, None] >> np.arange(3) & 1

    @gp.register_problem(primitives=parity.primitives, cases=8)
    def mine(tree):
        return gp.evaluate(tree, inputs) == inputs.sum(axis=1) % 2

    assert run(problem="mine", selection="lexicase") == run(problem=parity, selection="lexicase")


def test_a_wrong_error_function_is_named_before_the_run():
    @gp.register_problem(primitives="ADD X")
    def bad(tree, raises=True):
        return tree.height if raises else [1, 2]

    with pytest.raises(gp.InputError, match=f"'bad' {line_of(bad, 2)} failed: AttributeError"):
        gp.Evolution({"problem": "bad"})
    with pytest.raises(gp.InputError, match=r"'bad' .* shape \(2,\). It must return one number"):
        gp.Evolution({"problem": {"name": "bad", "raises": False}})


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        (lambda tree: 0, {}, "needs primitives"),
        (lambda tree: 0, {"primitives": "ADD"}, "no terminals"),
        (lambda tree: 0, {"primitives": "X", "cases": 0}, "cases must be a whole number"),
        (lambda: 0, {"cases": 3}, "Remove `cases`"),
        (lambda a, b: 0, {}, r"It must take \(tree\) or \(\)"),
        (lambda precision=1: 0, {}, "reserved name"),
    ],
)
def test_a_wrong_definition_is_refused_at_once(function, settings, message):
    with pytest.raises(gp.InputError, match=f"The problem 'bad' .*{message}"):
        gp.register_problem(function, "bad", **settings)


def test_a_function_declared_by_its_arity_needs_it_in_a_config_too():
    gp.register_problem(lambda tree: tree.size, name="joins", primitives="JOIN/2 X")
    with pytest.raises(gp.InputError, match="Write JOIN/2"):
        gp.run({"problem": "joins", "primitives": ["JOIN", "X"]})
