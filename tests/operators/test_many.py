"""Operators on many trees give what a loop of single calls gives."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.operators.edits import OPERATORS
from tests.operators.support import BINARY, MIXED, NAMES, SETS, depth, parse, some_trees, vary

every_operator = pytest.mark.parametrize("name", NAMES)


def one_by_one(name, trees, donors, rng, **options):
    return [vary(name, *pair, rng, **options) for pair in zip(trees, donors, strict=True)]


@every_operator
@pytest.mark.parametrize("primitives", SETS.values(), ids=SETS)
@pytest.mark.parametrize("limits", [{}, {"max_size": 15, "max_depth": 5}], ids=["free", "limited"])
def test_many_children_are_those_of_single_calls(name, primitives, limits):
    trees, donors = some_trees(primitives, 80), some_trees(primitives, 80, seed=2)
    looped, batched = np.random.default_rng(3), np.random.default_rng(3)
    expected = one_by_one(name, trees, donors, looped, **limits)
    children = vary(name, trees, donors, batched, **limits)
    assert isinstance(children, gp.Trees) and children.primitives is primitives
    assert children == expected and batched.random() == looped.random()
    assert children.all_well_formed() and children.depths.tolist() == list(map(depth, expected))
    assert vary(name, list(trees), iter(donors), 3, **limits) == expected
    edits = vary(name, tuple(trees), donors, 3, return_edit=True, **limits)
    assert [edit.apply() for edit in edits] == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda: gp.ParkMiller(5),
        lambda: np.random.Generator(np.random.MT19937(5)),
        lambda: np.random.Generator(np.random.SFC64(5)),
    ],
)
def test_every_kind_of_generator_moves_on_as_in_a_loop(make):
    trees = some_trees(MIXED, 50)
    expected = one_by_one("subtree_mutation", trees, trees, make())
    assert gp.operators.subtree_mutation(trees, make()) == expected
    assert gp.operators.subtree_mutation(trees) != gp.operators.subtree_mutation(trees)


@pytest.mark.parametrize("kind", ["binary", "wide"])
def test_children_far_bigger_than_their_parents(kind):
    leaves = [parse("X", SETS[kind])] * 300
    builder = {"min_size": 1, "max_size": 40_001}
    expected = one_by_one(
        "subtree_mutation", leaves, leaves, np.random.default_rng(1), builder=builder
    )
    children = gp.operators.subtree_mutation(leaves, 1, builder=builder)
    assert children.sizes.sum() > 2**22 and children.all_well_formed() and children == expected


def test_node_mutations_edits_are_as_small_after_a_call_on_many():
    trees = some_trees(MIXED, 50)
    before = gp.operators.node_mutation(trees, 1, return_edit=True, rate=0.11)
    gp.operators.node_mutation(trees, 1, rate=0.11)
    assert gp.operators.node_mutation(trees, 1, return_edit=True, rate=0.11) == before
    assert any(edit.start for edit in before)


def test_no_trees_have_no_children():
    assert gp.operators.hoist_mutation([]) == gp.operators.subtree_crossover([], ()) == []
    assert gp.operators.hoist_mutation(gp.random_trees([], MIXED)).primitives is MIXED


def test_equal_sets_may_be_mixed():
    trees = [parse("(ADD X 1)", gp.PrimitiveSet(BINARY)) for _ in range(3)]
    assert gp.operators.copy(trees) == trees


def test_annealing_takes_many_trees():
    quartic = gp.problem("quartic")
    trees, donors = (some_trees(quartic.primitives, 60, seed=seed) for seed in (1, 2))
    step = gp.operators.anneal(gp.operators.subtree_crossover, quartic.error)
    children, rng = step(trees, donors, 4), np.random.default_rng(4)
    assert children == [step(*pair, rng) for pair in zip(trees, donors, strict=True)]
    assert children == [edit.apply() for edit in step(trees, donors, rng=4, return_edit=True)]
    gains = [quartic.error(a) - quartic.error(b) for a, b in zip(trees, children, strict=True)]
    assert isinstance(children, gp.Trees) and min(gains) == 0 < max(gains)


X, OTHER = parse("X"), parse("X", BINARY)


@pytest.mark.parametrize(
    ("parents", "options", "message"),
    [
        (([X, "X"],), {}, "takes Trees, not 'X'"),
        (([[X]],), {}, r"takes Trees, not \[Tree"),
        ((X.nodes,), {}, "takes Trees, not np.uint8"),
        ((np.array(3),), {}, "takes Trees, not array"),
        (([X, OTHER],), {}, "different primitive sets"),
        (([X], [OTHER]), {}, "different primitive sets"),
        (([X, X], [X]), {}, "2 trees and 1 donors"),
        (([X], X), {}, "two Trees, or two sequences"),
        ((X, [X]), {}, "two Trees, or two sequences"),
        (([X],), {"rng": -1}, "rng must be"),
        (([X],), {"max_size": 0}, "max_size must be"),
        (([X],), {"pont": "any"}, "Did you mean 'point'"),
    ],
)
def test_bad_input_is_named(parents, options, message):
    name = "subtree_mutation" if len(parents) == 1 else "subtree_crossover"
    assert OPERATORS[name].parents == len(parents)
    with pytest.raises(gp.InputError, match=message):
        getattr(gp.operators, name)(*parents, **options)


def test_options_that_compare_equal_are_not_confused_between_calls():
    tree, builder = parse("(ADD X 1)"), {"name": "full", "min_depth": 2, "max_depth": 2}
    gp.operators.node_mutation(tree, 1, rate=1)
    with pytest.raises(gp.InputError, match="Give a number"):
        gp.operators.node_mutation(tree, 1, rate=True)
    assert gp.operators.subtree_mutation(X, 1, builder=builder).depth == 2
    builder.update(min_depth=3, max_depth=3)
    assert gp.operators.subtree_mutation(X, 1, builder=builder).depth == 3


def test_a_long_list_is_read_by_a_kernel_and_checked_all_the_same():
    packed = some_trees(MIXED, 1200)
    trees = list(packed)
    assert gp.operators.node_mutation(trees, 1) == gp.operators.node_mutation(packed, 1)
    for last in ("X", None, parse("X", BINARY)):
        with pytest.raises(gp.InputError, match=r"takes Trees|different primitive sets"):
            gp.operators.copy([*trees, last])
