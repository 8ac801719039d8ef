"""Real constants and `tune:` in whole runs."""

import os
import shutil
import signal

import numba
import numpy as np
import pytest

import pygpquick as gp
from tests.runs import ROOT

BASE = {
    "seed": 1,
    "problem": "sextic",
    "primitives": "ADD SUB MUL X 1 real(-1, 1)",
    "population": {"size": 60},
    "tune": {"share": 0.3, "evaluations": 12},
    "hall_of_fame": 3,
    "stop": {"generations": 5, "solved": False},
}
ADFS = {"F": "ADD MUL A real(0,1)", "main": "ADD MUL F X real(-1,1)"}
BIG = {"init": {"name": "uniform", "min_size": 2501, "max_size": 2601}, "limits": {"size": 4000}}
VARIANTS = {
    "usual": {},
    "steady": {"population": {"size": 60, "model": "steady_state"}},
    "nsga2": {"objectives": ["error", "size"], "survival": "nsga2"},
    "lexicase": {"selection": "lexicase"},
    "annealing": {"operators": [{"name": "subtree_mutation", "anneal": 0.01}]},
    "adfs": {"primitives": None, "trees": ADFS},
    "big": BIG | {"population": {"size": 12}},
    "big_untuned": BIG | {"population": {"size": 12}, "tune": None, "evaluation": "incremental"},
}


def outcome(result):
    return result.best, result.error, result.evaluations, list(result.population)


@pytest.mark.parametrize("variant", VARIANTS)
def test_errors_belong_to_programs_and_a_seed_fixes_the_run(variant, tmp_path):
    config = BASE | VARIANTS[variant]
    problem = gp.problem("sextic")

    def check(generation):
        assert list(map(problem.error, generation.population)) == generation.errors.tolist()

    whole = gp.run(config, threads=1, callback=check)
    assert all(problem.error(each.program) == each.error for each in whole.hall_of_fame)
    gp.run(config | {"reuse_scores": True}, out=tmp_path / "run", overrides={"stop.generations": 2})
    resumed = gp.resume(tmp_path / "run", overrides={"stop.generations": 5, "threads": 3})
    assert outcome(resumed) == outcome(whole)
    assert gp.Tree.load(tmp_path / "run" / "best.txt") == whole.best


def test_workers_return_the_tuned_constants():
    config = BASE | {"selection": "lexicase"}
    assert outcome(gp.run(config, workers=2)) == outcome(gp.run(config))


def test_tuning_beats_no_tuning_at_equal_evaluations():
    x = np.linspace(0, 2, 30)
    gp.register_problem((x, 3.217 * x * x - 11.4), name="curve", primitives=BASE["primitives"])
    config = BASE | {"problem": {"name": "curve", "fitness": "squared"}}
    config |= {"stop": {"evaluations": 2000, "solved": False}}
    assert gp.run(config).error < 1e-9 < 1e-3 < gp.run(config | {"tune": None}).error


def register_park(calls, on_call=lambda: None):
    @gp.register_simulation(primitives="ADD MUL X V real(-1, 1)")
    def park(program, seed):
        calls.append(1)
        on_call()
        return abs(program(1.0, 0.0) + 0.3137) + abs(program(0.0, 2.0))

    return BASE | {"problem": "park", "primitives": None, "reuse_scores": False}


def test_every_run_of_a_simulation_is_counted():
    calls = []
    evolution = gp.Evolution(register_park(calls))
    calls.clear()
    list(evolution)
    assert evolution.result.evaluations == len(calls) > 3 * 360


def test_an_interrupt_within_a_generation_keeps_what_was_tuned(tmp_path):
    calls = []
    whole = gp.run(register_park(calls))
    total = len(calls)
    calls.clear()
    stops = [total // 2]

    def interrupt():
        if stops == [len(calls)]:
            os.kill(os.getpid(), signal.SIGINT)

    config = register_park(calls, interrupt) | {"checkpoint": {"check_functions": False}}
    with pytest.raises(KeyboardInterrupt):
        gp.run(config, out=tmp_path / "run")
    assert outcome(gp.resume(tmp_path / "run")) == outcome(whole)
    assert len(calls) < total + 30


def test_new_samples_of_rows_are_what_is_tuned_on(tmp_path):
    x = np.linspace(1, 2, 500)
    np.savetxt(tmp_path / "t.csv", np.c_[x, 3.217 * x], delimiter=",", header="X,y", comments="")
    problem = {"name": "table", "path": tmp_path / "t.csv", "sample": 20, "resample": True}
    assert gp.run(BASE | {"problem": problem | {"fitness": "squared"}}).error < 1e-12


def doubling(tree, rng):
    start = rng.integers(tree.size)
    old = tree.subtree(start)
    if rng.random() < 0.5:
        return gp.operators.Edit(
            tree, start, start + old.size, gp.random_tree(3, old.primitives, rng)
        )
    return gp.Tree(old.nodes, old.primitives, 2 * old.constants)


def line(primitives, rng):
    return [0, 1, 3, 2, 3]


def test_users_parts_carry_them_with_and_without_njit():
    config = BASE | {"primitives": "ADD MUL X real(-1,1)", "init": "line"}
    config |= {"operators": ["doubling", "subtree_crossover"]}
    outcomes = []
    for decorate in (lambda function: function, numba.njit):
        gp.register_operator(decorate(doubling))
        gp.register_builder(decorate(line))
        outcomes.append(outcome(gp.run(config)))
    assert outcomes[0] == outcomes[1]


def test_any_constant_may_be_a_seed_or_injected():
    config = BASE | {"population": {"size": 9, "seeds": ["X * 123.456"]}, "tune": None}
    evolution = gp.Evolution(config)
    evolution.inject(gp.Tree.parse("X + 0.001"))
    first = next(iter(evolution)).population
    assert [str(first[0]), str(first[8])] == ["(MUL X 123.456)", "(ADD X 0.001)"]


def test_a_stored_run_of_version_3_resumes(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/reals-v3/run", tmp_path / "run")
    resumed = gp.resume(tmp_path / "run", overrides={"stop.generations": 5})
    assert outcome(resumed) == outcome(gp.run(BASE | {"population": {"size": 8}}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": "external"}, "tune.*`ask` and `tell`"),
        ({"primitives": "ADD X 1"}, r"tune.*Add one, such as real\(-1, 1\)"),
        ({"primitives": "ADD X real(1, -1)"}, "low under high"),
        ({"tune": {"share": 2}}, "tune.share"),
        ({"problem": {"name": "sextic", "tuning": "throughout"}}, "already tunes"),
    ],
)
def test_bad_settings_are_refused_before_the_run(changes, message):
    with pytest.raises(gp.InputError, match=message):
        gp.Evolution(BASE | changes)
