"""Typed builders, against exact enumeration and exact counts."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.trees.types import MAX_TYPED_SIZE
from tests.builders.laws import FAIL, PASS, p_value
from tests.typed_sets import (
    CLASSIFIER,
    WEIGHTED,
    WINDOWS,
    every_program,
    is_well_typed,
    random_typed_set,
)

SEVERAL = gp.PrimitiveSet(trees={"F": "NOT AND A", "main": "F OR X Y"})
# Constants fill a quarter of each type's leaves: 1/9 each beside X, and 1/3 beside wet.
WEIGHTS = [1, 1, 1, 1, *[Fraction(1, 9)] * 3, Fraction(1, 3), 1]


def programs_of(trees):
    return [tuple(tree.nodes.tolist()) for tree in trees]


def law_of(primitives, size):
    weights = WEIGHTS if primitives is WEIGHTED else [1] * len(primitives)
    programs = every_program(primitives, size)
    return {nodes: math.prod(weights[opcode] for opcode in nodes) for nodes in programs}


@pytest.mark.parametrize(
    ("primitives", "size"),
    [(CLASSIFIER, 7), (CLASSIFIER, 8), (WINDOWS, 8), (WEIGHTED, 6), (SEVERAL, 8)],
)
def test_every_program_has_its_exact_chance(primitives, size):
    law = law_of(primitives, size)
    assert len(law) > 100
    assert p_value(programs_of(gp.random_trees([size] * 40_000, primitives, 1)), law) > PASS


def test_the_builder_is_uniform_too_and_ptc2_is_found_out():
    law = law_of(CLASSIFIER, 7)
    for name, is_uniform in [("uniform", True), ("ptc2", False)]:
        trees = gp.build_trees({"name": name, "min_size": 7, "max_size": 7}, 40_000, CLASSIFIER, 1)
        p = p_value([nodes for nodes in programs_of(trees) if len(nodes) == 7], law)
        assert p > PASS if is_uniform else p < FAIL


def test_a_large_tree_s_root_follows_the_counts_in_whole_numbers():
    """At this size the counts are far beyond a float, and the two types grow at other rates."""
    size = 701
    primitives = gp.PrimitiveSet(
        "PAIR/2 ADD SUB MUL X Y Z NOT flag",
        types={"PAIR": "float bool -> top", "NOT": "bool -> bool", "flag": "bool"},
        returns="top",
    )

    @functools.cache
    def floats(
        nodes,
    ):  # Catalan shapes, 3 functions and 3 terminals. There is one bool of each size.
        inner = nodes // 2
        return nodes % 2 * math.comb(2 * inner, inner) // (inner + 1) * 3**nodes

    assert floats(size - 2) > 10**400
    law = {first: Fraction(floats(first), floats(size - 2)) for first in range(1, size - 1, 2)}
    trees = gp.random_trees([size] * 3000, primitives, 1)
    assert p_value([tree.subtree(1).size for tree in trees], law) > PASS


def test_a_slowly_growing_type_is_not_lost_beside_a_fast_one():
    types = {"NOT": "bool -> bool", "flag": "bool"}
    primitives = gp.PrimitiveSet(["NOT", "flag", "ADD", *range(200)], types=types, returns="bool")
    assert gp.random_tree(3000, primitives, 1).depth == 3000


def test_ten_thousand_nodes_and_the_limit():
    tree = gp.random_tree(10_000, WINDOWS, 1)
    assert tree.size == 10_000 and is_well_typed(tree.nodes, WINDOWS)
    assert tree == gp.random_tree(10_000, WINDOWS, 1) != gp.random_tree(10_000, WINDOWS, 2)
    with pytest.raises(gp.InputError, match="at most 20,000 nodes"):
        gp.random_tree(MAX_TYPED_SIZE + 1, WINDOWS)


@pytest.mark.parametrize(
    ("kind", "size", "nearest"),
    [("pair", 1, "size is 3"), ("window", 9, "size is 1"), ("odd", 4, "sizes are 3 and 5")],
)
def test_a_size_that_no_tree_has_names_the_nearest(kind, size, nearest):
    odd = gp.PrimitiveSet("ADD 1:odd", types={"ADD": "odd odd -> odd"}, returns="odd")
    with pytest.raises(gp.InputError, match=f"has size {size}. The nearest {nearest}"):
        gp.random_tree(size, odd if kind == "odd" else WINDOWS.returning(kind))


@pytest.mark.parametrize("options", [{"over": "shapes"}, {"rng": gp.ParkMiller(1)}])
def test_an_untyped_method_is_refused(options):
    with pytest.raises(gp.InputError, match="untyped"):
        gp.random_tree(5, CLASSIFIER, **options)


def test_the_sizes_that_exist_are_those_of_the_enumeration():
    rng = np.random.default_rng(1)
    for primitives in (random_typed_set(rng) for _ in range(30)):
        for size in range(1, 8):
            try:
                assert is_well_typed(gp.random_tree(size, primitives, rng).nodes, primitives)
            except gp.InputError:
                assert every_program(primitives, size) == []


@pytest.mark.parametrize(
    "name", ["uniform", "full", "grow", "ramped_half_and_half", "ptc2", "mixed"]
)
def test_every_builder_is_well_typed_on_random_sets(name):
    rng = np.random.default_rng(2)
    for primitives in (random_typed_set(rng) for _ in range(40)):
        for tree in gp.build_trees(name, 15, primitives, rng):
            assert is_well_typed(tree.nodes, primitives)


def test_full_and_grow_keep_their_depths_where_the_types_allow():
    options = {"min_depth": 4, "max_depth": 4}
    assert set(gp.build_trees({"name": "full", **options}, 200, CLASSIFIER, 1).depths) == {4}
    grown = gp.build_trees({"name": "grow", "min_depth": 1, "max_depth": 4}, 500, CLASSIFIER, 1)
    assert set(grown.depths) == {1, 2, 3, 4}
    leaf = {"name": "full", "min_depth": 1, "max_depth": 1}
    assert set(gp.build_trees(leaf, 20, WINDOWS.returning("pair"), 1).depths) == {2}
