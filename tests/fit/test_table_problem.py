"""Fitting tables: what is saved is what was scored, and test rows sway nothing."""

import json

import numpy as np
import pytest

import pygpquick as gp
from pygpquick import migrations
from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.losses import FITNESSES
from pygpquick.fit.encoding.splits import hold_out

RNG = np.random.default_rng(1)
X = RNG.uniform(1, 3, (120, 3))
NOISY = X[:, 0] * X[:, 1] + np.sqrt(X[:, 2]) + RNG.normal(0, 0.05, 120)


def write(path, X, y):
    np.savetxt(path, np.c_[X, y], delimiter=",", header="a,b,c,y", comments="")
    return path


def fit(folder, X, y, out=None, seed=1, **problem):
    config = {
        "extends": "fit",
        "problem": {"path": write(folder / "t.csv", X, y), **problem},
        "population": {"size": 400},
        "stop": {"generations": 12},
    }
    return gp.run(config, seed=seed, out=out)


def check_saved(folder, problem, power):
    summary, tree = (
        json.loads((folder / "summary.json").read_text()),
        gp.Tree.load(folder / "best.txt"),
    )
    for data, error, r2 in (
        (problem.train, "error", "train_r2"),
        (problem.test, "test_error", "test_r2"),
    ):
        columns = dict(zip(summary["inputs"], data.X.T.astype(summary["precision"]), strict=True))
        residuals = gp.evaluate(tree, columns, interpreter="recursive") - data.y
        assert summary[error] == pytest.approx(np.mean(abs(residuals) ** power), rel=1e-12)
        assert summary[r2] == pytest.approx(1 - np.mean(residuals**2) / data.y.var(), rel=1e-12)
    front = summary["front"]
    (chosen,) = (entry for entry in front if entry["chosen"])
    assert (chosen["size"], chosen["error"]) == (tree.size, pytest.approx(summary["error"]))
    assert np.all(np.diff([e["size"] for e in front]) > 0)
    assert np.all(np.diff([e["error"] for e in front]) < 0)
    rows = np.genfromtxt(folder / "predictions.csv", None, delimiter=",", names=True)
    tested = rows[rows["set"] == "test"]
    assert np.array_equal(tested["actual"], problem.test.y)
    assert np.array_equal(tested["predicted"] - tested["actual"], residuals)
    return summary


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fitness": "absolute"},
        {"sample": 20},
        {"tuning": False},
        {"tuning": False, "linear_scaling": False},
        {"rescale": False, "avoid_poles": False},
        {"tuning": False, "rescale": False},
        {"functions": "ADD MUL SIN MAX IF EXP TANH ABS INV NEG"},
    ],
    ids=str,
)
def test_the_saved_model_is_the_scored_one(tmp_path, options):
    fit(tmp_path, X, NOISY, out=tmp_path / "run", **options)
    problem = gp.problem("table", path=tmp_path / "t.csv", test_share=0.25)
    summary = check_saved(tmp_path / "run", problem, 1 if "fitness" in options else 2)
    assert summary["test_r2"] > 0.8 and (summary["train_rows"], summary["test_rows"]) == (90, 30)


@pytest.mark.parametrize("name", ["keijzer-6", "poly-10"])
@pytest.mark.parametrize("scaled", [False, True])
def test_so_is_that_of_a_classic_problem(tmp_path, name, scaled):
    config = {"problem": {"name": name, "linear_scaling": scaled}, "stop": {"generations": 5}}
    result = gp.run(config, seed=1, out=tmp_path)
    assert check_saved(tmp_path, gp.problem(name), 1)["precision"] == "float32"
    assert result.error == pytest.approx(result.history["best_error"][-1], rel=1e-3)


def test_a_plain_table_trains_on_every_row_as_it_is(tmp_path):
    problem = {"name": "table", "path": write(tmp_path / "t.csv", X, NOISY)}
    result = gp.run({"problem": problem, "stop": {"generations": 3}}, seed=1)
    values = gp.evaluate(result.best, X.astype(np.float32))
    assert (
        result.error
        == result.history["best_error"][-1]
        == pytest.approx(abs(values - NOISY).mean())
    )
    assert result.summary["test_r2"] is result.summary["test_error"] is None


def test_a_line_beyond_float32_is_saved_in_float64(tmp_path):
    path = write(tmp_path / "t.csv", X, 1e50 * X[:, 0])
    problem = {"name": "table", "path": path, "linear_scaling": True}
    summary = gp.run({"problem": problem, "stop": {"generations": 2}}, seed=1).summary
    assert summary["precision"] == "float64" and summary["train_r2"] > 0.9999


def test_test_rows_sway_nothing(tmp_path):
    _, held = hold_out(Dataset((), X, np.arange(120)), 0.25, 0)
    other_X, other_y = X.copy(), NOISY.copy()
    other_X[held.y], other_y[held.y] = 1e6, RNG.normal(0, 1e9, 30)
    usual, changed = fit(tmp_path, X, NOISY), fit(tmp_path, other_X, other_y)
    assert usual.best == changed.best and usual.summary["front"] == changed.summary["front"]
    assert usual.summary["test_r2"] > 0.99 and changed.summary["test_r2"] < 0.5
    assert fit(tmp_path, other_X, other_y, split_seed=1).best != usual.best


