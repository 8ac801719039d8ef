"""Threaded code's registers, folded constants and dropped ones change no bit of any value."""

import itertools

import numpy as np
import pytest

import pygpquick as gp
from tests.interpreters.test_program import ODD, ROWS, bits

SETS = {
    "no constants": "ADD SUB MUL DIV MIN MAX X Y",
    "mostly constants": "ADD SUB MUL DIV NEG EXP X Y 0 1 -1 0.5 700 1e308",
    "every arity": "SUB MUL NEG IF ADD4 IFLTE PROG3 X Y 1",
}


def require_the_recursive_interpreters_bits(trees, rows):
    for tree, expected in zip(
        trees, gp.evaluate(trees, rows, interpreter="recursive"), strict=True
    ):
        program = tree.compile()
        assert bits([program(*row) for row in rows.tolist()]) == bits(expected), tree


@pytest.mark.parametrize("names", SETS.values(), ids=SETS)
def test_random_trees(names):
    trees = gp.random_trees([3, 5, 7, 11, 17, 31, 81] * 25, gp.PrimitiveSet(names), rng=1)
    require_the_recursive_interpreters_bits(list(trees), ROWS[::3])


def test_results_in_every_argument_of_a_function_while_another_waits():
    primitives = gp.PrimitiveSet("SUB NEG ADD4 X Y 3")
    choices = ["X", "(NEG 3)", "(NEG Y)", "(SUB (NEG X) (SUB Y 3))"]
    texts = [
        f"(SUB (ADD4 {' '.join(arguments)}) (SUB X Y))"
        for arguments in itertools.product(choices, repeat=4)
    ]
    trees = [gp.Tree.parse(text, primitives) for text in texts]
    require_the_recursive_interpreters_bits(trees, ROWS[-2:])


def test_constants_keep_signed_zeros_infinities_and_nan():
    primitives = gp.PrimitiveSet("ADD SUB MUL DIV MIN NEG EXP X 0 1 1000")
    nan = "(SUB (EXP 1000) (EXP 1000))"
    operands = ["X", "(NEG X)", "0", "(NEG 0)", "1", "(DIV 0 0)", "(EXP 1000)", nan]
    calls = itertools.product(["ADD", "SUB", "MUL", "DIV", "MIN"], operands, operands)
    trees = [gp.Tree.parse(" ".join(call), primitives) for call in calls]
    require_the_recursive_interpreters_bits(trees, np.array([ODD]).T)


def test_a_huge_constant_subtree_is_folded():
    text = "SUB X " + "ADD NEG 1 " * 20_000 + "1"
    assert gp.Tree.parse(text, "ADD SUB NEG X 1").compile()(1) == 20_000
