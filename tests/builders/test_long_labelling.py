"""Code that is written for a table gives the trees that the general code gives."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.builders.uniform import giant


def depth_by_plain_scan(tree):
    arities, levels, deepest = tree.primitives.arities, [1], 0
    for opcode in tree.nodes.tolist():
        level = levels.pop()
        levels += [level + 1] * arities[opcode]
        deepest = max(deepest, level)
    return deepest


@pytest.mark.parametrize("over", ["programs", "shapes"])
@pytest.mark.parametrize(
    "names",
    [
        ["SIN", "ADD", "X"],
        ["X", "F/5", "Y", "SIN", "ADD", "COS", "MUL", "SUB", "G/3"],
        ["ADD", "SUB", "SIN", "F/3", *range(251)],
        ["ADD", "SUB", "MUL", "DIV", "SIN", "X", *range(700)],
        ["F/100", "SIN", "X", "Y"],
    ],
    ids=["few", "scattered", "byte", "wide", "high arity"],
)
def test_the_tree_is_the_same_and_has_its_depth(names, over, monkeypatch):
    primitives = gp.PrimitiveSet(names)
    tree = gp.random_tree(300_001, primitives, 3, over=over)
    assert tree.depth == depth_by_plain_scan(tree)
    for labeller in ("arity_labeller", "opcode_labeller"):
        monkeypatch.setattr(giant, labeller, lambda table, dtype: None)
    assert np.array_equal(tree.nodes, gp.random_tree(300_001, primitives, 3, over=over).nodes)
