"""The depth scan must never leap over a record, however narrowly the record is set."""

import numpy as np
import pytest

import pygpquick as gp


@pytest.mark.parametrize(
    "primitives", ["ADD X", "X ADD", "ADD X MUL", "ADD SIN X", ["ADD", "X", *range(300)]]
)
@pytest.mark.parametrize("leaning", ["left", "right"])
def test_a_second_branch_about_as_deep_as_the_first(primitives, leaning):
    primitives = gp.PrimitiveSet(primitives)
    add, x = primitives.names.index("ADD"), primitives.names.index("X")

    def comb(functions):
        if leaning == "left":
            return [add] * functions + [x] * (functions + 1)
        return [add, x] * functions + [x]

    for first in range(60, 400):
        for second in (first - 1, first, first + 1):
            nodes = np.array([add, *comb(first), *comb(second)])
            assert gp.Tree(nodes, primitives).depth == 2 + max(first, second)


@pytest.mark.parametrize("primitives", ["ADD X", "X ADD", ["ADD", "X", *range(300)]])
@pytest.mark.parametrize("power", range(9, 15))
def test_the_first_record_may_be_at_or_beside_the_deepest_node(primitives, power):
    primitives = gp.PrimitiveSet(primitives)
    add, x = primitives.names.index("ADD"), primitives.names.index("X")
    for functions in range(2**power - 2, 2**power + 3):
        nodes = np.array([add] * functions + [x] * (functions + 1))
        assert gp.Tree(nodes, primitives).depth == functions + 1


@pytest.mark.parametrize("primitives", ["ADD X", "X ADD"])
def test_random_binary_trees_have_the_depth_of_a_plain_scan(primitives):
    primitives = gp.PrimitiveSet(primitives)
    for seed in range(60):
        nodes = gp.random_tree(2 * int(40 * 1.11**seed) + 1, primitives, rng=seed).nodes
        levels, deepest = [1], 0
        for opcode in nodes.tolist():
            level = levels.pop()
            deepest = max(deepest, level)
            levels += [level + 1] * primitives.arities[opcode]
        assert gp.Tree(nodes, primitives).depth == deepest
