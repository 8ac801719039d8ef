"""The value of every node, against the recursive interpreter."""

import ctypes

import numpy as np

import pygpquick as gp
from pygpquick.evolution.tuning import node_values as nodes
from pygpquick.evolution.tuning.node_values import NodeValues
from pygpquick.interpreters.cases import Cases
from pygpquick.native.jit import kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Ints, Nodes
from pygpquick.trees.tree import view_of
from tests.trees import naive

PRIMITIVES = gp.PrimitiveSet("ADD SUB MUL DIV SIN NEG IF IFLTE POW/2 X Y 0.5 -2 7")
X = np.random.default_rng(1).normal(size=(19, 2))
NEW = 7.0


@kernel
def _run(values: NodeValues, program: Nodes, rows: Ints, constant: int) -> None:
    """Note where each node's values lie. Then change a constant, and run again."""
    nodes.load(values, program)
    nodes.run_subtree(values, 0, False)
    for node in range(program.size):
        rows[node] = 0 if nodes.is_constant(values, node) else address(nodes.row_of(values, node))
    if constant:
        nodes.set_constant(values, constant, NEW)
        nodes.run_subtree(values, 0, True)


def test_each_node_has_its_subtrees_values_before_and_after_a_constant_changes():
    cases = Cases(PRIMITIVES, list(X.T), len(X), np.float64)
    values = NodeValues(interpreter=cases.interpreter(np.zeros(1, np.int64)))
    for tree in gp.random_trees([2, 3, 7, 20] * 10, PRIMITIVES, rng=1):
        is_constant = tree.nodes > PRIMITIVES.names.index("Y")
        for constant in [0, *np.flatnonzero(is_constant)[:3].tolist()]:
            rows, opcodes = np.zeros(tree.size, np.int64), tree.nodes.copy()
            _run(values, view_of(tree), rows, constant)
            opcodes[constant] = len(PRIMITIVES) - 1 if constant else opcodes[0]
            changed = gp.Tree(opcodes, PRIMITIVES)
            assert ((rows == 0) == is_constant).all()
            for node in np.flatnonzero(rows)[::-1].tolist():
                true = gp.evaluate(changed.subtree(node), X, interpreter="recursive")
                found = np.frombuffer(ctypes.string_at(int(rows[node]), 8 * len(X)))
                naive.assert_same_bits(found, true)