def test_the_split_is_fixed_and_even():
    data = Dataset((), np.zeros((10, 0)), np.arange(10))
    assert hold_out(data, 0.3, 0)[1].y.tolist() == [4, 7, 8]
    assert hold_out(data, 0.3, migrations.split_seed(0))[1].y.tolist() == [1, 2, 3]
    counts = np.bincount(np.concatenate([hold_out(data, 0.3, s)[1].y for s in range(2000)]))
    assert abs(counts - 600).max() < 70  # 3.4 standard deviations
    train, test = hold_out(data, 0.99, 0)
    assert train.y.size == 3 and sorted([*train.y, *test.y]) == list(range(10))
    assert len(set(at_most(data, 4).y)) == 4 and at_most(data, 10) is data


@pytest.mark.parametrize(
    ("scales", "origins"),
    [
        ([1, 1, 1, 1], 0),
        ([1e-30, 1e30, 1e-30, 1e-30], 0),
        ([1e60, 1e45, 1e-70, 1e30], 0),
        ([1e-200, 1e200, 1, 1e-250], 0),
        ([1e200, 1e200, 1e300, 1e300], 0),
        ([10, 1e4, -1, 1e-3], [2000, 1.7e9, -1e6, 1e6]),
    ],
    ids=str,
)
def test_any_magnitude_fits_as_well(tmp_path, scales, origins):
    table = np.c_[X, NOISY] * scales + origins
    result = fit(tmp_path, table[:, :3], table[:, 3])
    assert result.stop_reason == "generations" and not result.solved
    assert result.summary["test_r2"] > 0.997 and result.best.size < 40


@pytest.mark.parametrize(
    ("scales", "law", "formula"),
    [
        (1, lambda a, b, c: 3.25 * a * b - 0.125 * c + 7, "3.25 * a * b + 7 - 0.125 * c"),
        (1, lambda a, b, c: a / (b + 0.37), "a / (b + 0.37)"),
        ([1e24, 1e8, 1], lambda a, b, c: 6.674e-11 * a / b**2, "6.674e-11 * a / b**2"),
    ],
)
def test_an_exact_law_comes_out_exactly(tmp_path, scales, law, formula):
    result = fit(tmp_path, X * scales, law(*(X * scales).T))
    assert result.solved and result.best.export("infix") == formula


def test_absolute_error_shrugs_off_outliers(tmp_path):
    y = 2 * X[:, 0] + 1
    spoilt = y + 20 * (np.arange(120) % 15 == 0)
    models = [fit(tmp_path, X, spoilt, fitness=name).best for name in ("absolute", "squared")]
    robust, swayed = np.median(abs(gp.evaluate(models, X) - y), axis=1)
    assert robust < 0.05 and swayed > 0.3


@pytest.mark.parametrize("limit", [1, 5, 12])
def test_the_model_keeps_to_the_size_limit(tmp_path, limit):
    problem = {"path": write(tmp_path / "t.csv", X, NOISY)}
    config = {"extends": "fit", "problem": problem, "stop": {"generations": 3}}
    result = gp.run(config | {"limits": {"size": limit}}, seed=1)
    assert limit / 2 < result.best.size <= limit


def test_noise_gets_a_constant(tmp_path):
    sizes = [fit(tmp_path, X, y).best.size for y in np.random.default_rng(3).normal(size=(5, 120))]
    assert np.median(sizes) == 1 and max(sizes) < 12


def test_a_pole_that_the_data_has_is_still_found(tmp_path):
    assert fit(tmp_path, X - 2, (X[:, 0] - 2) / (X[:, 1] - 2)).best.export("infix") == "a / b"


def test_error_scores_a_finished_model_in_the_tables_units(tmp_path):
    result = fit(tmp_path, X * 1e5, NOISY)
    options = {"test_share": 0.25, "rescale": True, "fitness": "squared"}
    problem = gp.problem("table", path=tmp_path / "t.csv", **options)
    assert problem.error(gp.Tree.parse(str(result.best))) == result.error


def test_the_best_program_at_a_checkpoint_is_in_the_tables_units(tmp_path):
    path = write(tmp_path / "t.csv", X * 1e5, NOISY * 1e-9)
    evolution = gp.Evolution(
        {"extends": "fit", "problem": {"path": path, "test_share": 0}, "seed": 1}
    )
    error = next(iter(evolution)).stats.best_error
    residuals = gp.evaluate(evolution._run.best_so_far(), X * 1e5) - NOISY * 1e-9
    assert np.mean(residuals**2) == pytest.approx(error, rel=1e-3, abs=0)


def test_a_fitness_that_suits_only_the_training_rows_does_not_lose_the_run(monkeypatch):
    monkeypatch.setattr(FITNESSES, "_registrations", {})
    weights = np.linspace(1, 2, 50)
    gp.register_fitness(lambda values, targets: weights * abs(values - targets), "by_row")
    config = {"problem": {"name": "keijzer-6", "fitness": "by_row"}, "stop": {"generations": 1}}
    with pytest.warns(UserWarning, match="no test error"):
        summary = gp.run(config, seed=1).summary
    assert summary["test_error"] is None and summary["test_r2"] < 1


def test_the_planets_obey_kepler():
    result = gp.run("planets", seed=1, overrides={"stop.generations": 70})
    best = result.best
    assert result.stop_reason == "generations"  # though eight numbers could fit the eight rows
    distances = np.array([0.5, 3, 20, 68])
    np.testing.assert_allclose(gp.evaluate(best, distances), distances**1.5, rtol=0.01)
    assert best.size <= 6
