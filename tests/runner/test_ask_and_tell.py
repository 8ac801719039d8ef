import math

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.problems.base import PROBLEMS
from tests.runs import MODELS, big_trees, config, course, untimed

PRIMITIVES = "ADD SUB MUL DIV X 1"
X = np.linspace(-1, 1, 4)


def by_case(tree):
    return abs(tree.compile()(X) - np.sin(3 * X))


def total(tree):
    return by_case(tree).mean()


@pytest.fixture(autouse=True)
def problems(monkeypatch):
    monkeypatch.setattr(PROBLEMS, "_registrations", {})
    gp.register_problem(by_case, primitives=PRIMITIVES, cases=4)


def external(**more):
    return gp.Evolution(config(**{"problem": "external", "primitives": PRIMITIVES, **more}))


def drive(evolution, score):
    while programs := evolution.ask():
        evolution.tell([score(program) for program in programs])
    result = evolution.result
    return untimed(result.history), result.best, result.error, result.operators


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("more", "score"),
    [
        ({}, total),
        ({}, by_case),
        ({"selection": "epsilon_lexicase"}, by_case),
        ({"operators": [{"name": "subtree_mutation", "anneal": 0.1}, "copy"]}, total),
        ({"operators": ["copy"]}, total),
    ],
)
def test_it_gives_the_run_that_the_engine_does(model, more, score):
    settings = {"generations": 4, "size": 25, "model": model, **more}
    assert drive(external(**settings), score) == course(config(problem="by_case", **settings))


def test_children_that_exist_only_as_edits_are_handed_out_whole():
    evolution = gp.Evolution(big_trees(3, problem="external", primitives=PRIMITIVES))
    assert drive(evolution, total) == course(big_trees(3, problem="by_case"))


def test_a_wrong_tell_is_refused_and_loses_nothing():
    evolution = external(selection="lexicase")
    with pytest.raises(gp.InputError, match="Call `ask` first"):
        evolution.tell([1.0])
    evolution.tell(map(by_case, evolution.ask()))
    programs = evolution.ask()
    rows = [by_case(program) for program in programs]
    wrong = {
        "has errors for": rows[1:],
        "needs a row": [1.0] * len(rows),
        "earlier ones had 4": [row[:3] for row in rows],
        "differ in length": [*rows[1:], [1.0]],
        "list of numbers": [None] * len(rows),
        "not 7": 7,
    }
    for message, errors in wrong.items():
        with pytest.raises(gp.InputError, match=message):
            evolution.tell(errors)
    assert evolution.ask() == programs
    assert drive(evolution, by_case) == course(config(problem="by_case", selection="lexicase"))
    assert evolution.ask() == []


def test_the_result_is_up_to_date_after_each_tell():
    evolution = external(size=3, stop={"solved": True})
    assert evolution.result.best is None
    programs = evolution.ask()
    evolution.tell([math.nan, 2, -math.inf])
    assert (evolution.result.best, evolution.result.error) == (programs[1], 2)
    assert len(evolution.result.history) == 1
    evolution.tell([0] * len(evolution.ask()))
    assert (evolution.ask(), evolution.result.stop_reason) == ([], "solved")


@pytest.mark.parametrize("model", MODELS)
def test_the_clock_ends_the_loop(model):
    evolution = external(model=model, stop={"generations": None, "seconds": 0.05, "solved": False})
    drive(evolution, total)
    assert evolution.result.stop_reason == "seconds"


def test_other_uses_of_the_external_problem_are_refused():
    settings = config(problem="external", primitives=PRIMITIVES)
    with pytest.raises(gp.InputError, match="`ask` and `tell`"):
        gp.run(settings)
    with pytest.raises(gp.InputError, match="`ask` and `tell`"):
        next(iter(gp.Evolution(settings)))
    with pytest.raises(gp.InputError, match="no primitives of its own"):
        gp.Evolution({"problem": "external"})
    with pytest.raises(gp.InputError, match='"external"'):
        gp.Evolution(config()).ask()
