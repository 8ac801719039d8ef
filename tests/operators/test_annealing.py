import math

import pytest

import pygpquick as gp
from pygpquick.operators import anneal, hoist_mutation, insert_mutation, subtree_crossover
from pygpquick.operators.edits import Operator
from tests.operators.support import BINARY, fits, parse

TREE = parse("(ADD X (MUL X 2))", BINARY)


def kept(operator, count=50):
    return [operator(TREE, rng=seed) is not TREE for seed in range(count)]


def test_at_zero_only_a_better_child_is_kept():
    assert all(kept(anneal(hoist_mutation, len)))
    assert not any(kept(anneal(insert_mutation, len)))
    assert not any(kept(anneal(insert_mutation, lambda tree: 1)))


def test_above_zero_a_worse_child_is_kept_by_metropoliss_rule():
    outcomes = kept(anneal(insert_mutation, len, temperature=2), 2000)  # It is 2 nodes worse.
    assert fits(outcomes, {True: math.exp(-1), False: 1 - math.exp(-1)})
    assert not fits(outcomes, {True: math.exp(-0.8), False: 1 - math.exp(-0.8)})
    assert all(kept(anneal(insert_mutation, lambda tree: 1, temperature=1e-9)))


@pytest.mark.parametrize("worst", [math.nan, math.inf, -math.inf])
def test_an_error_that_is_not_finite_is_the_worst(worst):
    assert not any(kept(anneal(insert_mutation, lambda t: 1 if t is TREE else worst, 1e9)))
    assert all(kept(anneal(insert_mutation, lambda t: worst if t is TREE else 1)))


def test_an_annealed_operator_is_called_like_any_other():
    crossover = anneal(subtree_crossover, lambda tree: -tree.size)
    found = [crossover(TREE, TREE, seed, max_size=7, point="any") for seed in range(40)]
    assert {child.size for child in found} == {5, 7}
    for seed, child in enumerate(found):
        assert crossover(TREE, TREE, rng=seed, max_size=7, return_edit=True).apply() == child


@pytest.mark.parametrize("arguments", [(len, -1), (len, math.nan), (len, "hot"), (0.5,)])
def test_bad_arguments(arguments):
    with pytest.raises(gp.InputError, match=r"temperature|a function of a tree"):
        anneal(hoist_mutation, *arguments)


@pytest.mark.parametrize(("given", "meant"), [(True, 0), (False, None), (None, None), (0.5, 0.5)])
def test_a_config_gives_a_temperature_or_just_true(given, meant):
    assert Operator.read({"name": "hoist_mutation", "anneal": given}).anneal == meant
