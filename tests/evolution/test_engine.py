import itertools
import math

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.operators.edits import OPERATORS
from tests.runs import MODELS, SELECTIONS, big_trees, config, course

EVERY_OPERATOR = [name for name in OPERATORS if name in gp.operators.__all__]
MIXED = ["ADD", "DIV", "SIN", "LOG", "IF", "IFLTE", "X", 0, 1, -0.5]
WIDE = ["ADD", "MUL", "DIV", "X", *(n / 200 for n in range(400))]


def recursive_error(tree):
    data = gp.problem("sextic").train
    values = gp.evaluate(tree, data.X.astype(np.float32), interpreter="recursive")
    error = np.abs(values.astype(np.float64) - data.y).mean()
    return error if math.isfinite(error) else math.inf


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("primitives", [MIXED, WIDE])
def test_members_and_statistics_match_the_recursive_interpreter(model, primitives):
    limits = {"size": 40, "depth": 7}
    settings = config(6, 31, model, operators=EVERY_OPERATOR, primitives=primitives, limits=limits)
    for generation in gp.Evolution(settings):
        trees = [gp.Tree(tree.nodes, tree.primitives) for tree in generation.population]
        errors, stats = [recursive_error(tree) for tree in trees], generation.stats
        sizes, depths = [tree.size for tree in trees], [tree.depth for tree in trees]
        assert generation.errors == pytest.approx(errors, rel=1e-12)
        assert stats.best_error == pytest.approx(min(errors), rel=1e-12)
        assert stats.median_error == pytest.approx(np.median(errors), rel=1e-12)
        assert stats.best_share == np.mean(generation.errors == stats.best_error)
        assert (stats.mean_size, stats.mean_depth) == (np.mean(sizes), np.mean(depths))
        assert stats.max_size == max(sizes) <= 40
        assert stats.max_depth == max(depths) <= 7
        assert generation.best.size == stats.best_size


@pytest.mark.parametrize("model", MODELS)
def test_big_members_have_the_error_and_depth_of_their_whole_tree(model):
    sextic = gp.problem("sextic")
    operators = [*EVERY_OPERATOR, {"name": "subtree_crossover", "weight": 9}]
    settings = big_trees(model=model, evaluation="incremental", operators=operators)
    for generation in gp.Evolution(settings):
        trees = [gp.Tree(tree.nodes, tree.primitives) for tree in generation.population]
        assert [sextic.error(tree) for tree in trees] == generation.errors.tolist()
        assert [tree.depth for tree in trees] == generation.population.depths.tolist()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("make", [config, big_trees])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"primitives": MIXED, "operators": EVERY_OPERATOR},
        {"primitives": WIDE, "selection": "epsilon_lexicase"},
        {"problem": {"name": "sextic", "precision": "float64", "cases": 300}},
        {"problem": {"name": "multiplexer", "bits": 11}, "selection": "lexicase"},
        {"problem": {"name": "parity", "bits": 3}},
    ],
)
def test_threads_and_evaluation_strategy_change_nothing(model, make, more):
    expected = course(make(model=model, evaluation="full", threads=1, **more))
    for evaluation, threads in [("incremental", 1), ("auto", 2), ("full", 3)]:
        assert course(make(model=model, evaluation=evaluation, threads=threads, **more)) == expected


def test_another_seed_gives_another_run():
    assert course(config(seed=1)) != course(config(seed=2))


def test_incremental_evaluation_skips_work_and_says_so():
    def executed_share(evaluation):
        history = gp.run(big_trees(evaluation=evaluation)).history
        return history["executed_gpops_per_second"] / history["equivalent_gpops_per_second"]

    assert executed_share("full") == pytest.approx(1)
    assert executed_share("incremental")[1:].mean() < 0.9


@pytest.mark.parametrize("model", MODELS)
def test_the_elite_survive(model):
    operators = ["subtree_mutation"]
    settings = config(15, 20, model, population={"elitism": 4}, operators=operators)
    settings["selection"] = {"size": 1}
    top = [np.sort(generation.errors)[:4] for generation in gp.Evolution(settings)]
    assert (np.diff(top, axis=0) <= 0).all()
    settings["population"] |= {"elitism": 0, "kill_tournament": 1}
    assert (np.diff(gp.run(settings).history["best_error"]) > 0).any()


@pytest.mark.parametrize("model", MODELS)
def test_the_result_is_the_best_of_the_whole_run(model):
    population = {"elitism": 0, "kill_tournament": 1}
    result = gp.run(config(20, 10, model, population=population, selection={"size": 1}))
    assert result.error <= result.history["best_error"].min() < result.history[-1].best_error
    assert gp.problem("sextic").error(result.best) == result.error


