"""Fits to data as it is measured: over decades, on few rows or very many, under any loss."""

import numba
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import pygpquick as gp
from pygpquick.sklearn import SymbolicRegressor
from tests.registries import only_built_in_names

RNG = np.random.default_rng(3)
WIDE = np.exp(RNG.uniform(-4, 4, (300, 2)))
X = RNG.uniform(1, 5, (300, 2))
NOISE = RNG.normal(size=300)


def fitted(X, y, weights=None, **options):
    options = {"generations": 15, "population_size": 300, "random_state": 1} | options
    return SymbolicRegressor(**options).fit(X, y, weights)


def test_proportional_noise_is_seen_and_the_law_is_found():
    model = fitted(WIDE, WIDE[:, 0] / WIDE[:, 1] * (1 + 0.01 * NOISE))
    assert (model.formula_, model.summary_["noise"]) == ("X1 / X2", "proportional")


def test_constant_noise_is_seen():
    model = fitted(X, X[:, 0] * X[:, 1] + 0.3 * NOISE)
    assert (model.formula_, model.summary_["noise"]) == ("X1 * X2", "constant")


def test_a_target_that_is_often_zero_has_constant_noise():
    y = np.where(X[:, 0] > 3, np.exp(2 * X[:, 1] + 0.2 * NOISE), 0)
    model = fitted(X, y)
    assert model.summary_["noise"] == "constant" and model.score(X, y) > 0.5


def test_solved_means_that_the_small_rows_fit_too():
    y = WIDE[:, 0] ** 8 + np.sin(WIDE[:, 1]) * (WIDE[:, 0] < 0.1)
    assert not fitted(WIDE, y).summary_["solved"]


def test_solved_means_on_every_row():
    flag = np.arange(20_000) == 7
    inputs = np.c_[np.resize(X[:, 0], flag.size), flag]
    model = fitted(inputs, inputs[:, 0] + 1e4 * flag * inputs[:, 0], generations=3)
    y = inputs[:, 0] * (1 + 1e4 * flag)
    assert model.summary_["solved"] == np.allclose(model.predict(inputs), y)


@pytest.mark.parametrize(
    ("rows", "law"),
    [(7, lambda x: 80 * x / (x + 1.5)), (9, lambda x: 5 * np.exp(-0.4 * x)), (6, np.sqrt)],
)
def test_a_laboratorys_few_rows_give_their_curve(rows, law):
    x, grid = np.linspace(0.3, 9, rows), np.linspace(0.3, 9, 200)
    model = fitted(x[:, None], law(x) * (1 + 0.02 * NOISE[:rows]), generations=60)
    np.testing.assert_allclose(model.predict(grid[:, None]), law(grid), rtol=0.06)
    assert model.program_.size <= 7


@pytest.mark.parametrize(("seed", "generations"), [(0, None), (0, 100), (12, 100), (13, 100)])
def test_an_outlier_gets_no_pole_or_spike(seed, generations):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0, 5, (20, 2))
    y = rows.sum(axis=1) + 8 * (np.arange(20) == 3)
    y += 0.02 * y.std() * rng.normal(size=20)
    model = SymbolicRegressor(generations=generations, random_state=1).fit(rows, y)
    values = model.predict(rng.uniform(rows.min(axis=0) - 0.1, rows.max(axis=0), (100_000, 2)))
    assert abs(values).max() < 3 * np.ptp(y)


def test_a_large_outlier_among_precise_rows_gets_no_pole():
    y = X[:24, 0] - X[:24, 1] + 9 * (np.arange(24) == 5) + 0.03 * NOISE[:24]
    between = np.random.default_rng(4).uniform(0.9, 5.1, (100_000, 2))
    assert abs(fitted(X[:24], y, generations=100).predict(between)).max() < 3 * np.ptp(y)


def test_a_narrow_ridge_is_not_put_through_two_outliers():
    rng = np.random.default_rng(223)
    rows = rng.uniform(0, 5, (50, 2))
    y = rows.prod(axis=1) + 30 * (np.arange(50) % 25 == 3)
    y += 0.05 * y.std() * rng.normal(size=50)
    model = SymbolicRegressor(generations=100, random_state=1).fit(rows, y)
    assert abs(model.predict(rng.uniform(0.05, 5, (100_000, 2)))).max() < 10 * np.ptp(y)


def test_a_solution_that_needs_protected_division_is_kept():
    counts = np.random.default_rng(0).integers(0, 5, (200, 3)).astype(float)
    y = gp.evaluate(gp.Tree.parse("MUL DIV X1 X2 X3"), counts)
    model = fitted(counts, y, generations=100, population_size=1000, random_state=2)
    assert model.predict(counts) == pytest.approx(y, abs=1e-6)


def test_a_far_row_that_follows_the_law_does_not_hide_it():
    rows = np.vstack([X[1:], [900, 3]])
    model = fitted(rows, 2.5 * rows[:, 0] + rows[:, 1] + 0.1 * NOISE)
    assert model.predict(X) == pytest.approx(2.5 * X[:, 0] + X[:, 1], abs=0.05)
    assert model.program_.size <= 7


def test_a_category_of_one_row_keeps_its_plain_term():
    rows = np.c_[X[:60], np.arange(60) == 0]
    y = 2 * rows[:, 0] / rows[:, 1] + 9.3 * rows[:, 2] + 0.05 * NOISE[:60]
    assert fitted(rows, y, generations=30).formula_.startswith("2 * X1 / X2 + 9.")


