"""Each crossover's whole law, against the definitions written out in plain Python."""

import collections
import itertools

import numpy as np
import pytest

import pygpquick as gp
from tests.operators.support import (
    SETS,
    arities,
    averages_zero,
    edits,
    fits,
    parse,
    paths,
    sizes,
    vary,
)

# The donor's leaves all differ, so an inserted subtree tells where it came from.
LETTERS = gp.PrimitiveSet("NEG ADD IF X A B C D E F G H")
TREE = parse("(ADD (IF (NEG X) X (ADD X X)) (ADD X (NEG (NEG X))))", LETTERS)
DONOR = parse("(ADD (IF A (ADD B C) (NEG D)) (IF (NEG E) (ADD F (NEG G)) H))", LETTERS)
PLACES = {DONOR.subtree(node): node for node in range(DONOR.size)}


def pairs(name, **options):
    found = edits(name, TREE, DONOR, 6000, **options)
    return [(edit.start, PLACES[edit.insert]) for edit in found]


def functions(tree):
    return np.flatnonzero(arities(tree)).tolist()


def test_subtree_crossover_chooses_its_two_points_independently():
    anywhere = list(itertools.product(range(TREE.size), range(DONOR.size)))
    inner = list(itertools.product(functions(TREE), functions(DONOR)))
    assert fits(pairs("subtree_crossover"), anywhere)
    assert fits(pairs("subtree_crossover", point="functions"), inner)
    law = {pair: 0.7 / len(anywhere) + 0.3 / len(inner) * (pair in inner) for pair in anywhere}
    mixed = pairs("subtree_crossover", both_functions=0.3)
    assert fits(mixed, law) and not fits(mixed, anywhere)


def test_a_child_that_is_too_big_gives_way_to_the_opposite_child():
    law = collections.Counter()
    for (start, old), (taken, new) in itertools.product(*map(enumerate, map(sizes, (TREE, DONOR)))):
        if TREE.size - old + new <= 14:
            law[TREE, start, DONOR.subtree(taken)] += 1
        elif DONOR.size - new + old <= 14:
            law[DONOR, taken, TREE.subtree(start)] += 1
    found = edits("subtree_crossover", TREE, DONOR, 6000, max_size=14)
    assert fits([(edit.parent, edit.start, edit.insert) for edit in found], law)
    assert {edit.parent for edit in found} == {TREE, DONOR}


def common_region(tree, donor):
    mine, theirs = (dict(zip(paths(t), arities(t), strict=True)) for t in (tree, donor))
    return [
        (paths(tree).index(path), paths(donor).index(path))
        for path in mine
        if all(mine[path[:up]] == theirs.get(path[:up]) for up in range(len(path)))
    ]


def test_one_point_crossover_is_uniform_over_the_common_region():
    assert len(common_region(TREE, DONOR)) == 6
    assert fits(pairs("one_point_crossover"), common_region(TREE, DONOR))


@pytest.mark.parametrize("size", [63, 64, 65])  # Small trees have code of their own.
def test_one_point_crossover_stays_in_the_common_region_of_random_trees(size):
    for seed in range(4):
        tree, donor = gp.random_trees([size] * 2, SETS["mixed"], rng=seed)
        allowed = {(start, donor.subtree(node)) for start, node in common_region(tree, donor)}
        found = {(e.start, e.insert) for e in edits("one_point_crossover", tree, donor, 200)}
        assert found == allowed


def fair_sizes(old, present):
    """Langdon's chances for the new size; empty if the point must be chosen again."""
    smaller = [size for size in present if size < old]
    larger = [size for size in present if old < size <= 2 * old + 1]
    if not (smaller and larger):
        return {old: 1} if old in present else {}
    same = (old in present) / old
    counts = [[len(smaller), len(larger)], [sum(smaller), sum(larger)]]
    low, high = np.linalg.solve(counts, [1 - same, old * (1 - same)])
    return dict.fromkeys(smaller, low) | dict.fromkeys(larger, high) | ({old: same} if same else {})


def shared_turns(one, other):
    return max(turns for turns in range(len(one) + 1) if one[:turns] == other[:turns])


def fair_law(tree, donor, homologous):
    law, here, there, available = {}, paths(tree), paths(donor), sizes(donor)
    for start, old in enumerate(sizes(tree)):
        for size, chance in fair_sizes(old, set(available)).items():
            shared = {
                node: homologous * shared_turns(here[start], there[node])
                for node in range(donor.size)
                if available[node] == size
            }
            nearest = [node for node in shared if shared[node] == max(shared.values())]
            law |= {(start, node): chance / len(nearest) for node in nearest}
    return law


@pytest.mark.parametrize("name", ["size_fair_crossover", "homologous_crossover"])
def test_the_fair_crossovers_follow_langdons_law_and_not_each_others(name):
    found, homologous = pairs(name), name == "homologous_crossover"
    assert fits(found, fair_law(TREE, DONOR, homologous))
    assert not fits(found, fair_law(TREE, DONOR, not homologous))


@pytest.mark.parametrize("kind", ["binary", "mixed", "wide", "ternary", "unary"])
def test_homologous_crossover_takes_only_the_nearest_subtrees_of_random_trees(kind):
    for seed in range(20):
        size = {"binary": (41, 63, 65), "ternary": (40, 61, 64)}.get(kind, (40, 63, 64))[seed % 3]
        tree, donor = gp.random_trees([size] * 2, SETS[kind], rng=seed)
        allowed = {(start, donor.subtree(node)) for start, node in fair_law(tree, donor, True)}
        assert {
            (e.start, e.insert) for e in edits("homologous_crossover", tree, donor, 30)
        } <= allowed


def changes(name, primitives):
    trees = gp.random_trees([25] * 2000, primitives, rng=1)
    donors = gp.random_trees([121] * 2000, primitives, rng=2)
    return [vary(name, trees[seed], donors[seed], seed).size - 25 for seed in range(2000)]


@pytest.mark.parametrize("kind", ["binary", "mixed", "ternary"])
@pytest.mark.parametrize("name", ["size_fair_crossover", "homologous_crossover"])
def test_the_fair_crossovers_change_size_by_zero_on_average(name, kind):
    assert averages_zero(changes(name, SETS[kind]))


def test_that_test_rejects_subtree_crossover():
    assert not averages_zero(changes("subtree_crossover", SETS["binary"]))
