"""Chi-square against exact laws, at sizes where those can be worked out."""

import numpy as np
import pytest

import pygpquick as gp
from tests.builders import laws
from tests.builders.laws import FAIL, PASS, p_value, program_law, spelt

SHAPES = gp.PrimitiveSet("ADD X")
MIXED = gp.PrimitiveSet("SIN ADD F/3 X")
PROGRAMS = {
    "binary": (gp.PrimitiveSet("ADD MUL X Y Z"), 5, "programs"),
    "interleaved": (gp.PrimitiveSet("X ADD Y MUL"), 5, "programs"),
    "three arities": (gp.PrimitiveSet("SIN COS ADD F/3 X Y"), 4, "programs"),
    "mixed shapes": (gp.PrimitiveSet("SIN ADD F/3 X"), 7, "programs"),
    "over shapes": (gp.PrimitiveSet("SIN COS ADD F/3 X Y"), 4, "shapes"),
    "constant share": (gp.PrimitiveSet("ADD X 1 2", constant_share=0.3), 5, "programs"),
    "mixed constant share": (gp.PrimitiveSet("SIN ADD X 1 2", constant_share=0.3), 4, "programs"),
    "no unary or binary": (gp.PrimitiveSet("F/3 G/4 X"), 11, "programs"),
}


def test_the_enumeration_gives_the_catalan_numbers():
    assert [len(program_law(SHAPES, size)) for size in range(3, 14, 2)] == [1, 2, 5, 14, 42, 132]


@pytest.mark.parametrize("size", range(3, 14, 2))
def test_binary_shapes(sample, size):
    law = program_law(SHAPES, size)
    assert p_value(spelt(sample(SHAPES, size, 200 + 12 * len(law))), law) > PASS


@pytest.mark.parametrize("size", [15, 17, 19])
def test_binary_shapes_on_each_side_of_the_list(size):
    trees = gp.random_trees([size] * 50_000, SHAPES, 1)
    assert p_value(spelt(trees), program_law(SHAPES, size)) > PASS


@pytest.mark.parametrize("size", [7, 13])
def test_biased_shapes_are_caught(size):
    law = program_law(SHAPES, size)
    assert p_value(spelt(laws.lopsided(SHAPES, size, 200 + 12 * len(law))), law) < 1e3 * FAIL


@pytest.mark.parametrize("name", PROGRAMS)
def test_labelled_programs(sample, name):
    primitives, size, over = PROGRAMS[name]
    trees = sample(primitives, size, 1200, over)
    assert p_value(spelt(trees), program_law(primitives, size, over)) > PASS


@pytest.mark.parametrize(
    ("name", "wrong_primitives", "wrong_over"),
    [
        ("three arities", "SIN COS ADD F/3 X Y", "shapes"),
        ("over shapes", "SIN COS ADD F/3 X Y", "programs"),
        ("constant share", gp.PrimitiveSet("ADD X 1 2", constant_share=0.45), "programs"),
        ("mixed constant share", "SIN ADD X 1 2", "programs"),
    ],
)
def test_programs_from_the_wrong_law_are_caught(name, wrong_primitives, wrong_over):
    primitives, size, over = PROGRAMS[name]
    trees = gp.random_trees([size] * 1200, wrong_primitives, 1, over=wrong_over)
    assert p_value(spelt(trees), program_law(primitives, size, over)) < FAIL


def test_sizes_mixed_in_one_batch():
    trees = gp.random_trees([7, 65, 9, 17] * 3000, SHAPES, 1)
    assert p_value(spelt(trees[0::4]), program_law(SHAPES, 7)) > PASS
    assert p_value(spelt(trees[2::4]), program_law(SHAPES, 9)) > PASS
    assert p_value(trees.depths[1::4].tolist(), laws.depth_law(SHAPES, 65)) > PASS


def test_successive_trees_are_independent(sample):
    law = program_law(SHAPES, 7)
    trees = spelt(sample(SHAPES, 7, 1000))
    pairs = {(one, other): 1 for one in law for other in law}
    assert p_value(zip(trees[::2], trees[1::2], strict=True), pairs) > PASS
    trees[1::10] = trees[::10]
    assert p_value(zip(trees[::2], trees[1::2], strict=True), pairs) < 1e3 * FAIL


@pytest.mark.parametrize(
    ("primitives", "size"), [(SHAPES, 51), (SHAPES, 63), (SHAPES, 65), (SHAPES, 257), (MIXED, 100)]
)
def test_the_exact_law_of_depth(sample, primitives, size):
    law = laws.depth_law(primitives, size)
    assert p_value([tree.depth for tree in sample(primitives, size, 600)], law) > PASS
    assert p_value([tree.depth for tree in laws.lopsided(primitives, size, 600)], law) < FAIL


@pytest.mark.parametrize("size", [51, 63, 65, 127, 129, 1001])
def test_the_exact_law_of_the_left_subtree(size):
    catalan = np.cumprod([1, *((4 * n + 2) / (4 * n + 8) for n in range(size // 2))])  # over 4^n
    law = {2 * n + 1: catalan[n] * catalan[size // 2 - 1 - n] for n in range(size // 2)}
    fair, biased = gp.random_trees([size] * 5000, SHAPES, 1), laws.lopsided(SHAPES, size, 1000)
    assert p_value([tree.subtree(1).size for tree in fair], law) > PASS
    assert p_value([tree.subtree(1).size for tree in biased], law) < FAIL


def test_the_builder_draws_sizes_evenly():
    builder = {"name": "uniform", "min_size": 2, "max_size": 10}
    sizes = gp.build_trees(builder, 6000, "F/3 G/4 X", 1).sizes.tolist()
    assert p_value(sizes, dict.fromkeys([4, 5, 7, 8, 9, 10], 1)) > PASS
    assert p_value(sizes, {4: 3, 5: 1, 7: 2, 8: 1, 9: 1, 10: 1}) < FAIL  # as rounding up would give
