"""Full, grow, ramped half-and-half, PTC2 and mixed, each against its published definition."""

import itertools
import math
from collections import Counter

import pytest

import pygpquick as gp
from tests.builders import laws
from tests.builders.laws import FAIL, PASS, p_value, spelt

PRIMITIVES = gp.PrimitiveSet("SIN ADD X 1", constant_share=0.25)
WEIGHTS, ARITIES = laws.weights(PRIMITIVES), PRIMITIVES.arities
FUNCTIONS, TERMINALS = [0, 1], [2, 3]


def chances(opcodes):
    return {opcode: WEIGHTS[opcode] / sum(WEIGHTS[each] for each in opcodes) for opcode in opcodes}


def blend(*parts):
    law = Counter()
    for share, part in parts:
        law.update({outcome: share * chance for outcome, chance in part.items()})
    return law


def koza(first_leaves, depth, level=1):
    """Koza's recursion, as a law: functions above one level, terminals at another, else either."""
    allowed = TERMINALS if level == depth else FUNCTIONS + TERMINALS * (level >= first_leaves)
    below = koza(first_leaves, depth, level + 1) if level < depth else {}
    return {
        (opcode, *itertools.chain(*children)): chance * math.prod(map(below.get, children))
        for opcode, chance in chances(allowed).items()
        for children in itertools.product(below, repeat=ARITIES[opcode])
    }


def luke(target, tree=(None,)):
    """PTC2, as a law. `tree` is in prefix order, with None for each position in the queue.

    While the nodes and the queue together are under the target, a uniformly chosen position gets a
    function, whose arguments join the queue. Then terminals fill the queue.
    """
    queue = [place for place, node in enumerate(tree) if node is None]
    if not queue:
        return {tree: 1}
    places, allowed = (queue, FUNCTIONS) if len(tree) < target else (queue[:1], TERMINALS)
    parts = []
    for place, (opcode, chance) in itertools.product(places, chances(allowed).items()):
        grown = (*tree[:place], opcode, *[None] * ARITIES[opcode], *tree[place + 1 :])
        parts.append((chance / len(places), luke(target, grown)))
    return blend(*parts)


FULL = blend((0.5, koza(2, 2)), (0.5, koza(3, 3)))
GROW = blend((0.5, koza(2, 2)), (0.5, koza(2, 3)))
DEPTHS = {"min_depth": 2, "max_depth": 3}
BUILDERS = {
    "full": (DEPTHS, FULL),
    "grow": (DEPTHS, GROW),
    "ramped_half_and_half": (DEPTHS, blend((0.5, FULL), (0.5, GROW))),
    "ptc2": ({"min_size": 1, "max_size": 6}, blend(*((1 / 6, luke(n)) for n in range(1, 7)))),
    "mixed": (
        {"first": {"name": "full", **DEPTHS}, "second": {"name": "grow", **DEPTHS}, "share": 0.2},
        blend((0.2, FULL), (0.8, GROW)),
    ),
}


def build(name, count, **options):
    return gp.build_trees({"name": name, **BUILDERS[name][0], **options}, count, PRIMITIVES, 1)


@pytest.mark.parametrize("name", BUILDERS)
def test_the_exact_law(name):
    assert sum(BUILDERS[name][1].values()) == pytest.approx(1)
    assert p_value(spelt(build(name, 20_000)), BUILDERS[name][1]) > PASS


def test_a_near_miss_is_caught():
    assert p_value(spelt(build("mixed", 20_000, share=0.4)), BUILDERS["mixed"][1]) < FAIL
    assert p_value(spelt(build("ramped_half_and_half", 20_000)), GROW) < FAIL
    uniform = gp.build_trees({"name": "uniform", "max_size": 6}, 20_000, PRIMITIVES, 1)
    assert p_value(spelt(uniform), BUILDERS["ptc2"][1]) < FAIL


@pytest.mark.parametrize("text", ["ADD X", "SIN F/5 X Y", ["ADD", "F/3", *range(300)]])
def test_defining_properties_of_bigger_trees(text):
    highest = max(gp.PrimitiveSet(text).arities)
    for tree in gp.build_trees({"name": "full", "min_depth": 5, "max_depth": 5}, 50, text, 1):
        levels = zip(laws.levels_of(tree), laws.arities_of(tree), strict=True)
        assert {level for level, arity in levels if not arity} == {tree.depth} == {5}
    assert set(gp.ramped_half_and_half(500, text, 3, 6, rng=1).depths) == {3, 4, 5, 6}
    for tree in gp.build_trees({"name": "ptc2", "min_size": 500, "max_size": 500}, 50, text, 1):
        assert 500 <= tree.size < 500 + highest
        assert tree.depth == max(laws.levels_of(tree))


@pytest.mark.parametrize("name", [*BUILDERS, "uniform"])
def test_a_set_without_functions_gives_leaves(name):
    assert set(map(str, gp.build_trees(name, 50, "X Y", 1))) == {"X", "Y"}


def test_a_chain_a_million_deep():
    (tree,) = gp.build_trees({"name": "full", "min_depth": 10**6, "max_depth": 10**6}, 1, "SIN X")
    assert tree.size == tree.depth == 10**6


@pytest.mark.parametrize(
    ("builder", "message"),
    [
        ("unifrom", "Did you mean 'uniform'"),
        ({"name": "grow", "min_depth": 7}, "above max_depth of 6"),
        ({"name": "grow", "min_depth": 0}, "min_depth"),
        ({"name": "ptc2", "min_size": 9, "max_size": 5}, "above max_size of 5"),
        ({"name": "uniform", "min_size": 4, "max_size": 4}, "nearest sizes are 3 and 5"),
        ({"name": "uniform", "max_size": 10**15}, "memory"),
        ({"name": "full", "max_depth": 60}, "memory"),
        ({"name": "mixed", "share": 2}, "share"),
        ({"name": "mixed", "second": {"name": "full", "max_depth": 60}}, "memory"),
    ],
)
def test_bad_builders(builder, message):
    with pytest.raises(gp.InputError, match=message):
        gp.build_trees(builder, 10, "ADD X")
