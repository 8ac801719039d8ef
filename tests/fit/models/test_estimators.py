"""The scikit-learn estimators."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import pygpquick as gp
from pygpquick.core import resources
from pygpquick.fit.models import estimators
from pygpquick.sklearn import SymbolicClassifier, SymbolicRegressor, SymbolicTransformer

QUICK = {"generations": 10, "population_size": 300, "random_state": 1}
TINY = {"generations": 1, "population_size": 20, "max_size": 7}
X = np.random.default_rng(1).uniform(1, 3, (80, 3))
Y = 2.5 * X[:, 0] * X[:, 1] - 4


@parametrize_with_checks(
    [
        SymbolicRegressor(**TINY),
        SymbolicClassifier(**TINY),
        SymbolicTransformer(n_components=3, **TINY),
    ],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "Only the weights' ratios count."
    },
)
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


def use(model, X):
    return model.transform(X) if hasattr(model, "transform") else model.predict(X)


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        (SymbolicRegressor, "fit_arrays"),
        (SymbolicClassifier, "fit_arrays"),
        (SymbolicTransformer, "choose_features"),
    ],
)
def test_a_fit_that_fails_changes_nothing(monkeypatch, kind, step):
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    fresh, fitted = kind(**TINY), kind(**TINY).fit(frame, Y > 5)
    before, predictions = vars(fitted).copy(), use(fitted, frame)
    monkeypatch.setattr(estimators, step, interrupt)
    for model in (fresh, fitted):
        with pytest.raises(KeyboardInterrupt):
            model.fit(X[:, :2], np.where(Y > 3, 7, 9))
    with pytest.raises(NotFittedError):
        use(fresh, X[:, :2])
    assert vars(fitted).keys() == before.keys()
    assert all(vars(fitted)[name] is before[name] for name in before)
    assert np.array_equal(use(fitted, frame), predictions)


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


def test_the_classifier_has_room_for_60_inputs_unless_it_is_limited():
    rng = np.random.default_rng(3)
    points = rng.normal(size=(1500, 60))
    labels = (points @ rng.normal(size=(60, 3)) / 2 + rng.gumbel(size=(1500, 3))).argmax(axis=1)
    train, test = (points[:500], labels[:500]), (points[500:], labels[500:])
    model = SymbolicClassifier(generations=2, population_size=100, random_state=1).fit(*train)
    assert model.score(*test) > LogisticRegression().fit(*train).score(*test) - 0.02
    scores = [gp.evaluate(tree, points) for tree in model.program_.trees.values()]
    assert np.array_equal(model.decision_function(points).T, scores)
    model.set_params(max_size=30).fit(*train)
    assert max(tree.size for tree in model.program_.trees.values()) in range(20, 31)


def test_the_transformers_features_are_unlike_and_help_a_linear_model():
    frame = pd.DataFrame(np.random.default_rng(4).uniform(-2, 2, (300, 3)), columns=list("abc"))
    y = frame.a * frame.b + frame.c**2
    for target in (y, np.where(y > 1, "high", "low")):
        model = SymbolicTransformer(n_components=4, **QUICK).set_output(transform="pandas")
        features = model.fit_transform(frame, target)
        assert list(features) == [f"symbolictransformer{at}" for at in range(4)]
        assert abs(np.triu(features.corr(), 1)).max() < 0.98
        for column, formula in zip(features, model.formulas_, strict=True):
            np.testing.assert_allclose(features[column], gp.evaluate(gp.Tree.parse(formula), frame))
        terms = features.iloc[:, 1:]  # The first is the whole model.
        assert LinearRegression().fit(terms, y).score(terms, y) > 0.9


@pytest.mark.filterwarnings("ignore:Filled gaps")
def test_a_frame_may_have_categories_dates_and_gaps():
    days = np.arange(80) * 7 % 80
    frame = pd.DataFrame({"x": X[:, 0], "town": ["a", "b", "c", "b"] * 20})
    frame["day"] = pd.Timestamp("1970-01-01") + pd.to_timedelta(days, "D")
    frame.loc[:1, "x"] = np.nan
    median = np.quantile(X[2:, 0], 0.5, method="lower")
    y = 3 * frame.x.fillna(median) + 5 * (frame.town == "b") + days / 10
    with pytest.warns(UserWarning, match=r"median: 'x' \(2 rows\)"):
        model = pickle.loads(pickle.dumps(SymbolicRegressor(**QUICK).fit(frame, y)))
    new = pd.DataFrame({"x": [None, 1], "town": ["B", "z"], "day": ["1970-01-11", "1970-01-21"]})
    with pytest.warns(UserWarning, match="never saw"):
        np.testing.assert_allclose(model.predict(new), [3 * median + 6, 5])
    labels = np.where(frame.town == "b", "b", "other")
    assert SymbolicClassifier(**TINY).fit(frame, labels).score(frame, labels) == 1
    assert np.isfinite(SymbolicTransformer(**TINY).fit_transform(frame, y)).all()


@pytest.mark.parametrize("kind", [SymbolicRegressor, SymbolicClassifier, SymbolicTransformer])
def test_a_gap_gives_nan_where_training_had_none(kind):
    frame = pd.DataFrame({"x": X[:, 0]})
    y = (
        np.where(frame.x > frame.x.median(), "high", "low")
        if kind is SymbolicClassifier
        else frame.x
    )
    model = kind(**QUICK).fit(frame, y)
    method = model.transform if kind is SymbolicTransformer else model.predict
    with pytest.warns(UserWarning, match="no number in 'x': row 0"):
        values = method(pd.DataFrame({"x": [np.nan, X[0, 0]]}))
    assert pd.isna(values[0]).all() if values.ndim == 2 else pd.isna(values[0])
    assert np.array_equal(values[1], method(frame)[0])


def test_a_polars_frame_is_read_as_a_pandas_one():
    polars = pytest.importorskip("polars")
    columns = {"x": [None, *X[1:, 0].tolist()], "town": ["a", "b"] * 40}
    y = X[:, 0] + 5 * (np.arange(80) % 2)
    with pytest.warns(UserWarning, match="Filled gaps"):
        frames = [polars.DataFrame(columns), pd.DataFrame(columns)]
        ours, theirs = (SymbolicRegressor(**TINY).fit(f, y).predict(f) for f in frames)
    assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("tuning", ["throughout", True, False])
def test_weights_give_weighted_least_squares(tuning):
    x, weights = X[:, :1], np.tile([0.9, 0.1], 40)
    y = 20 * x[:, 0] + np.tile([0, 10], 40)
    options = {"functions": "ADD", "overrides": {"problem.tuning": tuning}, "max_size": 5}
    model = SymbolicRegressor(**QUICK | options).fit(x, y, weights)
    line = LinearRegression().fit(x, y, weights)
    np.testing.assert_allclose(model.predict(x), line.predict(x), atol=0.6)
    assert model.summary_["train_r2"] == pytest.approx(model.score(x, y, weights))


def test_weights_decide_between_classes():
    labels, x = np.tile([0, 1], 40), np.repeat(X[:40], 2, axis=0)
    model = SymbolicClassifier(**TINY).fit(x, labels, np.tile([0.2, 0.8], 40))
    np.testing.assert_allclose(model.predict_proba(x)[:, 1], 0.8, atol=0.02)
    assert model.summary_["train_accuracy"] == pytest.approx(0.8)


@pytest.mark.parametrize("weights", [[1, 2], -Y, np.nan * Y, ["a"] * 80])
def test_wrong_weights_are_refused(weights):
    with pytest.raises(gp.InputError, match="sample_weight"):
        SymbolicRegressor(**TINY).fit(X, Y, weights)


def test_rows_of_almost_no_weight_do_not_sway_a_wide_fit():
    rng = np.random.default_rng(5)
    points, slopes = rng.normal(size=(120, 20)), rng.choice([-1, 1], 20)
    y = points @ slopes * np.repeat([1, -1], 60) + rng.normal(size=120)
    model = SymbolicRegressor(**TINY | {"max_size": 100, "random_state": 1})
    model.fit(points, y, np.repeat([1, 1e-6], 60))
    assert model.score(points[60:], -y[60:]) > 0.8
