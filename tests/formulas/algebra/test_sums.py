"""Simplifying keeps a formula's value."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.fit.scoring.intervals import may_have_pole
from pygpquick.formulas.algebra.formulas import Symbols, formula_of
from pygpquick.formulas.algebra.simplify import PLAIN, TO_READ, TO_TUNE, simplify

INPUTS = ("X", "Y")
POINTS = np.random.default_rng(1).uniform([0.5, -3], [2, -1], (20, 2))


def is_positive_on_points(formula, symbols):
    return gp.evaluate(symbols.tree_of(formula), POINTS).min() > 0


def simplified(tree, style=PLAIN, knows_signs=False):
    symbols = Symbols(tree.primitives, INPUTS)

    def is_nonnegative(formula):
        return knows_signs and is_positive_on_points(formula, symbols)

    formula = simplify(formula_of(tree), symbols, style, is_nonnegative)
    return symbols.tree_of(formula)


@pytest.mark.parametrize("options", [(PLAIN,), (TO_TUNE,), (TO_READ,), (TO_READ, True)], ids=str)
@pytest.mark.parametrize(
    "functions",
    [
        "ADD SUB MUL DIV SQUARE SQRT LOG",
        "ADD ADD4 MUL NEG INV ABS EXP LOG SIN MAX",
        "ADD SUB MUL SQRT EXP LOG SIN COS MIN",
    ],
)
def test_random_programs_keep_their_values(functions, options):
    checked = 0
    for tree in gp.random_trees([3, 6, 10, 16] * 40, f"{functions} X Y 0.7 -1.5", rng=1):
        values = gp.evaluate(tree, POINTS)
        if abs(values).max() < 1e6 and not may_have_pole(tree, {"X": (0.5, 2), "Y": (-3, -1)}):
            simpler = simplified(tree, *options)
            np.testing.assert_allclose(gp.evaluate(simpler, POINTS), values, 1e-6, 1e-6, True, tree)
            checked += 1
    assert checked > 80


@pytest.mark.parametrize(
    ("text", "infix"),
    [
        ("ADD X SUB X Y", "2 * X - Y"),
        ("DIV MUL X MUL X 6 MUL 2 X", "3 * X"),
        ("MUL Y ADD MUL 2 X 1", "2 * Y * (X + 0.5)"),
        ("SQRT MUL -4 X", "2 * sqrt(abs(X))"),
        ("LOG SQRT INV X", "-0.5 * log(abs(X))"),
        ("LOG DIV SQUARE EXP X EXP Y", "2 * X - Y"),
        ("SQUARE SQRT SQRT Y", "sqrt(abs(Y))"),
        ("SQUARE SQRT MUL X SQUARE Y", "Y**2 * abs(X)"),
        ("SQUARE SQRT Y", "abs(Y)"),
        ("ADD MUL 0 SIN X DIV Y SUB X X", "1"),
        ("MUL 100 MIN DIV X 100 DIV Y 100", "min(X, Y)"),
        ("ADD SIN SUB 1.5707963267948966 X COS X", "2 * cos(X)"),
    ],
)
def test_known_forms(text, infix):
    assert simplified(gp.Tree.parse(text)).export("infix") == infix


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("0.07957747154594767 * X", "X / (4 * pi)"),
        ("-0.3333333333333333 * X", "-X / 3"),
        ("exp(1.3 * log(X))", "X**1.3"),
        ("sqrt(abs(Y - X))", "sqrt(X - Y)"),
        ("1.4142135623730951 * sqrt(0.5 * X**2 - Y)", "sqrt(X**2 - 2 * Y)"),
        ("log(abs(X)) + log(abs(X + Y))", "log(X) + log(abs(X + Y))"),
    ],
)
def test_forms_for_reading(given, written):
    assert simplified(gp.Tree.parse(given), TO_READ, True).export("infix") == written


def test_wrapping_replaces_each_variable_once():
    meanings = {"X": ["SUB", "X", 2.0], "Y": ["X"]}
    tree = gp.Tree.parse("ADD X MUL Y 2.0")
    wrapped = Symbols(tree.primitives, INPUTS).wrap(["MUL", 0.5], tree, meanings)
    assert str(wrapped) == "(MUL 0.5 (ADD (SUB X 2) (MUL X 2)))"
