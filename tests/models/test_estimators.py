"""The scikit-learn estimators."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import pygpquick as gp
from pygpquick.core import resources
from pygpquick.models import estimators
from pygpquick.sklearn import SymbolicClassifier, SymbolicRegressor

QUICK = {"generations": 10, "population_size": 300, "random_state": 1}
TINY = {"generations": 1, "population_size": 20, "max_size": 7}
X = np.random.default_rng(1).uniform(1, 3, (80, 3))
Y = 2.5 * X[:, 0] * X[:, 1] - 4


@parametrize_with_checks([SymbolicRegressor(**TINY), SymbolicClassifier(**TINY)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_a_data_frames_names_are_the_programs_variables():
    frame = pd.DataFrame(X, columns=["a b", "ADD", "масса"])
    model = SymbolicRegressor(**QUICK).fit(frame, Y)
    assert model.formula_ == '2.5 * "ADD" * "a b" - 4'
    np.testing.assert_allclose(model.predict(frame), Y)
    assert np.array_equal(gp.evaluate(model.program_, X), model.predict(frame))
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(frame), model.predict(frame))
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame.iloc[:, ::-1])


def test_it_is_the_same_run_as_fit(tmp_path):
    y = np.sin(X[:, 0] * X[:, 1]) + X[:, 2]
    np.savetxt(tmp_path / "t.csv", np.c_[X, y], delimiter=",")
    problem = {"path": tmp_path / "t.csv", "test_share": 0}
    overrides = {"stop.generations": 10, "population.size": 300}
    run = gp.run({"extends": "fit", "problem": problem}, seed=1, overrides=overrides)
    for options, same in (({}, True), ({"n_jobs": -1}, True), ({"random_state": 2}, False)):
        model = SymbolicRegressor(**QUICK | options).fit(X, y)
        assert ((model.program_, model.summary_["operators"]) == (run.best, run.operators)) == same


def test_a_grid_search_over_a_pipeline_finds_the_functions_needed():
    pipeline = make_pipeline(StandardScaler(), SymbolicRegressor(**QUICK))
    grid = {"symbolicregressor__functions": ["ADD SUB", ["ADD", "MUL"]]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(X, Y)
    assert search.best_params_ == {"symbolicregressor__functions": ["ADD", "MUL"]}
    assert search.best_score_ > 0.999


def test_the_classifier_learns_a_circle_and_its_program_is_the_log_odds():
    points = np.random.default_rng(2).normal(size=(600, 2))
    labels = np.where(np.hypot(*points.T) < 1.2, "in", "out")
    model = SymbolicClassifier(**QUICK).fit(points[:300], labels[:300])
    assert model.score(points[300:], labels[300:]) > 0.93
    odds = np.exp(gp.evaluate(model.program_, points))
    np.testing.assert_allclose(model.predict_proba(points)[:, 1], odds / (1 + odds))


def test_a_constant_target_is_predicted():
    assert SymbolicRegressor(**TINY).fit(X, np.full(80, 7.25)).formula_ == "7.25"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"functions": "ADD MULT"}, "Did you mean 'MUL'"),
        ({"generations": -1}, "stop.generations"),
        ({"overrides": {"problem.fitnes": "absolute"}}, "Did you mean 'fitness'"),
        ({"overrides": "absolute"}, "must be a dict"),
        ({"n_jobs": 0}, "threads"),
    ],
)
def test_a_wrong_parameter_is_named(options, message):
    with pytest.raises(gp.InputError, match=message):
        SymbolicRegressor(**options).fit(X, Y)


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        (SymbolicRegressor, "fit_arrays"),
        (SymbolicClassifier, "fit_arrays"),
        (SymbolicClassifier, "LogisticRegression"),
    ],
)
def test_a_fit_that_fails_changes_nothing(monkeypatch, kind, step):
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    fresh, fitted = kind(**TINY), kind(**TINY).fit(frame, Y > 5)
    before, predictions = vars(fitted).copy(), fitted.predict(frame)
    monkeypatch.setattr(estimators, step, interrupt)
    for model in (fresh, fitted):
        with pytest.raises(KeyboardInterrupt):
            model.fit(X[:, :2], np.where(Y > 3, 7, 9))
    with pytest.raises(NotFittedError):
        fresh.predict(X[:, :2])
    assert vars(fitted).keys() == before.keys()
    assert all(vars(fitted)[name] is before[name] for name in before)
    assert np.array_equal(fitted.predict(frame), predictions)


def test_joblib_sets_the_threads(monkeypatch):
    def threads(n_jobs):
        return SymbolicRegressor(n_jobs=n_jobs)._settings()["threads"]

    def threads_on_eight_cores(n_jobs):
        resources.cores = lambda: 8
        return threads(n_jobs)

    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert threads(None) == 1
    with joblib.parallel_config(n_jobs=5):
        assert [threads(None), threads(2)] == [5, 2]
    with joblib.parallel_config("loky", n_jobs=2, inner_max_num_threads=3):
        jobs = map(joblib.delayed(threads_on_eight_cores), [None, -1, -2, 6])
        assert joblib.Parallel()(jobs) == [1, 3, 2, 6]