def ring(count):
    """Members that differ, so that a copy shows which slot it came from."""
    return {"primitives": ["ADD", "X", *range(count)], "operators": ["copy"]}, list(range(count))


def test_parents_come_from_a_window_of_the_mate_radius():
    more, seeds = ring(200)
    population = {"seeds": seeds, "mate_radius": 5, "elitism": 0}
    _, second = gp.Evolution(config(1, 200, population=population, selection={"size": 1}, **more))
    moves = {
        (int(str(tree)) - slot + 100) % 200 - 100 for slot, tree in enumerate(second.population)
    }
    assert moves == {-2, -1, 0, 1, 2}


def test_the_steady_state_kills_the_worst_unless_another_is_too_old():
    more, seeds = ring(100)

    def survivors(**population):
        population |= {"seeds": seeds, "kill_tournament": 2000}
        settings = config(1, 100, "steady_state", population=population, **more)
        _, last = gp.Evolution({**settings, "selection": {"size": 2000}})
        return [int(str(tree)) for tree in last.population]

    assert survivors() == [0] * 100
    assert set(survivors(max_age=1)) > {0}


def test_annealing_keeps_only_better_children():
    operators = [{"name": "subtree_mutation", "anneal": True}]
    errors = [g.errors for g in gp.Evolution(config(model="steady_state", operators=operators))]
    assert (np.diff(errors, axis=0) <= 0).all()
    assert (errors[-1] < errors[0]).any()
    for old, new in itertools.pairwise(
        gp.Evolution(config(operators=operators, selection={"size": 1}))
    ):
        assert new.errors.max() <= old.errors.max()


@pytest.mark.parametrize("model", MODELS)
def test_operators_are_counted(model):
    operators = [
        {"name": "copy", "weight": 3},
        {"name": "subtree_mutation", "weight": 1, "builder": {"min_size": 99, "max_size": 99}},
        {"name": "subtree_crossover", "weight": 4},
        {"name": "hoist_mutation", "weight": 0},
    ]
    population, limits = {"elitism": 0}, {"size": 63}
    result = gp.run(
        config(20, 400, model, population=population, operators=operators, limits=limits)
    )
    copy, hopeless, crossover, unused = result.operators
    assert [op["used"] for op in result.operators] == pytest.approx([3000, 1000, 4000, 0], abs=150)
    assert sum(op["used"] for op in result.operators) == 8000
    assert (copy["improved"], copy["failed"], unused["used"]) == (0, 0, 0)
    assert hopeless["failed"] == hopeless["used"]
    assert 0 < crossover["improved"] < crossover["used"]
    assert result.evaluations == 400 + crossover["used"] - crossover["failed"]


def test_seeds_take_the_first_slots():
    text = "(MUL (MUL X (SUB (MUL X X) (DIV X X))) (MUL X (SUB (MUL X X) (DIV X X))))"
    settings = config(population={"seeds": ["X", text]}, stop={"solved": True})
    (first,) = gp.Evolution(settings)
    assert [str(tree) for tree in first.population[:2]] == ["X", text]
    result = gp.run(settings)
    assert (result.solved, result.stop_reason, result.generations) == (True, "solved", 0)


@pytest.mark.parametrize("selection", SELECTIONS)
def test_a_population_of_infinite_errors_is_no_success(selection):
    result = gp.run(
        config(3, primitives=["MUL", 1e39], selection=selection, stop={"generations": 3})
    )
    assert (result.error, result.solved, result.generations) == (math.inf, False, 3)
    assert result.summary["error"] is None
    assert not np.isnan(result.history["median_error"]).any()


@pytest.mark.parametrize("model", MODELS)
def test_a_population_of_one(model):
    assert len(gp.run(config(5, 1, model)).history) == 6


def test_a_giant_population_is_read_in_its_own_generation(monkeypatch):
    expected = [list(generation.population) for generation in gp.Evolution(big_trees(2))]
    monkeypatch.setattr("pygpquick.runner.generation._KEPT_NODES", 0)
    assert [list(generation.population) for generation in gp.Evolution(big_trees(2))] == expected
    first, *_ = gp.Evolution(big_trees(2))
    with pytest.raises(gp.InputError, match="before the next generation"):
        _ = first.population


def test_limits_that_the_builder_hardly_ever_meets():
    settings = config(init={"min_size": 63, "max_size": 63}, limits={"depth": 6})
    with pytest.raises(gp.InputError, match="limits: Hardly any tree"):
        gp.run(settings)
