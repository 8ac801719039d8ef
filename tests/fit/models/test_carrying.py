"""A user's functions go with an estimator into other processes."""

import pickle
import threading

import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

import pygpquick as gp
from pygpquick.fit.models import carrying
from pygpquick.sklearn import SymbolicClassifier, SymbolicRegressor, SymbolicTransformer
from pygpquick.trees.functions import FUNCTIONS
from tests.plugins.conftest import _forget_registrations  # noqa: F401

X = np.random.default_rng(1).uniform(-1, 1, (30, 2))
Y = (X[:, 0] > 0) * X[:, 1]
QUICK = {"functions": "MUL step", "generations": 3, "population_size": 100, "random_state": 1}


def register_step(at):
    gp.register_primitive(lambda a: 1.0 if a > at else 0.0, "step")


def test_joblibs_workers_give_the_same_scores():
    model = make_pipeline(SymbolicRegressor(**QUICK))
    scores = []
    try:
        for at in (0.0, 50.0):  # The same workers must take up the new meaning.
            register_step(at)
            options = {"cv": 2, "error_score": "raise", "return_estimator": True}
            here, there = (cross_validate(model, X, Y, n_jobs=n, **options) for n in (1, 2))
            assert here["test_score"].tolist() == there["test_score"].tolist()
            assert np.array_equal(*(each["estimator"][0].predict(X) for each in (here, there)))
            scores.append(min(here["test_score"]))
    finally:
        get_reusable_executor().shutdown()
    assert scores[0] > 0.999 > scores[1]


def test_a_saved_model_brings_only_what_it_names_and_replaces_nothing(monkeypatch):
    register_step(0.0)
    gp.register_fitness(lambda values, targets: 0.0, "idle")
    saved = pickle.dumps(SymbolicRegressor(**QUICK).fit(X, Y))
    assert b"idle" not in saved
    own = FUNCTIONS["STEP"]
    pickle.loads(saved)
    assert FUNCTIONS["STEP"] is own
    del FUNCTIONS._registrations["STEP"]
    with monkeypatch.context() as patch:
        patch.setattr(carrying, "_PYTHON", "another")
        pickle.loads(saved)
        assert "STEP" not in FUNCTIONS
    np.testing.assert_allclose(pickle.loads(saved).predict(X), Y, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "method"), [(SymbolicClassifier, "predict_proba"), (SymbolicTransformer, "transform")]
)
def test_the_other_estimators_bring_them_too(kind, method):
    register_step(0.0)
    points = np.random.default_rng(1).uniform(-1, 1, (200, 2))
    model = kind(**QUICK).fit(points, np.digitize((points[:, 0] > 0) * points[:, 1], [-0.1, 0.1]))
    assert "STEP" in str(model.program_)
    expected, saved = getattr(model, method)(X), pickle.dumps(model)
    del FUNCTIONS._registrations["STEP"]
    assert np.array_equal(getattr(pickle.loads(saved), method)(X), expected)


def test_what_cannot_be_pickled_is_left_behind_with_a_warning():
    lock = threading.Lock()
    gp.register_fitness(lambda values, targets: float(lock.locked()), "locked")
    model = SymbolicRegressor(overrides={"problem.fitness": "locked"})
    with pytest.warns(UserWarning, match="'locked' cannot be pickled"):
        assert pickle.loads(pickle.dumps(model)).overrides == model.overrides
