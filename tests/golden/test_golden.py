"""A released seed gives the same bits, and what users stored with a release still opens."""

import json
import pickle
import shutil

import numpy as np
import pytest

import pygpquick as gp
from tests.golden import cases

GOLDEN = json.loads((cases.FIXTURES / "golden.json").read_text())
PICKLES = cases.FIXTURES / "pickles-v1"


def unpickled(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", cases.CASES)
def test_a_released_seed_gives_the_same_bits(name):
    assert cases.outcome(name).split() == GOLDEN[name].split()


@pytest.mark.parametrize("name", cases.STOPPED_RUNS)
def test_a_released_checkpoint_resumes_into_the_same_generations(name, tmp_path):
    assert cases.resumed(shutil.copytree(cases.FIXTURES / name, tmp_path / name)) == GOLDEN[name]


def test_released_pickles_of_trees_and_sets_load():
    primitives = gp.PrimitiveSet('ADD SIN JOIN/2 X "my column" 0.5', constant_share=0.25)
    assert unpickled("primitives") == primitives
    tree = unpickled("tree")
    assert (str(tree), tree.primitives) == ('(ADD (SIN X) (ADD "my column" 0.5))', primitives)
    assert gp.evaluate(tree, [[0.0, 2.0]]).tolist() == [2.5]
    trees = unpickled("trees")
    assert trees == gp.random_trees([5, 7, 9], primitives, rng=1)
    assert trees.depths.tolist() == [tree.depth for tree in trees]
    assert gp.evaluate(unpickled("edit").apply(), [[0.0, 2.0]]).tolist() == [3.0]


def test_a_released_pickle_of_a_generator_loads():
    assert unpickled("park-miller").state == 7


def test_released_pickles_of_problems_and_results_load():
    problem, result = unpickled("problem"), unpickled("result")
    assert problem.plain() == gp.problem("parity", bits=3).plain()
    assert problem.error(result.best) == result.error
    assert result.summary["generations"] == result.history[-1].generation == 2


@pytest.mark.parametrize("name", ["regressor", "classifier"])
def test_released_pickles_of_estimators_predict_as_they_did(name):
    pytest.importorskip("sklearn")
    expected = json.loads((PICKLES / "predictions.json").read_text())
    estimator = unpickled(name)
    assert estimator.predict(np.array(expected["X"])).tolist() == expected[name]
    assert estimator.formula_ == expected[f"{name} formula"]
    assert estimator.get_params()["generations"] == 3
