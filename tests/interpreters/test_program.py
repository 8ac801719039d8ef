"""`Tree.compile()` gives the bits that `evaluate` gives, in Python and in compiled code."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import pygpquick as gp
from pygpquick.trees.functions import BUILT_IN

FUNCTIONS = [f"{name}/{each.arity}" for name, each in BUILT_IN.items() if each.on_numbers]
PRIMITIVES = gp.PrimitiveSet([*FUNCTIONS, "X", "Y", 0, 1, -2.5])
ODD = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1e308, 1.0]
ROWS = np.vstack(
    [[(x, y) for x in ODD for y in ODD], np.random.default_rng(1).normal(0, 3, (37, 2))]
)
TREES = list(gp.random_trees([1, 2, 3, 5, 8, 13, 40, 300] * 12, PRIMITIVES, rng=1))


@numba.njit(nogil=True)
def row_by_row(program, rows):
    return np.array([program(x, y) for x, y in rows])


@numba.njit
def on_table(program, rows):
    return program(rows)


def bits(values):
    return np.asarray(values).tobytes()


def test_one_case_has_the_bits_of_both_interpreters():
    for tree in TREES:
        program = tree.compile()
        expected = bits(gp.evaluate(tree, ROWS))
        assert bits(gp.evaluate(tree, ROWS, interpreter="recursive")) == expected
        assert bits([program(x, y) for x, y in ROWS.tolist()]) == expected
        assert bits(row_by_row(program, ROWS)) == expected
    assert len(row_by_row.signatures) == 1  # Another tree costs no compiling.


@pytest.mark.parametrize(
    "table", [ROWS, ROWS[64:].astype(np.float32), ROWS[::-3], ROWS[:0]], ids=range(4)
)
def test_a_table_has_the_bits_of_evaluate(table):
    for tree in TREES[:32]:
        expected = bits(gp.evaluate(tree, table))
        assert bits(tree.compile()(table)) == expected == bits(on_table(tree.compile(), table))


def test_columns_and_any_kind_of_number_are_taken():
    program = gp.Tree.parse("(SUB X Y)").compile()
    assert program(3, np.float32(1)) == program(np.int8(3), True) == 2.0
    assert type(program(3, 1)) is float
    assert program(np.array([1.0, 2.0]), 1).tolist() == [0, 1]
    assert program({"Y": [1], "X": [5]}).tolist() == [4]


def test_an_unused_variable_keeps_its_place():
    program = gp.Tree.parse("(NEG B)", gp.PrimitiveSet("NEG C B A")).compile()
    assert program(1, 2, 3) == pickle.loads(pickle.dumps(program))(1, 2, 3) == -2


@pytest.mark.parametrize("arguments", [(), (1,), (1, 2, 3), ("a", 1), (None, 1), ([1, 2], [1] * 3)])
def test_a_wrong_call_says_how_to_call(arguments):
    with pytest.raises(gp.InputError, match=r"Call it as program\(X, Y\)"):
        gp.Tree.parse("(SUB X Y)").compile()(*arguments)


def test_a_table_of_the_wrong_width_is_refused_in_compiled_code():
    with pytest.raises(ValueError, match="each of its 2 variables"):
        on_table(TREES[3].compile(), np.zeros((4, 3)))


@pytest.mark.parametrize(
    "text",
    ["ADD " * 200_000 + "X " * 200_001, "ADD X " * 200_000 + "X", "ADD ABS X " * 200_000 + "X"],
    ids=["left", "right", "many results waiting"],
)
def test_depth_is_no_limit(text):
    program = gp.Tree.parse(text, PRIMITIVES).compile()
    assert program(2, 0) == row_by_row(program, np.array([[2.0, 0.0]]))[0] == 400_002


def test_threads_share_a_program():
    program = TREES[6].compile()
    tables = [np.random.default_rng(seed).normal(size=(20_000, 2)) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda table: row_by_row(program, table), tables))
    assert bits(values) == bits([gp.evaluate(TREES[6], table) for table in tables])


def test_a_function_with_no_meaning_is_named():
    with pytest.raises(gp.InputError, match="JOIN"):
        gp.Tree.parse("(JOIN X X)", gp.PrimitiveSet("JOIN/2 X")).compile()
