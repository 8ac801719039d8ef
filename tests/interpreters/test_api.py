"""What `evaluate` takes and gives."""

import numpy as np
import pandas as pd
import pytest

import pygpquick as gp

TREE = gp.Tree.parse("(SUB a b)")
X = np.array([[5.0, 1.0], [7.0, 2.0], [9.0, 3.0]])


@pytest.mark.parametrize("interpreter", ["vector", "recursive"])
@pytest.mark.parametrize(
    ("inputs", "dtype"),
    [
        (X, "f8"),
        (X.tolist(), "f8"),
        (np.asfortranarray(X), "f8"),
        (np.repeat(X, 2, axis=1)[:, ::2], "f8"),
        *((X.astype(kind), "f8") for kind in ("u1", "i8", "f2", ">f8", object)),
        *((X.astype(kind), "f4") for kind in ("f4", ">f4")),
        ({"b": X[:, 1], "note": ["x"], "a": X[:, 0]}, "f8"),
        (pd.DataFrame({"note": list("xyz"), "b": X[:, 1], "a": X[:, 0]}), "f8"),
        (pd.DataFrame(X, dtype="f4"), "f4"),
    ],
)
def test_forms_of_input(inputs, dtype, interpreter):
    values = gp.evaluate(TREE, inputs, interpreter=interpreter)
    assert values.tolist() == [4, 5, 6] and values.dtype == dtype


def test_a_masked_input_is_missing():
    np.testing.assert_array_equal(gp.evaluate(TREE, np.ma.masked_equal(X, 2)), [4, np.nan, 6])


@pytest.mark.parametrize("interpreter", ["vector", "recursive"])
def test_shapes(interpreter):
    def shape(trees, inputs):
        return gp.evaluate(trees, inputs, interpreter=interpreter).shape

    assert shape(iter([TREE, TREE]), X) == (2, 3)
    assert shape(TREE, X[:0]) == (0,)
    assert shape([], X) == shape([], {"a": X[:, 0]}) == (0, 3)
    assert shape(gp.Tree.parse("(NEG a)"), X[:, 0]) == shape(gp.Tree.parse("2"), X) == (3,)


def test_trees_over_different_sets_find_their_columns_by_name():
    trees = [TREE, gp.Tree.parse("(NEG b)"), gp.Tree.parse("2")]
    assert gp.evaluate(trees, {"a": [5], "b": [1]}).tolist() == [[4], [-1], [2]]


def test_an_unused_function_needs_no_definition():
    assert gp.evaluate(gp.Tree.parse("(NEG X)", "NEG WIDGET/3 X"), [1]).tolist() == [-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": X.T}, r"shape is \(2, 3\)"),
        ({"X": X[0]}, "a row for each case"),
        ({"X": [[1, 2], [3]]}, "equally long"),
        ({"X": {"a": [1], "b": [1, 2]}}, "equally long"),
        ({"X": {"a": [1], "B": [1]}}, "no column 'b'. Did you mean 'B'"),
        ({"X": X.astype(str)}, "real numbers"),
        ({"X": X * 1j}, "real numbers"),
        ({"X": None}, "real numbers"),
        ({"trees": ["(SUB a b)"]}, "Use Tree.parse"),
        ({"trees": gp.Tree.parse("(WIDGET a b)")}, "WIDGET has no definition"),
        ({"trees": gp.Tree.parse("(IF_FOOD_AHEAD a b)")}, "no definition on numbers"),
        ({"interpreter": "fast"}, "vector"),
        ({"threads": 0}, "threads"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(gp.InputError, match=message):
        gp.evaluate(**{"trees": TREE, "X": X} | changes)
