import numpy as np
import pytest

from pygpquick.errors import InputError
from tests.tables import read_inputs

COLUMNS = ["y", "a", "label", "b"]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,2\n3,4\n",
        "B;other;A\n2;p;1\n4;q;3\n",
        "y,a,b\n,1,2\n,3,4\n",
        "1,2\n3,4\n",
        "9,1,p,2\n9,3,q,4\n",
        "1,p,2\n3,q,4\n",
    ],
)
def test_columns_match_by_name_or_position(saved, text):
    X, _ = read_inputs(saved(text), ["a", "b"], columns=COLUMNS)
    assert X.tolist() == [[1, 2], [3, 4]]


def test_names_that_are_numbers(saved):
    assert read_inputs(saved("2020,7\n1,2\n"), ["7", "2020"])[0].tolist() == [[2, 1]]


def test_a_value_equal_to_one_name_is_not_a_header(saved):
    assert read_inputs(saved("1,2\n3,4\n"), ["1", "b"])[0].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n,\n1,?\n3,4\nNA,NA\n", [np.nan, 1, 3, np.nan]),
        ("NA,NA\n1,2\n3,4\n", [np.nan, 1, 3]),
        ("a\n\n1\n\n3\n\n", [np.nan, 1, np.nan, 3]),
        ('a\n1\n""\n', [1, np.nan]),
    ],
)
def test_a_row_with_a_missing_value_stays(saved, text, expected):
    X, notes = read_inputs(saved(text), ["a"], columns=["a", "b"])
    np.testing.assert_array_equal(X[:, 0], expected)
    assert "no number in 'a'" in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n1,5\n2,5\n", "line 1.*problem.separator"),
        ("a,c\n1,2\n", "no column 'b'"),
        ("a,b,b\n1,2,3\n", "columns 2 and 3"),
        ("a,b\n1,p\n2,q\n", "'b' holds text"),
        ("1,2,3,4,5\n", "5 columns cannot be matched"),
    ],
)
def test_bad_input_names_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_inputs(saved(text), ["a", "b"], columns=COLUMNS)
