"""`Tree` and `Trees` as values."""

import copy
import pickle

import numpy as np
import pytest

import pygpquick as gp
from tests.trees import naive

PRIMITIVES = gp.PrimitiveSet("ADD NEG IF X 1 2")


def test_a_tree_cannot_be_changed():
    source = np.array([0, 3, 4], np.uint8)
    tree = gp.Tree(source, PRIMITIVES)
    source[1] = 5
    assert str(tree) == "(ADD X 1)"
    made = gp.random_tree(9, PRIMITIVES, rng=1), gp.random_trees([9], PRIMITIVES, rng=1)[0]
    child = gp.operators.subtree_mutation(tree, rng=1)
    for each in (tree, tree.subtree(1), *made, child, pickle.loads(pickle.dumps(tree))):
        with pytest.raises(ValueError, match="WRITEABLE"):
            each.nodes.flags.writeable = True
    with pytest.raises(AttributeError):
        tree.size = 1


@pytest.mark.parametrize("nodes", [[], [0, 3], [3, 3], [1, 259], [1, -253], [3.0], [[1], 3], None])
def test_only_a_tree_makes_a_tree(nodes):
    with pytest.raises(gp.InputError):
        gp.Tree(nodes, PRIMITIVES)


def test_the_same_program_is_equal_over_any_set():
    tree = naive.random_tree(PRIMITIVES, 3000, 1)
    wide = gp.PrimitiveSet([*range(300, 0, -1), "X", "IF", "NEG", "ADD"])
    same = [gp.Tree.parse(str(tree), wide), copy.deepcopy(tree), pickle.loads(pickle.dumps(tree))]
    assert all(other == tree and tree == other for other in same)
    assert len({tree, *same}) == 1
    changed = tree.nodes.copy()
    changed[-1] = 3 + (changed[-1] == 3)
    assert gp.Tree(changed, PRIMITIVES) not in same


def test_different_programs_differ():
    texts = ["X", "Y", "1", '"1"', "0", "-0", "(NEG X)", "(ABS X)", "(SUB X 1)", "(SUB 1 X)"]
    trees = [gp.Tree.parse(text) for text in texts]
    assert [trees.count(tree) for tree in trees] == [1] * len(texts)
    assert len(set(map(hash, trees))) == len(texts)
    assert trees[0] != "X"


def test_subtrees():
    tree = gp.Tree.parse("(ADD (NEG X) 1)")
    assert [str(tree.subtree(at)) for at in np.arange(4)] == [str(tree), "(NEG X)", "X", "1"]
    assert [tree.subtree(at).depth for at in range(4)] == [3, 2, 1, 1]
    for start in (-1, 4, 1.5, "1"):
        with pytest.raises(gp.InputError):
            tree.subtree(start)


def test_a_small_repr_makes_the_tree_again():
    tree = gp.Tree.parse('(ADD "it\'s" 0.1)')
    assert eval(repr(tree), {"Tree": gp.Tree}) == tree


def test_a_batch_is_a_sequence():
    trees = gp.random_trees([1, 5, 9], PRIMITIVES, rng=1)
    assert trees.sizes.tolist() == [tree.size for tree in trees] == [1, 5, 9]
    assert trees.depths.tolist() == [max(naive.structure(tree)[2]) for tree in trees]
    assert trees[-1] == trees[2] and trees[::-1] == list(reversed(trees))
    assert trees.all_well_formed()
    assert pickle.loads(pickle.dumps(trees)) == trees
    with pytest.raises(IndexError):
        trees[3]


def test_a_batch_pickles_after_its_set_was_used():
    trees = pickle.loads(pickle.dumps(gp.random_trees([7] * 9, PRIMITIVES, rng=1)))
    X = np.arange(3.0)
    np.testing.assert_array_equal(gp.evaluate(trees, X), gp.evaluate(list(trees), X))


def test_a_batch_is_indexed_and_iterated_as_its_list_is():
    for primitives in (PRIMITIVES, gp.PrimitiveSet(["ADD", *range(300)])):
        trees = gp.random_trees([1, 9001, 5, 8191, 20_001, *[301] * 60], primitives, rng=1)
        singly = [trees[index] for index in range(len(trees))]
        assert list(trees) == singly and [t.depth for t in trees] == trees.depths.tolist()
        chosen = trees[np.array([4, 0, -1, 4])]
        assert isinstance(chosen, gp.Trees) and chosen == [singly[at] for at in (4, 0, -1, 4)]
        assert trees[trees.sizes < 9] == trees[[0, 2]] == singly[:3:2] and trees[[]] == []
        with pytest.raises(IndexError):
            trees[[65]]


def test_a_batch_takes_another_set_only_if_its_trees_stay_trees():
    small = gp.PrimitiveSet("ADD X 1")
    trees = gp.random_trees([21] * 5, small, rng=1)
    texts = [str(tree).replace("ADD", "MUL") for tree in trees]
    for wrong in ("ADD X", "X ADD 1", ["ADD", *range(300)]):
        with pytest.raises(gp.InputError, match=r"use tree\.over"):
            trees.primitives = gp.PrimitiveSet(wrong)
    trees.primitives = gp.PrimitiveSet("MUL X 1 SIN")
    assert list(map(str, trees)) == texts


def test_a_set_is_fixed_but_may_carry_the_callers_own_attributes():
    primitives = gp.PrimitiveSet("ADD X 1")
    with pytest.raises(gp.InputError, match="arities cannot be changed"):
        primitives.arities = (0, 0, 0)
    primitives.note = 1
    primitives.note += 1
    assert primitives.note == 2
