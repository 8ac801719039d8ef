import itertools
import json
from pathlib import Path

import pytest

import pygpquick as gp
from pygpquick.builders.uniform import park_miller
from pygpquick.core import resources
from tests.builders import laws

KNOWN = Path(__file__).parents[1] / "fixtures/park_miller_trees.jsonl"


def by_the_recipe(size, functions, terminals, state):
    """Shuffle the arities, rotate them at their walk's lowest point, reverse them, and label."""

    def below(count):
        nonlocal state
        state = state * 16807 % (2**31 - 1)
        return state % count

    arities = [2 if node % 2 else 0 for node in range(size)]
    for node in range(size - 1):
        other = node + below(size - node)
        arities[node], arities[other] = arities[other], arities[node]
    heights = [0, *itertools.accumulate(1 - arity for arity in arities)]
    cut = max(at for at, height in enumerate(heights) if height == min(heights))
    choices = [functions if arity else terminals for arity in arities[cut:] + arities[:cut]]
    return " ".join(names[below(len(names))] for names in reversed(choices))


@pytest.fixture(params=[7, park_miller._PIECE])
def in_pieces(request, monkeypatch):
    monkeypatch.setattr(park_miller, "_PIECE", request.param)


def test_langdons_trees(in_pieces):
    cases = [json.loads(line) for line in KNOWN.read_text().splitlines()]
    assert cases
    for case in cases:
        tree = gp.random_tree(case["size"], case["primitives"], gp.ParkMiller(case["seed"]))
        assert (str(tree), tree.depth) == (case["tree"], case["depth"])


def test_other_sizes_and_seeds_follow_the_recipe(in_pieces):
    primitives = gp.PrimitiveSet("ADD SUB MUL X Y")
    for size, seed in itertools.product([1, 3, 9, 101], [7, 100, 2**30]):
        expected = by_the_recipe(size, ["ADD", "SUB", "MUL"], ["X", "Y"], seed)
        tree = gp.random_tree(size, primitives, gp.ParkMiller(seed))
        assert tree == gp.Tree.parse(expected, primitives)


def test_the_generator_moves_on_alike_in_single_calls_and_batches():
    sizes, rng = [9, 9, 70_001, 1], gp.ParkMiller(5)
    singly = [gp.random_tree(size, "ADD MUL X Y", rng) for size in sizes]
    assert singly[0] != singly[1]
    assert singly == list(gp.random_trees(sizes, "ADD MUL X Y", gp.ParkMiller(5)))
    assert rng.state == 5 * pow(16807, sum(2 * size - 1 for size in sizes), 2**31 - 1) % (2**31 - 1)
    assert [tree.depth for tree in singly] == [max(laws.levels_of(tree)) for tree in singly]


def test_its_shapes_are_uniform():
    primitives = gp.PrimitiveSet("ADD X")
    trees = gp.random_trees([9] * 1000, primitives, gp.ParkMiller(1))
    law = laws.program_law(primitives, 9)
    assert laws.p_value(laws.spelt(trees), law) > laws.PASS
    assert laws.p_value(laws.spelt(laws.lopsided(primitives, 9, 1000)), law) < laws.FAIL


@pytest.mark.parametrize("primitives", ["SIN ADD X", gp.PrimitiveSet("ADD X 1", 0.5)])
def test_only_plain_binary_sets(primitives):
    with pytest.raises(gp.InputError, match="Use the default generator"):
        gp.random_tree(5, primitives, gp.ParkMiller(1))


def test_a_size_beyond_the_period(monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 10**12)
    with pytest.raises(gp.InputError, match="cannot shuffle"):
        gp.random_tree(2**31 + 1, "ADD X", gp.ParkMiller(1))
