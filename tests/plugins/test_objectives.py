"""Users' functions that return several objectives."""

import numba
import numpy as np
import pytest

import pygpquick as gp
from tests.runs import config, stop_midway, untimed

PRIMITIVES = "ADD SUB MUL X V 0.5 1"
NAMES = ("error", "fuel", "turns")
COMPILERS = pytest.mark.parametrize("compile", [numba.njit, lambda f: f], ids=["njit", "plain"])


def dock(program, seed):
    np.random.seed(seed)
    errors, fuel, turns = np.empty(3), 0.0, 0
    for episode in range(3):
        x, v = np.random.uniform(-1, 1), 0.0
        for _ in range(10):
            push = min(max(program(x, v), -1.0), 1.0)
            turns += 1 if push * v < 0 else 0
            v += 0.2 * push
            x += 0.2 * v
            fuel += abs(push)
        errors[episode] = abs(x) + abs(v)
    return errors, fuel, turns


compiled_dock = numba.njit(dock)


@pytest.fixture(autouse=True)
def _register(_forget_registrations):
    gp.register_simulation(dock, name="python", primitives=PRIMITIVES, objectives=NAMES)
    gp.register_simulation(compiled_dock, name="compiled", primitives=PRIMITIVES, objectives=NAMES)


def docking(name, resample=False, **more):
    return config(4, 24, problem={"name": name, "resample": resample}, survival="nsga2", **more)


def outcome(result):
    return untimed(result.history), result.front


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("selection", ["crowded_tournament", "lexicase"])
def test_one_seed_gives_one_run_with_true_objectives(tmp_path, resample, selection):
    result = gp.run(docking("python", resample, selection=selection))
    assert result.objectives == NAMES
    assert len(result.front) > 3
    for program, objectives in result.front:
        scores = [dock(program.compile(), seed) for seed in range(10 if resample else 1)]
        expected = np.mean([(errors.mean(), *others) for errors, *others in scores], axis=0)
        assert objectives == pytest.approx(expected)
    assert (result.best, result.error) == (result.front[0].program, result.front[0].objectives[0])

    compiled = docking("compiled", resample, selection=selection)
    assert outcome(gp.run(compiled, threads=3)) == outcome(result)
    assert outcome(gp.run(compiled, workers=2)) == outcome(result)
    for scores in (5, 30):  # With resampling: among the parents, and among the children.
        folder = stop_midway(compiled, tmp_path / str(scores), 2, scores if resample else 5)
        assert outcome(gp.resume(folder)) == outcome(result)


def test_resampled_parents_compete_on_the_childrens_seed():
    seeds = []

    @gp.register_simulation(primitives=PRIMITIVES, objectives="error seed")
    def drifting(program, seed):
        seeds.append(seed)
        return 1.0, seed

    for generation in gp.Evolution(docking("drifting", resample=True)):
        assert set(generation.objectives[:, 1]) == {[seed for seed in seeds if seed > 9][-1]}


def test_a_config_chooses_and_orders_them():
    result = gp.run(docking("compiled", objectives=["error", "size", "turns"]))
    for program, objectives in result.front:
        assert objectives[1:] == (program.size, dock(program.compile(), 0)[2])
    alone = config(2, 24, "steady_state", problem="compiled", objectives=["error"])
    assert gp.run(alone).objectives == ("error",)


@COMPILERS
def test_what_is_not_finite_is_the_worst(compile):
    def odd(program, seed):
        return 1, np.nan, -np.inf, True

    gp.register_simulation(compile(odd), primitives=PRIMITIVES, objectives="error a b c")
    assert gp.run(docking("odd")).front[0].objectives == (1, np.inf, np.inf, 1)


@COMPILERS
@pytest.mark.parametrize(
    "function",
    [
        lambda program, seed: 1.0,
        lambda program, seed: np.ones(2),
        lambda program, seed: (1.0, 2.0, 3.0),
        lambda program, seed: (1.0, np.ones(2)),
        lambda program, seed: ("a", 1.0),
    ],
)
def test_a_wrong_result_is_explained(compile, function):
    gp.register_simulation(compile(function), "wrong", primitives="X", objectives="error fuel")
    with pytest.raises(gp.InputError, match=r"must return a tuple \(error, fuel\)"):
        gp.run(docking("wrong"))


@COMPILERS
def test_a_tuple_needs_names(compile):
    gp.register_simulation(compile(lambda program, seed: (1.0, 2.0)), "pair", primitives="X")
    with pytest.raises(gp.InputError, match="register it with their names"):
        gp.run({"problem": "pair"})


@pytest.mark.parametrize(("names", "message"), [("fuel", "must be error"), ("error size", "built")])
def test_wrong_names_are_refused_at_once(names, message):
    with pytest.raises(gp.InputError, match=message):
        gp.register_simulation(dock, primitives=PRIMITIVES, objectives=names)


def test_a_problem_returns_a_tuple_and_may_still_have_an_option_of_that_name():
    @gp.register_problem(primitives="ADD X 1", cases=2, objectives=("error", "ones"))
    def counted(tree, objectives=30):
        return [abs(tree.size - objectives), tree.depth], str(tree).count("1")

    result = gp.run(config(4, problem="counted", survival="nsga2", selection="lexicase"))
    assert len(result.front) > 1
    for tree, objectives in result.front:
        assert objectives == (np.mean(counted(tree)[0]), counted(tree)[1])
    with pytest.raises(gp.InputError, match=r"must return a tuple \(error, ones\)"):
        gp.register_problem(lambda tree: 1, "bare", primitives="X", objectives="error ones")
        gp.run({"problem": "bare"})
    with pytest.raises(gp.InputError, match="gives data"):
        gp.register_problem(([1], [1]), "data", objectives="error ones")
