import copy

import pygpquick as gp
from pygpquick.problems.finalisers import Finaliser
from tests.runs import config


def test_the_result_is_finalised_once_until_the_run_moves_on(monkeypatch):
    calls, finalise = [], Finaliser.finalise
    monkeypatch.setattr(Finaliser, "finalise", lambda *args: calls.append(1) or finalise(*args))
    evolution = gp.Evolution(config())
    generations = iter(evolution)
    next(generations)
    assert evolution.result is evolution.result
    assert len(calls) == 1
    next(generations)
    assert (evolution.result.generations, len(calls)) == (1, 2)


def test_the_classes_that_public_functions_return_are_exported():
    evolution = gp.Evolution(config())
    generation, result = next(iter(evolution)), evolution.result
    flaw = gp.find_flaw([0], result.best.primitives)
    returned = [generation, generation.stats, generation.population, result, result.history, flaw]
    assert all(getattr(gp, type(value).__name__) is type(value) for value in returned)
    assert isinstance(gp.problem("ant"), gp.Problem)


def test_a_copy_of_a_tree_keeps_its_set():
    tree = gp.Tree.parse("(ADD X 1)")
    assert copy.deepcopy(tree).primitives is tree.primitives
