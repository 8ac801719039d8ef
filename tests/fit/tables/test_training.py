import numpy as np
import pandas as pd
import pytest

from pygpquick.errors import InputError
from tests.tables import SAMPLES, read_training

PLAIN = "a,b,y\n1.5,-2,3\n4,5000.25,6\n7,8,10\n"
ROWS = [[1.5, -2, 3], [4, 5000.25, 6], [7, 8, 10]]


def rows(data):
    return np.column_stack([data.X, data.y]).tolist()


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (PLAIN, None),
        (PLAIN.replace(",", ";"), None),
        (PLAIN.replace(",", "\t"), None),
        (PLAIN.replace(",", "|"), None),
        (PLAIN.replace(",", "   "), None),
        (PLAIN.replace(",", ", "), None),
        (PLAIN.replace(",", ";").replace(".", ","), None),
        (PLAIN.replace(",", " ").replace(".", ","), None),
        (PLAIN.replace("\n", ",\r\n"), None),
        (PLAIN.replace("\n", "\r\r"), None),
        (PLAIN.replace("5000.25", '"5,000.25"').replace("-2", "(2)"), None),
        ('a,b,y\n"1,5",\u22122,3\n4,"5.000,25",6\n7,8,10', None),
        ("sep=;\n" + PLAIN.replace(",", ";"), None),
        ("My results\n\n" + PLAIN, "line 1"),
        ("North, south, east\n\n" + PLAIN, "line 1"),
        ("Results,,\nRows,3,\n,,\n" + PLAIN, "lines 1, 2"),
        ("# one, two, three\n" + PLAIN, "line 1"),
        ("in,in,out\n" + PLAIN, "line 1"),
        ("# " + PLAIN, "comment"),
        (PLAIN.replace("y\n", "y\nm,s,kg\n"), "line 2"),
        (PLAIN.replace("7,", '# a "remark\n#9,9,9\n7,'), "lines 4, 5"),
        (PLAIN + "Total,5006.25,19\nSource: us\n,,\n", "lines 5, 6, 7"),
        (PLAIN.replace("y\n", "y\n#N/A,1,2\n1,,2\n"), "2 rows with no value in 'a', 'b'"),
        (PLAIN + "1,about 2,3\n", "'about 2' on line 5"),
        (PLAIN + "1,2,1e999\n", "line 5"),
        (",a,b,y\n0,1.5,-2,3\n1,4,5000.25,6\n2,7,8,10\n", "label the rows"),
        ('n,a,b,y\n"p,\nq",1.5,-2,3\n5" r,4,5000.25,6\n#s,7,8,10\n', "column 'n'"),
    ],
)
def test_one_table_saved_in_many_ways(saved, text, note):
    data = read_training(saved(text))
    assert (data.inputs, data.target, rows(data)) == (("a", "b"), "y", ROWS)
    assert note in " ".join(data.notes) if note else data.notes == []


@pytest.mark.parametrize(
    "name", ["a b", "ADD", "2020", "%", "#", "# of rooms", "温度", "NA", "x;z"]
)
@pytest.mark.parametrize("position", range(3))
def test_any_name_survives(saved, name, position):
    names = ["a", "b", "y"]
    names[position] = name
    data = read_training(saved(PLAIN.replace("a,b,y", ",".join(names))))
    assert (list(data.columns), rows(data)) == (names, ROWS)


def test_no_header(saved):
    data = read_training(saved("A title\n" + PLAIN[6:]))
    assert (data.columns, rows(data)) == (("X1", "X2", "Y"), ROWS)


def test_an_empty_last_column_is_noted_when_there_is_no_header(saved):
    data = read_training(saved(PLAIN[6:].replace("\n", ",\n")))
    assert rows(data) == ROWS and "after column 3" in data.notes[0]


