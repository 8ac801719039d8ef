"""`reuse_scores`: no program is scored twice, and nothing else changes."""

import itertools
from collections import Counter

import numba
import numpy as np
import pytest

import pygpquick as gp
from pygpquick.evolution import score_cache
from tests.registries import only_built_in_names

BASE = {
    "seed": 1,
    "problem": "counted",
    "population": {"size": 60},
    "limits": {"size": 11},
    "lineage": True,
    "stop": {"evaluations": 900, "solved": False},
}
VARIANTS = {
    "generational": {},
    "steady": {"population": {"size": 60, "model": "steady_state"}},
    "lexicase": {"selection": "lexicase"},
    "nsga2": {"objectives": ["error", "size"], "survival": "nsga2"},
    "resampled": {"problem": {"name": "counted", "resample": True}, "limits": {"size": 3}},
    "unbuilt": {"init": {"min_size": 1100, "max_size": 1101}, "limits": {"size": 1200}},
}


@pytest.fixture(autouse=True)
def calls():
    calls = Counter()
    with only_built_in_names():

        @gp.register_simulation(primitives="ADD MUL X 1")
        def counted(program, seed):
            calls[str(program.tree), seed] += 1
            return [abs(program(x) - x**3 - 0.1 * (seed % 5)) for x in (-1.0, 0.5, 0.9)]

        yield calls


def course(config, calls=None):
    """The calls are those of the run itself, after its trials."""
    evolution = gp.Evolution(config)
    if calls is not None:
        calls.clear()
    generations = [(list(g.population), g.stats.evaluations) for g in evolution]
    return generations, evolution.result.lineage.to_frame().to_csv()


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_program_is_scored_once_on_a_seed_and_the_run_is_the_same(variant, calls):
    config = BASE | VARIANTS[variant]
    expected = course(config | {"reuse_scores": False}, calls)
    scored = set(calls)
    assert max(calls.values()) > 1
    assert course(config | {"threads": 3}, calls) == expected
    assert set(calls) == scored
    judging = range(10) if variant == "resampled" else ()
    assert {count for (_, seed), count in calls.items() if seed not in judging} == {1}


def test_workers_are_spared_too(tmp_path):
    log = tmp_path / "log"

    @gp.register_simulation(primitives="ADD MUL X 1")
    def logged(program, seed):
        with open(log, "a") as file:
            print(program.tree, file=file)
        return abs(program(2.0) - 11.5)

    evolution = gp.Evolution(BASE | {"problem": "logged"}, workers=2)
    log.write_text("")
    population = {tree for generation in evolution for tree in generation.population}
    assert Counter(log.read_text().splitlines()) == Counter(map(str, population))


def test_the_table_is_bounded(calls, monkeypatch):
    expected = course(BASE | {"limits": {"size": 40}}, calls)
    monkeypatch.setattr(score_cache, "MOST_BYTES", 10_000)
    evolution = gp.Evolution(BASE | {"limits": {"size": 40}})
    table = evolution._run.engine._scores._table
    assert max(table.entries.nbytes for _ in evolution) <= 10_000
    assert course(BASE | {"limits": {"size": 40}}, calls) == expected
    assert max(calls.values()) > 1


def test_auto_leaves_a_noisy_simulation_and_other_problems_alone(calls):
    noise = itertools.count()
    gp.register_simulation(lambda program, seed: next(noise), "noisy", primitives="ADD X")
    result = gp.run(BASE | {"problem": "noisy"})
    assert next(noise) > result.evaluations

    gp.register_problem(lambda tree: calls.update([tree]) or tree.size, "own", primitives="ADD X")
    course(BASE | {"problem": "own"}, calls)
    assert max(calls.values()) > 1
    course(BASE | {"problem": "own", "reuse_scores": True}, calls)
    assert max(calls.values()) == 1


def test_auto_switches_off_where_scoring_is_cheap_and_changes_nothing(monkeypatch):
    @gp.register_simulation(primitives="ADD MUL X 1")
    @numba.njit
    def cheap(program, seed):
        return abs(program(2.0) - 11.5)

    def work(seconds):
        monkeypatch.setattr(score_cache, "_WORTH_REUSING", seconds)
        last = gp.run(BASE | {"problem": "cheap"}).history[-1]
        return last.mean_size, last.executed_gpops_per_second / last.equivalent_gpops_per_second

    off, on = work(np.inf), work(0)
    assert off[0] == on[0]
    assert on[1] < 0.9 < off[1]


def test_a_problem_that_tunes_its_programs_refuses():
    config = {"problem": {"name": "quartic", "tuning": "throughout"}, "reuse_scores": True}
    with pytest.raises(gp.InputError, match="changes the programs that it scores"):
        gp.run(config)