@pytest.mark.parametrize("seed", range(4))
def test_a_true_pole_is_kept_though_a_few_rows_are_near_it(seed):
    *rows, noise = np.random.default_rng(seed).normal(size=(3, 100))
    model = fitted(np.transpose(rows), 2.3 * rows[0] / rows[1] + 0.05 * noise, generations=30)
    assert model.program_.size == 5 and model.predict([[1, 1]]) == pytest.approx(2.3, abs=0.01)


def test_constants_are_fitted_to_every_row():
    x = np.random.default_rng(1).uniform(1, 5, (100_000, 1))
    y = 1.2345 * x[:, 0] ** 2 + np.random.default_rng(2).normal(size=len(x))
    least_squares = np.sum(y * x[:, 0] ** 2) / np.sum(x**4)
    assert fitted(x, y).predict([[1.0]])[0] == pytest.approx(least_squares, abs=4e-4)


def test_the_weights_scale_changes_nothing():
    y, weights = X[:60, 0] + NOISE[:60], 1 + np.arange(60) % 5
    assert fitted(X[:60], y, weights).formula_ == fitted(X[:60], y, weights / 8).formula_


def test_every_program_that_a_user_sees_gives_its_error(tmp_path):
    path, y = tmp_path / "table.csv", 1e4 * X[:, 0] ** 2 + 50 * NOISE
    np.savetxt(path, np.c_[1e3 * X, y], delimiter=",", header="a,b,y", comments="")
    config = {"extends": "fit", "problem": {"path": path, "test_share": 0}, "seed": 1}
    config |= {"population": {"size": 30}, "stop": {"generations": 1}}
    for generation in gp.Evolution(config):
        values = gp.evaluate(generation.population, {"a": 1e3 * X[:, 0], "b": 1e3 * X[:, 1]})
        errors = np.nan_to_num(np.mean((values - y) ** 2, axis=1), nan=np.inf, posinf=np.inf)
        np.testing.assert_allclose(generation.errors, errors, rtol=1e-6)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_users_loss_gets_their_rows_and_weights_and_is_minimised(compiled):
    x, y, given = X[:50, 0], X[:50, 0] * (3.21 + 0.05 * NOISE[:50]), X[:50, 1] / X[:50, 1].mean()

    def lopsided(values, targets, weights):
        if not (np.all(targets == y) and np.allclose(weights, given)):
            raise ValueError("other rows")
        excess = values - targets
        return np.mean(weights * excess**2 * np.where(excess > 0, 20.0, 1.0))

    loss = numba.njit(lopsided) if compiled else lopsided
    model = fitted(x[:, None], y, X[:50, 1], loss=loss, generations=3, population_size=60)
    best = minimize_scalar(lambda slope: lopsided(slope * x, y, given)).fun
    assert lopsided(model.predict(x[:, None]), y, given) == pytest.approx(model.summary_["error"])
    assert model.summary_["error"] < 1.05 * best


def test_huber_passes_over_outliers():
    y = 2 * X[:, 0] + 1 + 0.1 * NOISE + 50 * (np.arange(300) % 25 == 0)
    assert abs(fitted(X, y, loss="huber").predict(X) - 2 * X[:, 0] - 1).max() < 0.3


def test_a_quantile_leaves_that_share_below():
    y = 2 * X[:, 0] + NOISE
    model = fitted(X, y, loss={"name": "quantile", "quantile": 0.9})
    assert np.mean(y < model.predict(X)) == pytest.approx(0.9, abs=0.03)


def test_poisson_is_scikit_learns_deviance():
    from sklearn.metrics import mean_poisson_deviance

    counts = np.random.default_rng(1).poisson(np.exp(X[:, 0] - 2))
    model = fitted(X, counts, loss="poisson")
    assert model.summary_["error"] == pytest.approx(mean_poisson_deviance(counts, model.predict(X)))
    assert model.summary_["error"] < 1.02 * mean_poisson_deviance(counts, np.exp(X[:, 0] - 2))


def test_a_registered_loss_is_taken_by_name():
    with only_built_in_names():
        gp.register_fitness(lambda values, targets: abs(values - targets) ** 3, name="cubed")
        model = fitted(X[:40], 3 * X[:40, 0], loss="cubed", generations=2, population_size=50)
    assert model.formula_ == "3 * X1"


@pytest.mark.parametrize("scale", [0.001, 100])
def test_a_log_likelihood_gives_the_model_that_squares_do(scale):
    def likelihood(values, targets):
        return np.log(2 * np.pi * np.mean((values - targets) ** 2)) / 2

    y = scale * (2 * X[:80, 0] * X[:80, 1] + 3 * X[:80, 1] + 0.1 * NOISE[:80])
    model = fitted(X[:80], y, loss=likelihood, generations=3, population_size=60)
    squared = fitted(X[:80], y, generations=3, population_size=60)
    assert 1 - model.score(X[:80], y) < 1.5 * (1 - squared.score(X[:80], y))


@pytest.mark.parametrize("loss", ["pearson", "spearman"])
def test_under_a_correlation_the_model_still_predicts(loss):
    y = 99 - 2 * X[:, 0] * X[:, 1]
    assert fitted(X, y, loss=loss, generations=5).score(X, y) > 0.9
    with pytest.raises(gp.InputError, match="takes no weights"):
        fitted(X, y, X[:, 0], loss=loss)
