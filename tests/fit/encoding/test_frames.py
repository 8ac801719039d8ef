"""Encodings of data frames, and their stored form."""

import json

import numpy as np
import pandas as pd
import pytest

from pygpquick.errors import InputError
from pygpquick.fit.encoding import Encoding, frame_columns, learn_encoding
from tests.runs import ROOT

FRAME = pd.DataFrame(
    {
        "size": pd.array([1, None, 3, 8], "Int64"),
        "open": [True, False, True, True],
        "lift": pd.array([False, None, True, False], "boolean"),
        "hue": ["red", "blue", None, "red"],
        "code": pd.Categorical([7, 9, 7, 9]),
        "when": pd.to_datetime(["1970-01-02 01:00", None, "1970-01-04 13:00", "1970-01-09 01:00"]),
        "day": ["13/01/1970", "02/01/1970", "01/02/1970", "01/01/1970"],
    }
)
FRAME["when"] = FRAME["when"].dt.tz_localize("+01:00")
INPUTS = ("size", "open", "lift", "hue=red", "code=9", "when", "day")
X = [
    [1, 1, 0, 1, 0, 1, 12],
    [3, 0, 0, 0, 1, 3.5, 1],
    [3, 1, 1, 0, 0, 3.5, 31],
    [8, 1, 0, 1, 1, 8, 0],
]


def test_every_kind_of_column():
    encoding, _ = learn_encoding(frame_columns(FRAME))
    assert encoding.inputs == INPUTS
    assert encoding.apply(frame_columns(FRAME.iloc[:, ::-1]))[0].tolist() == X
    assert Encoding.read(json.loads(json.dumps(encoding.plain()))) == encoding


def test_the_first_stored_form_is_read():
    stored = json.loads((ROOT / "tests/fixtures/encoding-v1.json").read_text())
    encoding = Encoding.read(stored)
    assert (encoding.inputs, encoding.apply(frame_columns(FRAME))[0].tolist()) == (INPUTS, X)
    with pytest.raises(InputError, match="newer"):
        Encoding.read(stored | {"format": 3})
    for rules in (None, [{"column": "c", "kind": "category", "inputs": ["c=a"]}]):
        with pytest.raises(InputError, match="damaged"):
            Encoding.read(stored | {"rules": rules})


def test_the_second_stored_form_is_read():
    encoding = Encoding.read(json.loads((ROOT / "tests/fixtures/encoding-v2.json").read_text()))
    raw = {"mass": ["1.500"], "share": ["12,5%"], "gene": ["Aa"], "born": ["02/01/50"]}
    assert encoding.apply(frame_columns(raw))[0].tolist() == [[1500, 12.5, 0, 1, -7304]]
    assert encoding.units == ("kg",)


def test_new_rows():
    columns = frame_columns(FRAME[["open", "code", "day"]])
    new = frame_columns({"open": ["yes", None], "code": [9.0, 8], "day": ["02/01/1970"] * 2})
    values, notes = learn_encoding(columns)[0].apply(new)
    np.testing.assert_array_equal(values, [[1, 1, 1], [np.nan, 0, 1]])
    assert "'open': row 1" in notes[0] and "never saw in 1 row, such as '8' in row 1" in notes[1]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"other": [1]}, "no column 'size'"),
        ({"size": ["big"]}, "holds text, such as 'big' in row 0"),
        ({"size": [1j]}, "one real number"),
        ({"size": [1], "other": [1, 2]}, "differ in length"),
        (FRAME[["size", "size"]], "Two columns"),
    ],
)
def test_bad_input_names_its_cause(frame, message):
    encoding, _ = learn_encoding(frame_columns(FRAME[["size"]]))
    with pytest.raises(InputError, match=message):
        encoding.apply(frame_columns(frame))
