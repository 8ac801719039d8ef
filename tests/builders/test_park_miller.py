import json
from pathlib import Path

import pytest

import pygpquick as gp
from pygpquick.builders.uniform import park_miller
from pygpquick.core import resources
from tests.builders import laws

ROOT = Path(__file__).parents[2]
FILES = [
    ROOT / "tests/fixtures/park_miller_trees.jsonl",
    ROOT.parent / "shared/reference/park_miller_trees.jsonl",
]


@pytest.mark.parametrize("path", FILES, ids=["fixture", "reference"])
@pytest.mark.parametrize("piece", [7, park_miller._PIECE])
def test_langdons_trees(path, piece, monkeypatch):
    if path != FILES[0] and not path.exists():
        pytest.skip("the reference trees are not here")
    monkeypatch.setattr(park_miller, "_PIECE", piece)
    cases = [json.loads(line) for line in path.read_text().splitlines()]
    assert cases
    for case in cases:
        tree = gp.random_tree(case["size"], case["primitives"], gp.ParkMiller(case["seed"]))
        assert (str(tree), tree.depth) == (case["tree"], case["depth"])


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
