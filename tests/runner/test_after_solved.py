"""`stop.after_solved`, against the generations in which the best program changed."""

import pytest

import pygpquick as gp
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.runs import MODELS, config, saved_course


def settings(model="generational", **stop):
    seeds = {"seeds": ["X^4 + X^3 + X^2 + X + (X - X) * X"]}
    return config(model=model, problem="quartic", population=seeds) | {"stop": stop}


def last_improvement(result):
    bests = [(row["best_error"], row["best_size"]) for row in result.history]
    return bests.index(min(bests))


@pytest.mark.parametrize("model", MODELS)
def test_it_goes_on_after_the_last_better_solution_even_over_a_resume(model, tmp_path):
    assert gp.run(settings(model)).generations == 0
    whole = gp.run(settings(model, after_solved=8), out=tmp_path / "whole")
    assert 8 < whole.generations == last_improvement(whole) + 8 and whole.stop_reason == "solved"
    early = whole.generations - 3
    part = gp.run(settings(model, after_solved=8, generations=early), out=tmp_path / "run")
    assert (part.generations, part.stop_reason) == (early, "solved")
    gp.resume(tmp_path / "run", overrides={"stop.generations": 50})
    assert saved_course(tmp_path / "run") == saved_course(tmp_path / "whole")


@pytest.mark.parametrize("model", MODELS)
def test_it_counts_from_the_solution_when_cases_are_resampled(model):
    @gp.register_simulation(primitives="ADD X")
    def reach(program, seed):
        return abs(program(1.0) - 14)

    problem, init = {"name": "reach", "resample": True}, {"name": "uniform", "max_size": 3}
    base = config(size=10, model=model, problem=problem, init=init)
    first = gp.run(base | {"stop": {}})
    assert first.solved and first.generations > 0
    assert gp.run(base | {"stop": {"after_solved": 3}}).generations == first.generations + 3
