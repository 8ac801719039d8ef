import numpy as np
import pytest

import pygpquick as gp
from pygpquick.evolution.engine import Engine
from pygpquick.fit.scoring.resampled_rows import ResampledRows
from tests.runs import MODELS, big_trees, config, course, saved_course

ROWS = np.random.default_rng(3).uniform(1, 2, (200, 2))
ANNEALING = [{"name": "subtree_mutation", "anneal": 0.01}, "subtree_crossover", "copy"]
KINDS = {
    "elite": {"population": {"elitism": 5}},
    "copies": {"operators": ["copy", "subtree_crossover"]},
    "incremental": {"evaluation": "incremental"},
    "annealing": {"operators": ANNEALING},
    "proportionate": {"selection": "proportionate"},
    "lexicase": {"selection": "epsilon_lexicase"},
}


@pytest.fixture
def problem(tmp_path):
    np.savetxt(tmp_path / "t.csv", ROWS, delimiter=",", header="x,y", comments="")
    options = {"sample": 12, "resample": True, "precision": "float64"}
    return {"name": "table", "path": tmp_path / "t.csv", **options}


def error_on(rows, tree):
    with np.errstate(all="ignore"):
        values = gp.evaluate(tree, {"x": rows[:, 0]}, interpreter="recursive")
        return np.nan_to_num(abs(values - rows[:, 1]).mean(), nan=np.inf, posinf=np.inf)


@pytest.fixture
def samples(monkeypatch):
    """The rows of each sample that is drawn, found from its targets."""
    drawn, draw = [], ResampledRows.draw_sample

    def record(self, key):
        draw(self, key)
        drawn.append(ROWS[np.isin(ROWS[:, 1], self.targets)])

    monkeypatch.setattr(ResampledRows, "draw_sample", record)
    return drawn


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_error_is_on_the_latest_sample(problem, samples, model, kind):
    evolution = gp.Evolution(config(5, 30, model, problem=problem, **KINDS[kind]))
    winners = []
    for generation in evolution:
        assert len(samples[-1]) == 12
        expected = [error_on(samples[-1], tree) for tree in generation.population]
        assert generation.errors == pytest.approx(expected, rel=1e-9)
        winners.append(generation.best)
    assert len({sample.tobytes() for sample in samples}) == 6
    result = evolution.result
    assert result.error == pytest.approx(error_on(ROWS, result.best), rel=1e-9)
    assert result.error == pytest.approx(gp.problem("table", **problem).error(result.best))
    if kind != "annealing":  # There the best child may give way to its parent.
        assert result.error == pytest.approx(min(error_on(ROWS, tree) for tree in winners))


@pytest.mark.parametrize("operators", [ANNEALING, ["subtree_crossover", "copy"]])
def test_children_that_exist_only_as_edits_are_scored_afresh(problem, samples, operators):
    for generation in gp.Evolution(big_trees(3, size=8, problem=problem, operators=operators)):
        expected = [error_on(samples[-1], tree) for tree in generation.population]
        assert generation.errors == pytest.approx(expected, rel=1e-9)


def test_the_selection_bound_is_the_present_population_s(problem, monkeypatch):
    bounds, prepare = [], Engine._prepare_selection

    def record(self):
        prepare(self)
        bounds.append((self.state.least_error, self.state.population.errors.min()))

    monkeypatch.setattr(Engine, "_prepare_selection", record)
    gp.run(config(problem=problem, selection="proportionate"))
    bound, least = np.array(bounds).T
    assert (bound == least).all()
    assert (np.diff(bound) > 0).any()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["annealing", "lexicase"])
def test_a_seed_fixes_the_run_at_any_threads_and_across_a_resume(tmp_path, problem, model, kind):
    def settings(generations, **more):
        return config(generations, model=model, problem=problem, **KINDS[kind], **more)

    assert course(settings(6, threads=1)) == course(settings(6, threads=2))
    assert course(settings(6)) != course(settings(6, seed=2))
    gp.run(settings(6), out=tmp_path / "whole")
    gp.run(settings(3), out=tmp_path / "parts")
    gp.resume(tmp_path / "parts", overrides={"stop.generations": 6})
    assert saved_course(tmp_path / "parts") == saved_course(tmp_path / "whole")


def test_resampling_needs_a_sample_and_changes_nothing_if_that_is_every_row(problem):
    with pytest.raises(gp.InputError, match="how many rows"):
        gp.run(config(problem=problem | {"sample": None}))
    whole = problem | {"sample": 200}
    assert course(config(problem=whole)) == course(config(problem=whole | {"resample": False}))
