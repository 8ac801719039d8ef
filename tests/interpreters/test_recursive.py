"""The recursive interpreter, against plain Python."""

import math
import sys

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.interpreters import recursive
from pygpquick.trees.functions import FUNCTIONS
from tests.trees import naive

MEANINGS = {
    "ADD": lambda a, b: a + b,
    "SUB": lambda a, b: a - b,
    "MUL": lambda a, b: a * b,
    "DIV": lambda a, b: a / b if b else 1,
    "ADD4": lambda a, b, c, d: a + b + c + d,
    "NEG": lambda a: -a,
    "ABS": math.fabs,
    "INV": lambda a: 1 / a if a else 1,
    "SQUARE": lambda a: a * a,
    "SQRT": lambda a: math.sqrt(abs(a)),
    "MIN": lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else min(a, b),
    "MAX": lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else max(a, b),
    "IF": lambda a, b, c: b if a > 0 else c,
    "IFLTE": lambda a, b, c, d: c if a <= b else d,
    "BOOL": lambda a: a > 0,
    "NOT": lambda a: not a > 0,
    "AND": lambda a, b: a > 0 and b > 0,
    "OR": lambda a, b: a > 0 or b > 0,
    "NAND": lambda a, b: not (a > 0 and b > 0),
    "NOR": lambda a, b: not (a > 0 or b > 0),
    "XOR": lambda a, b: (a > 0) != (b > 0),
    "LT": lambda a, b: a < b,
    "LE": lambda a, b: a <= b,
    "GT": lambda a, b: a > b,
    "GE": lambda a, b: a >= b,
    "EQ": lambda a, b: a == b,
    **dict.fromkeys(["PROG2", "PROG3", "PROG4"], lambda *values: values[-1]),
}
ELEMENTARY = {"SIN", "SINE", "COS", "EXP", "LOG", "TANH"}  # tests/trees/test_elementary.py
ELEMENTARY |= {"POW", "ROOT", "LN"}  # tests/trees/test_powers.py


@pytest.mark.parametrize("name", [name for name in naive.NUMERIC if name not in ELEMENTARY])
def test_each_function_means_what_the_manual_says(name):
    arity = FUNCTIONS[name].arity
    X = naive.hard_cases(arity, np.float64)
    values = gp.evaluate(
        gp.Tree.parse(" ".join([name, *"abcd"[:arity]])), X, interpreter="recursive"
    )
    np.testing.assert_array_equal(values, [float(MEANINGS[name](*row)) for row in X.tolist()])


class Witness(recursive.ColumnWorld):
    """Notes which cases reach each terminal."""

    def __init__(self, X):
        super().__init__({"X": np.array(X, float)}, float)
        self.visits = []

    def terminal(self, primitive, cases):
        self.visits.append((primitive.name, cases.tolist()))
        return super().terminal(primitive, cases)


def test_only_the_chosen_branch_runs_and_arguments_run_left_to_right():
    tree = gp.Tree.parse("(ADD (IF X 1 (IFLTE X 5 2 (ADD 3 (NEG 4)))) 6)")
    world = Witness([1, -1, 2])
    assert recursive.interpret(tree, world, 3).tolist() == [7, 8, 7]
    every = [0, 1, 2]
    assert world.visits == [
        ("X", every), ("1", [0, 2]), ("X", [1]), ("5", [1]), ("2", [1]), ("6", every),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("before", "after", "value"),
    [("ADD 1 ", "", 200_002), pytest.param("IF 1 ", " 0", 2, marks=pytest.mark.slow)],
)
def test_depth_200_000(before, after, value):
    tree, limit = gp.Tree.parse(before * 200_000 + "X" + after * 200_000), sys.getrecursionlimit()
    assert gp.evaluate(tree, [2.0], interpreter="recursive").tolist() == [value]
    assert sys.getrecursionlimit() == limit


@pytest.mark.slow
def test_the_deepest_tree_allowed():
    tree = gp.Tree(np.arange(recursive.MAX_DEPTH) // (recursive.MAX_DEPTH - 1), "NEG X")
    assert gp.evaluate(tree, [2.0], interpreter="recursive").tolist() == [-2]


def test_a_deeper_tree_is_sent_to_the_vector_interpreter():
    tree = gp.Tree(np.arange(recursive.MAX_DEPTH + 1) // recursive.MAX_DEPTH, "NEG X")
    with pytest.raises(gp.InputError, match=r"2,000,001\. Use the vector interpreter"):
        gp.evaluate(tree, [2.0], interpreter="recursive")
    assert gp.evaluate(tree, [2.0]).tolist() == [2]
