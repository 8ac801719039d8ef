"""A subtree's values are recalled for that subtree, and for no other."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.subtree_cache import LEAST_TO_CLIMB, compute_or_recall, frames_bytes
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Nodes, aligned
from pygpquick.native.threads import shared_counter

recall = kernel(compute_or_recall)
room_for = kernel(frames_bytes)
X = np.linspace(1, 2, 8)


def values_and_work(trees):
    cases = Cases(trees[0].primitives, [X], X.size, np.float64)
    interpreter, values = cases.interpreter(shared_counter()), np.empty((len(trees), X.size))
    for tree, row in zip(trees, values, strict=True):
        room = room_for(interpreter, tree.size)
        frames, result = aligned(room + 4096), aligned(row.nbytes).view(np.float64)
        frames[room:] = 7
        nodes = Nodes.of(tree.nodes)
        recall(interpreter, nodes, tree.depth, result.ctypes.data, frames.ctypes.data)
        assert (frames[room:] == 7).all()
        row[:] = result
    return values, interpreter.executed


@pytest.mark.parametrize("constants", [20, 300])
@pytest.mark.parametrize("size", [65, 71, 201])
def test_trees_that_differ_in_one_node_or_in_order_are_told_apart(size, constants):
    primitives = gp.PrimitiveSet(["ADD", "SUB", "X", *range(1, constants)])
    nodes = gp.random_tree(size, primitives, rng=size).nodes
    trees = []
    for node in range(size):
        changed = nodes.copy()
        changed[node] = 1 - nodes[node] if nodes[node] < 2 else 2 + (nodes[node] == 2)
        trees.append(gp.Tree(changed, primitives))
    pieces = [[0, 0, 1, 2, 3, 1, 4, 5], [1, 1, 0, 6, 2, 0, 7, 8]]  # Each fills a word.
    for order in np.ndindex(*[2] * 8):
        trees.append(gp.Tree(np.array([*np.array(pieces)[list(order)].ravel(), 2]), primitives))
    values, _ = values_and_work(trees * 2)
    np.testing.assert_array_equal(values, gp.evaluate(trees * 2, X, interpreter="recursive"))


def test_a_big_subtree_is_evaluated_once_and_a_small_one_each_time():
    big, small = gp.random_trees([201, 21], "ADD SUB X 1", rng=1)
    assert values_and_work([big, small] * 3)[1] == 201 + 3 * 21


@pytest.mark.parametrize("constants", [3, 300])
@pytest.mark.parametrize("functions", ["ADD SUB", "ADD SUB DIV", "SUB SIN IFLTE"])
def test_a_very_big_tree_is_found_from_its_parts(functions, constants):
    primitives = gp.PrimitiveSet([*functions.split(), "X", *range(1, constants)])
    trees = [gp.random_tree(100_001, primitives, rng=constants)]
    for seed in range(20):
        trees.append(gp.operators.subtree_mutation(trees[-1], rng=seed))
    values, executed = values_and_work(trees)
    np.testing.assert_array_equal(values, gp.evaluate(trees, X))
    assert values_and_work(trees[:1])[1] > 0.99 * trees[0].size
    assert executed < sum(tree.size for tree in trees) / 4


@pytest.mark.parametrize("leans_left", [False, True])
def test_a_tree_as_deep_as_it_is_big_is_climbed(leans_left):
    primitives, levels = gp.PrimitiveSet(["SUB", "X"]), 4 * LEAST_TO_CLIMB
    nodes = [0] * levels + [1] * (levels + 1) if leans_left else [0, 1] * levels + [1]
    tree = gp.Tree(np.array(nodes), primitives)
    np.testing.assert_array_equal(values_and_work([tree])[0], gp.evaluate([tree], X))