def test_target_and_ignore(saved):
    data = read_training(saved(PLAIN), "A", ignore=["y"])
    assert (data.target, data.inputs, data.y.tolist()) == ("a", ("b",), [1.5, 4, 7])
    years = saved(PLAIN.replace("a,b,y", "2019,2020,2021"))
    assert read_training(years, 2020).y.tolist() == [-2, 5000.25, 8]
    assert rows(read_training(years, header=True)) == ROWS


def test_options_settle_doubt(saved):
    path = saved("x;y\n1,234;1\n2,345;2\n3,456;4\n")
    assert read_training(path, decimal=",").X[0, 0] == 1.234
    assert read_training(path, decimal=".").X[0, 0] == 1234
    path = saved("9:9:9\n" + PLAIN.replace(",", ":"))
    assert rows(read_training(path, separator=":", skip_lines=1)) == ROWS
    path = saved(PLAIN.replace("y", "цена"), "cp1251")
    with pytest.raises(InputError, match=r"problem\.encoding"):
        read_training(path)
    assert read_training(path, encoding="cp1251").target == "цена"


def test_unlabelled_totals_are_left_out(saved):
    data = read_training(saved("x,y\n1,2\n2,3\n3,5\n4,7\n5,11\n15,28\n"))
    assert (len(data.y), data.notes) == (5, ["Left out line 7: it sums the rows above it."])


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        (" \n", None, "empty"),
        ("a\n# 1\n", None, "no rows below the header"),
        ("a,b,y\n", None, "no rows below the header"),
        (PLAIN + "1,2\n", None, "line 5: this row has 2 cells"),
        (PLAIN.replace("-2", "-2,0"), None, "line 2: this row has 4 cells"),
        ("1,2\n" + PLAIN[6:], None, "line 1: this row has 2 cells"),
        (PLAIN.replace("a,b", "a"), None, "line 1: this line has 2 cells"),
        (PLAIN.replace("4,", '"4,'), None, "line 3: a quoted cell"),
        (PLAIN.replace("b", "a"), None, "columns 1 and 2 are both named 'a'"),
        (PLAIN, "yy", "no column 'yy'.*Did you mean 'y'"),
        ("x,y\n1,2\n2,2\n3,2\n", None, "'y' is 2 in every row"),
        ("x,y\n1,p\n2,q\n3,r\n", None, "'y' holds text"),
        ("x,y\n1,\n2,\n3,\n", None, "'y' has no values"),
        ("x,y\n1,2\n2,3\n", None, "2 complete rows"),
        ("y\n1\n2\n3\n", None, "no column of numbers"),
        ("x;y\n1,234;1\n2,345;2\n3,456;4\n", None, "'1,234' on line 2.*problem.decimal"),
        ("x;y\n1.234;1\n950;2\n3.456;4\n", None, "1.234 on line 2.*problem.decimal"),
        ("x;y\n1,5;1\n2.5;2\n3;4\n", None, "2.5 on line 3.*1,5 on line 2"),
        (PLAIN.replace("a,b,y", "2019,2020,2021"), None, "line 1.*problem.header"),
    ],
)
def test_bad_input_names_its_cause(saved, text, target, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_training(saved(text), target)


@pytest.mark.parametrize(
    ("name", "target", "options"),
    [
        ("kiln.csv", None, {}),
        ("hulls.data", None, {"sep": r"\s+", "skiprows": 1}),
        ("vans.data", "range", {"sep": r"\s+", "na_values": "?"}),
        ("ciders.csv", None, {"sep": ";", "header": None}),
    ],
)
def test_tables_in_the_styles_of_public_ones_agree_with_pandas(name, target, options):
    frame = pd.read_csv(SAMPLES / name, **options)
    frame = frame.select_dtypes("number").dropna()
    y = frame.pop(target or frame.columns[-1])
    data = read_training(SAMPLES / name, target)
    assert data.X.shape == frame.shape
    np.testing.assert_allclose(rows(data), np.column_stack([frame, y]), rtol=1e-13)
