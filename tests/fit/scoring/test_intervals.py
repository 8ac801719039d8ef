"""Interval arithmetic, against evaluating on a grid."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.fit.scoring.intervals import may_have_pole, surroundings

RANGES = {"X": (-1.0, 2.0), "Y": (1.0, 3.0)}


@pytest.mark.parametrize(
    ("text", "pole"),
    [
        ("DIV X Y", False),
        ("DIV Y X", True),
        ("INV SUB Y X", True),
        ("INV SUB Y MUL 0.4 X", False),
        ("LOG X", True),
        ("LOG NEG Y", False),
        ("INV ADD 0.1 SQUARE X", False),
        ("INV SQRT X", True),
        ("TANH INV X", True),
        ("INV ADD 1.1 SIN X", False),
        ("INV MAX Y EXP X", False),
        ("INV IF Y X Y", True),
        ("EXP EXP EXP Y", True),
        ("(LN X)", True),
        ("INV (LN ADD Y 0.5)", False),
        ("INV (ROOT X)", True),
        ("INV (ROOT Y)", False),
        ("(POW X -2)", True),
        ("(POW Y X)", False),
        ("(POW ABS X X)", True),
        ("INV ADD 0.1 (POW X 2)", False),
        ("INV ADD 0.1 (POW X 3)", True),
        ("INV SUB 0.4 (POW Y X)", True),
        ("INV SUB 0.3 (POW Y X)", False),
        ("(POW Y 1000)", True),
    ],
)
def test_known_cases(text, pole):
    assert may_have_pole(gp.Tree.parse(text), RANGES) == pole


def test_a_divisor_that_changes_sign_is_never_missed():
    functions = "ADD SUB MUL DIV INV NEG ABS SQUARE SQRT LOG EXP TANH SIN MIN IFLTE"
    functions += " POW/2 ROOT/1 LN/1"
    grid = np.stack(np.meshgrid(*(np.linspace(*ends, 15) for ends in RANGES.values())), -1)
    trees = gp.random_trees([2, 4, 6, 8] * 70, f"{functions} X Y 0.5 -2", rng=1)
    passed = 0
    for tree, values in zip(trees, gp.evaluate(trees, grid.reshape(-1, 2)), strict=True):
        middle = values.min() / 2 + values.max() / 2
        if np.isfinite(middle) and values.max() - values.min() > 1e-9:
            assert may_have_pole(gp.Tree.parse(f"INV SUB {tree} {middle}"), RANGES)
            passed += not may_have_pole(tree, RANGES)
    assert passed > 60


def test_a_run_doubles_the_error_of_such_a_program():
    plain, wary = gp.problem("quartic"), gp.problem("quartic", avoid_poles=True)
    for text, factor in (("DIV 0.01 X", 2), ("DIV 1 ADD X 2", 1)):
        assert wary.error(gp.Tree.parse(text)) == factor * plain.error(gp.Tree.parse(text))


@pytest.mark.parametrize(
    ("ends", "wider"), [((-5, 5), (-6, 6)), ((1, 101), (0.5, 111)), ((-10, 0), (-11, 0))]
)
def test_the_range_widens_without_crossing_zero(ends, wider):
    assert surroundings(np.array(ends)) == wider
