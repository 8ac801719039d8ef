"""Simplifying keeps a formula's value."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.evaluation.intervals import may_have_pole
from pygpquick.trees.algebra.formulas import Symbols, formula_of
from pygpquick.trees.algebra.simplify import simplify

INPUTS = ("X", "Y")
POINTS = np.random.default_rng(1).uniform([0.5, -3], [2, -1], (20, 2))


def simplified(tree, loose=False):
    symbols = Symbols(tree.primitives, INPUTS)
    return symbols.tree_of(simplify(formula_of(tree), symbols, loose))


@pytest.mark.parametrize("loose", [False, True])
@pytest.mark.parametrize(
    "functions", ["ADD SUB MUL DIV SQUARE SQRT LOG", "ADD ADD4 MUL NEG INV ABS EXP LOG SIN MAX"]
)
def test_random_programs_keep_their_values(functions, loose):
    checked = 0
    for tree in gp.random_trees([3, 6, 10, 16] * 60, f"{functions} X Y 0.7 -1.5", rng=1):
        values = gp.evaluate(tree, POINTS)
        if abs(values).max() < 1e6 and not may_have_pole(tree, {"X": (0.5, 2), "Y": (-3, -1)}):
            simpler = simplified(tree, loose)
            np.testing.assert_allclose(gp.evaluate(simpler, POINTS), values, 1e-6, 1e-6)
            checked += 1
    assert checked > 120


@pytest.mark.parametrize(
    ("text", "infix"),
    [
        ("ADD X SUB X Y", "2 * X - Y"),
        ("DIV MUL X MUL X 6 MUL 2 X", "3 * X"),
        ("MUL Y ADD MUL 2 X 1", "2 * (X + 0.5) * Y"),
        ("SQRT MUL -4 X", "2 * sqrt(abs(X))"),
        ("LOG SQRT INV X", "-0.5 * log(abs(X))"),
        ("LOG DIV SQUARE EXP X EXP Y", "2 * X - Y"),
        ("SQUARE SQRT SQRT Y", "sqrt(abs(Y))"),
        ("SQUARE SQRT MUL X SQUARE Y", "abs(X) * Y**2"),
        ("SQUARE SQRT Y", "abs(Y)"),
        ("ADD MUL 0 SIN X DIV Y SUB X X", "1"),
    ],
)
def test_known_forms(text, infix):
    assert simplified(gp.Tree.parse(text)).export("infix") == infix


def test_wrapping_replaces_each_variable_once():
    meanings = {"X": ["SUB", "X", 2.0], "Y": ["X"]}
    tree = gp.Tree.parse("ADD X MUL Y 2.0")
    wrapped = Symbols(tree.primitives, INPUTS).wrap(["MUL", 0.5], tree, meanings)
    assert str(wrapped) == "(MUL 0.5 (ADD (SUB X 2) (MUL X 2)))"
