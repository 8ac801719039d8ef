"""Each point chooser's law, read from where a mutation's edits start."""

import collections

import pytest

from tests.operators.support import MIXED, WIDE, arities, edits, fits, parse, paths

TEXT = "(IF (NEG (NEG (ADD X 1))) X (MUL 2 (ADD X X)))"


def starts(tree, point, count=3000):
    leaf = {"max_size": 1}
    return [
        e.start for e in edits("subtree_mutation", tree, count=count, point=point, builder=leaf)
    ]


def laws(tree):
    inner = [arity > 0 for arity in arities(tree)]
    levels = [len(path) for path in paths(tree)]
    width, functions = collections.Counter(levels), sum(inner)
    weights = {
        "any": [1] * tree.size,
        "functions": inner,
        "leaves": [not each for each in inner],
        "koza": [0.9 / functions if each else 0.1 / (tree.size - functions) for each in inner],
        "depth": [1 / width[level] for level in levels],
    }
    return {name: dict(enumerate(each)) for name, each in weights.items()}


@pytest.mark.parametrize("primitives", [MIXED, WIDE], ids=["mixed", "wide"])
@pytest.mark.parametrize("point", ["any", "functions", "leaves", "koza", "depth"])
def test_a_chooser_follows_its_own_law_and_no_other(point, primitives):
    tree = parse(TEXT, primitives)
    chosen = starts(tree, point)
    assert [name for name, law in laws(tree).items() if fits(chosen, law)] == [point]


@pytest.mark.parametrize("point", ["any", "functions", "leaves", "koza", "depth"])
def test_a_lone_leaf_is_always_the_point(point):
    assert set(starts(parse("X"), point, 30)) == {0}


def test_kozas_share_is_an_option():
    tree = parse(TEXT)
    assert fits(starts(tree, {"name": "koza", "functions": 0}), laws(tree)["leaves"])


def test_rare_nodes_are_uniform_too_when_guessing_misses_them():
    chain = "(NEG " * 200 + "X" + ")" * 200
    tree = parse(f"(IF X {chain} {chain})")
    assert fits(starts(tree, "leaves"), [1, 202, 403])
