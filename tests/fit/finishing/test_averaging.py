"""When a fit's model is the average of a formula and ridge regression, and what that gains."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.sklearn import SymbolicRegressor


def many_small_effects(seed, rows):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 6))
    return X, X @ [1, 0.8, 0.5, 0.3, 0.2, 0.2] + 0.5 * X[:, 0] ** 2 + rng.normal(size=rows)


def fitted(X, y):
    return SymbolicRegressor(generations=40, random_state=1, n_jobs=1).fit(X, y)


def test_the_average_predicts_new_rows_better_than_its_formula():
    X, y = many_small_effects(0, 5000)
    gains = []
    for seed in range(1, 7):
        model = fitted(*many_small_effects(seed, 40))
        if size := model.summary_.get("averaged_size"):
            (alone,) = (each for each in model.summary_["front"] if each["size"] == size)
            columns = {f"X{at + 1}": column for at, column in enumerate(X.T)}
            values = gp.evaluate(gp.Tree.parse(alone["program"]), columns)
            assert model.summary_["front"][-1]["chosen"]
            gains.append(np.mean((values - y) ** 2) - np.mean((model.predict(X) - y) ** 2))
    assert len(gains) >= 3
    assert np.mean(gains) > 0.1


@pytest.mark.parametrize(
    ("rows", "noise", "law"),
    [(15, 0.1, lambda X: X[:, 0] * X[:, 1]), (400, 1, lambda X: 2 * X[:, 0] + 1)],
)
def test_a_close_formula_and_one_that_ridge_agrees_with_stand_alone(rows, noise, law):
    rng = np.random.default_rng(1)
    X = rng.uniform(1, 4, (rows, 3))
    model = fitted(X, law(X) + rng.normal(0, noise, rows))
    assert "averaged_size" not in model.summary_
    assert "X3" not in model.formula_


def test_fit_says_how_to_get_the_formula_alone(tmp_path, capsys):
    table, out = tmp_path / "t.csv", str(tmp_path / "run")
    np.savetxt(table, np.column_stack(many_small_effects(1, 54)), delimiter=",")
    main(["fit", str(table), "--seed", "1", "--out", out, "--set", "stop.generations=30"])
    size = capsys.readouterr().out.split("--size ")[1].split()[0]
    main(["export", out, "--size", size])
    assert gp.Tree.parse(capsys.readouterr().out).size == pytest.approx(int(size), abs=1)


def test_changes_of_units_leave_no_trace_without_tuning(tmp_path):
    a, b = np.random.default_rng(1).uniform(1000, 5000, (2, 20))
    np.savetxt(tmp_path / "t.csv", np.c_[a, b, a / (b + 50)], delimiter=",", header="a,b,y")
    config = {
        "extends": "fit",
        "problem": {"path": tmp_path / "t.csv", "tuning": False},
        "population": {"size": 2, "seeds": ["a / (b + 50)"]},
        "stop": {"generations": 0},
    }
    assert gp.run(config, seed=1).best.export("infix") == "a / (b + 50)"
