"""What every operator promises: a tree, its edit, the limits, and clear refusals."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.operators import Edit
from tests.operators.support import (
    BINARY,
    MIXED,
    NAMES,
    SETS,
    depth,
    parse,
    sizes,
    some_trees,
    vary,
)

every_operator = pytest.mark.parametrize("name", NAMES)


@every_operator
@pytest.mark.parametrize("primitives", SETS.values(), ids=SETS)
def test_the_child_is_the_parent_with_the_edit_spliced_in(name, primitives):
    trees = [parse("X", primitives), *some_trees(primitives, 40)]
    for seed, (tree, donor) in enumerate(zip(trees, trees[::-1], strict=True)):
        before = tree.nodes.copy(), donor.nodes.copy()
        child, edit = vary(name, tree, donor, seed), vary(name, tree, donor, seed, return_edit=True)
        assert edit.parent is tree and edit.end - edit.start == sizes(tree)[edit.start]
        spliced = [*before[0][: edit.start], *edit.insert.nodes, *before[0][edit.end :]]
        assert child.nodes.tolist() == spliced and child == edit.apply()
        assert gp.is_well_formed(child.nodes, primitives) and child.depth == depth(child)
        assert child.nodes.dtype == tree.nodes.dtype and child.primitives is primitives
        assert np.array_equal(tree.nodes, before[0]) and np.array_equal(donor.nodes, before[1])


@every_operator
def test_ten_thousand_steps_alone_keep_to_tight_limits(name):
    donors = list(some_trees(MIXED, 50, largest=15))
    starts = [tree for tree in donors if 4 < tree.size <= 9 and tree.depth <= 4]
    tree, seen = starts[0], set()
    for step in range(10_000):
        parent = starts[step % len(starts)] if step % 101 == 0 else tree
        tree = vary(name, parent, donors[step % 50], step, max_size=9, max_depth=4)
        seen.add(tree.nodes.tobytes())
    for tree in (gp.Tree(np.frombuffer(nodes, np.uint8), MIXED) for nodes in seen):
        assert tree.size <= 9 and depth(tree) <= 4
    assert len(seen) > len(starts) or name == "copy"


@every_operator
@pytest.mark.parametrize("kind", ["binary", "mixed", "wide", "unary"])
def test_a_big_childs_depth_comes_right_from_its_edit(name, kind):
    tree, donor = gp.random_trees([1501, 1201], SETS[kind], rng=2)
    limit = tree.depth + 2
    for seed in range(12):
        tree = vary(name, tree, donor, seed, max_depth=limit)
        assert tree.depth == depth(tree) <= limit


def test_removing_or_extending_the_one_deepest_branch_of_a_big_tree():
    bush = gp.build_trees({"name": "full", "min_depth": 11, "max_depth": 11}, 1, BINARY, 1)[0]
    tree = parse(f"(ADD {bush} {'(SUB X ' * 600} X {')' * 600})", BINARY)
    assert tree.depth == 602
    found = set()
    for seed in range(150):
        child = gp.operators.subtree_mutation(tree, seed, max_depth=602)
        assert child.depth == depth(child) <= 602
        found.add(child.depth < 602)
    assert found == {True, False}


@every_operator
def test_the_parent_comes_back_when_no_child_is_legal(name):
    tree = parse("(ADD (MUL X 1) (MUL X 2))")
    for limit in ({"max_size": 1}, {"max_depth": 1}):
        for seed in range(30):
            child = vary(name, tree, tree, seed, **limit)
            assert child is tree or child.size == 1
    assert gp.operators.insert_mutation(tree, 1, max_size=7) is tree
    assert gp.operators.insert_mutation(tree, 1, max_size=7, return_edit=True).apply() is tree


def test_limits_are_inclusive_and_do_not_outlive_a_call():
    leaf = parse("X", BINARY)
    assert gp.operators.insert_mutation(leaf, 1, max_size=2) is leaf
    assert gp.operators.insert_mutation(leaf, 1, max_depth=1) is leaf
    assert gp.operators.insert_mutation(leaf, 1, max_size=3, max_depth=2).size == 3
    assert gp.operators.insert_mutation(leaf, 1).size == 3
    assert gp.operators.insert_mutation(leaf, 1, max_size=1e30).size == 3


def test_a_seed_fixes_the_child_on_any_thread_and_a_generator_moves_on():
    tree, donor = gp.random_trees([51, 51], MIXED, rng=1)

    def family(_):
        return [vary(name, tree, donor, seed) for name in NAMES for seed in range(20)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(family, range(4))) == [family(0)] * 4
    for rng in (np.random.default_rng(1), gp.ParkMiller(1), None):
        assert len({gp.operators.subtree_mutation(tree, rng) for _ in range(20)}) > 10


def test_operators_and_edits_pickle():
    operator = pickle.loads(pickle.dumps(gp.operators.insert_mutation))
    edit = pickle.loads(pickle.dumps(operator(parse("X"), 1, return_edit=True)))
    assert edit.apply() == gp.operators.insert_mutation(parse("X"), 1)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("node_mutation", {"rat": 0.1}, "node_mutation has no option 'rat'. Did you mean 'rate'"),
        ("copy", {"maxsize": 3}, "Did you mean 'max_size'"),
        ("copy", {"anneal": 0}, r"use operators.anneal\("),
        ("node_mutation", {"rate": 2}, "node_mutation: rate: .* equal to 1, not 2"),
        ("node_mutation", {"rate": float("nan")}, "rate: "),
        ("constant_mutation", {"noise": -1}, "noise: "),
        ("fair_mutation", {"sizes": "same"}, "sizes: .*'range' or 'subtree'"),
        ("subtree_mutation", {"point": "leafs"}, "point: .*Did you mean 'leaves'"),
        ("subtree_mutation", {"point": {"name": "koza", "function": 1}}, "'functions'"),
        ("subtree_mutation", {"point": len}, "no point chooser"),
        ("subtree_mutation", {"builder": "ptc"}, "Did you mean 'ptc2'"),
        ("subtree_mutation", {"builder": {"min_size": 2, "max_size": 2}}, "No tree has size 2"),
        ("subtree_mutation", {"builder": {"name": "full", "max_depth": 60}}, "GB of memory"),
        ("subtree_crossover", {"max_size": 0}, "max_size must be a whole number"),
        ("subtree_crossover", {"max_depth": 2.5}, "max_depth must be a whole number"),
    ],
)
def test_a_bad_option_is_named(name, options, message):
    with pytest.raises(gp.InputError, match=message):
        vary(name, parse("X", BINARY), parse("X", BINARY), 1, **options)


def test_bad_parents_are_named():
    with pytest.raises(gp.InputError, match="different primitive sets"):
        gp.operators.subtree_crossover(parse("X", BINARY), parse("X", MIXED))
    with pytest.raises(gp.InputError, match=r"takes Trees, not 'X'. Use Tree.parse"):
        gp.operators.hoist_mutation("X")
    with pytest.raises(gp.InputError, match="takes Trees, not 1"):
        gp.operators.one_point_crossover(parse("X"), 1)
    with pytest.raises(gp.InputError, match="rng must be"):
        gp.operators.hoist_mutation(parse("X"), parse("X"))
    with pytest.raises(AttributeError, match="Did you mean 'hoist_mutation'"):
        _ = gp.operators.hoist_mutaton


@pytest.mark.parametrize(("start", "end"), [(0, 2), (1, 3), (-1, 3), (2, 4), (1, 1), (1.0, 2)])
def test_an_edit_that_is_not_a_subtree_is_refused(start, end):
    tree = parse("(ADD X 1)")
    for insert in (tree, parse("X")):
        with pytest.raises(gp.InputError, match="not a subtree"):
            Edit(tree, start, end, insert).apply()


def test_an_edits_insert_is_translated_into_the_parents_set():
    tree = parse("(ADD X 1)")
    assert str(Edit(tree, 2, 3, gp.Tree.parse("(NEG Y)")).apply()) == "(ADD X (NEG Y))"
    assert str(Edit(tree, 1, 2, tree).apply()) == "(ADD (ADD X 1) 1)"
    with pytest.raises(gp.InputError, match="Z is not in"):
        Edit(tree, 2, 3, gp.Tree.parse("Z")).apply()


@pytest.mark.slow
@every_operator
def test_giant_trees(name):
    tree, donor = (gp.random_tree(20_000_001, BINARY, rng=seed) for seed in (1, 2))
    child = vary(name, tree, donor, 1, max_depth=tree.depth + 100)
    assert child.depth == gp.Tree(child.nodes, BINARY).depth <= tree.depth + 100
