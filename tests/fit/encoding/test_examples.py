"""Training on a table with `convert`."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.errors import InputError
from pygpquick.fit.encoding import Request, learning, read_examples
from pygpquick.fit.tables.format import TableFormat

MIXED = [3, 1, 4, 9, 5, 2]


@pytest.fixture
def read(saved):
    """The inputs, by name, and the notes of a table that has these columns and a target."""

    def read(columns, **options):
        if isinstance(columns, dict):
            rows = enumerate(zip(*columns.values(), strict=True))
            lines = [[*columns, "y"], *([*cells, row * row] for row, cells in rows)]
            columns = "".join(",".join(map(str, line)) + "\n" for line in lines)
        problem = gp.problem("table", path=saved(columns), **{"convert": True} | options)
        variables, X = problem.train.variables, problem.train.X
        return dict(zip(variables, X.T.tolist(), strict=True)), " ".join(problem.notes)

    return read


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("True,false,TRUE,no,1,0", {"c": [1, 0, 1, 0, 1, 0]}),
        ("Y,N,,Y,?,Y", {"c": [1, 0, 1, 1, 1, 1]}),
        ("M,F,M,F,F,F", {"c=M": [1, 0, 1, 0, 0, 0]}),
        ("N,F,N,F,F,F", {"c=N": [1, 0, 1, 0, 0, 0]}),
        ("a,b,,a,b,N/A", {"c=a": [1, 0, 0, 1, 0, 0], "c=b": [0, 1, 0, 0, 1, 0]}),
        ("a,a ,a,7,7,z", {"c=7": [0, 0, 0, 1, 1, 0], "c=a": [1, 1, 1, 0, 0, 0]}),
        ("sum,mean,sum,mean", {"c=sum": [1, 0, 1, 0]}),
        ("2/1/70,13/1/70,1/2/70", {"c": [1, 12, 31]}),
        ("2/1/70,1/13/70,1/2/70", {"c": [31, 12, 1]}),
        ("02.01.1970,03.01.1970,01.02.1970", {"c": [1, 2, 31]}),
        ("2 Jan 1970,3 Jan 1970,soon,1 Feb 1970", {"c": [1, 2, 2, 31]}),
    ],
)
def test_a_column_becomes_numbers(read, cells, expected):
    inputs, notes = read({"c": cells.split(",")})
    assert inputs == expected and "Column 'c'" in notes


def test_without_the_option_text_is_left_out_and_a_counter_is_used(read):
    inputs, _ = read({"id": range(6), "c": "ababab"}, convert=False)
    assert list(inputs) == ["id"]


def test_a_date_that_could_be_read_in_two_ways_is_refused(read):
    columns = {"c": ["1/1/1970", "1/2/1970", "1/3/1970"]}
    with pytest.raises(InputError, match=r"table\.csv: .*'1/2/1970' on line 3.*dates=day_first"):
        read(columns)
    assert read(columns, dates="day_first")[0] == {"c": [0, 31, 59]}
    assert read(columns, dates="month_first")[0] == {"c": [0, 1, 2]}
    with pytest.raises(InputError, match="dates=year_first"):
        read({"c": ["24-03-01", "24-03-02", "24-03-03"]})
    with pytest.raises(InputError, match="day first, but '1/15/70' on line 4"):
        read({"c": ["13/1/70", "14/1/70", "1/15/70"]})


def test_many_categories(read, monkeypatch):
    rows = range(3000)
    columns = {
        "x": [row % 7 for row in rows],
        "thousands": [f"n{row // 2}" for row in rows],
        "hundreds": [f"n{row % 300}" for row in rows],
        "forty": [f"n{row % 40}" for row in rows],
    }
    inputs, notes = read(columns)
    assert len(inputs) == 31 and "30 of the 40" in notes
    assert "'thousands': it has over 1,000" in notes and "300 different values" in notes
    monkeypatch.setattr(learning, "_MOST_INDICATOR_CELLS", 5 * 3000)
    assert len(read(columns)[0]) == 6


def test_an_indicator_does_not_take_a_columns_name(read):
    inputs, _ = read({"c": "ababab", "c=b": MIXED})
    assert inputs == {"c=b_": [0, 1] * 3, "c=b": MIXED}


@pytest.mark.parametrize("spelling", ["{}", '"{}, é"'])
def test_text_far_below_the_top(read, spelling):
    rows = range(1500)
    columns = {
        "c": [spelling.format("abc"[row % 3]) if row % 50 else "NA" for row in rows],
        "day": [np.datetime64(row, "D") for row in rows],
        "x": [row % 7 if row != 900 else "odd" for row in rows],
    }
    whole = read(columns)
    assert "'odd' on line 902" in whole[1]
    assert whole[0]["day"] == [row for row in rows if row != 900]


def test_a_few_gaps_cost_their_rows_and_many_are_filled(read):
    columns = {
        "few": ["", *range(21, 40)],
        "many": [1, 2, 3, 50, *[""] * 8, *[7] * 8],
        "most": [1, 2, *[""] * 18],
    }
    inputs, notes = read(columns)
    assert inputs == {"few": list(range(21, 40)), "many": [2, 3, 50, *[7] * 16]}
    assert "'few': line 2" in notes and "'many' (8 rows)" in notes and "18 of 20 rows" in notes
    assert read(columns, keep="most")[0]["most"] == [2] * 19
    assert read({"x": ["", *MIXED]})[0] == {"x": MIXED}


def test_test_rows_have_no_say_in_the_encoding(saved):
    def table(cells):
        text = "x,c,y\n" + "".join(f"{x},{c},{y}\n" for y, (x, c) in enumerate(cells))
        return gp.problem("table", path=saved(text), convert=True, test_share=0.5)

    cells = [(row if row % 3 else "", "ab"[row % 2]) for row in range(40)]
    usual = table(cells)
    for row in usual.test.y.astype(int):
        cells[row] = (1000, "new")
    changed = table(cells)
    assert changed.about_data == usual.about_data
    assert np.array_equal(changed.train.X, usual.train.X)
    assert changed.test.X.tolist() == [[1000, 0]] * 20
    assert "never saw in 20 rows, such as 'new'" in " ".join(changed.notes)


@pytest.mark.parametrize(
    ("name", "cells", "is_used"),
    [
        ("id", range(1, 7), False),
        ("Row No.", range(101, 107), False),
        ("customerId", MIXED, False),
        ("Unnamed: 0", range(6), False),
        ("site_id", [1, 1, 2, 2, 3, 3], True),
        ("index", [3, 10, 40, 9, 50, 20], True),
        ("acid", MIXED, True),
        ("t", range(6), True),
    ],
)
def test_a_row_counter_is_left_out_unless_it_is_asked_for(read, name, cells, is_used):
    columns = {name: cells, "x": MIXED}
    inputs, notes = read(columns)
    assert (name in inputs, "problem.keep" in notes) == (is_used, not is_used)
    assert ("problem.ignore" in notes) == (name == "t")
    assert name in read(columns, keep=[name])[0] and name in read({name: cells})[0]


def test_a_counter_without_a_header(read):
    assert read("".join(f"{at},{x},{x}\n" for at, x in enumerate(MIXED)))[0] == {"X2": MIXED}


@pytest.mark.parametrize("comment", ["# u v w", "#u  v\tw", "# u; v; w"])
def test_names_in_a_comment_with_another_separator(read, comment):
    text = comment + "\n5,2,1\n3,7,2\n4,1,9\n"
    assert read(text)[0] == {"u": [5, 3, 4], "v": [2, 7, 1]}
    assert list(read(text, header=True)[0]) == ["u", "v"]
    assert list(read(text, target="X1")[0]) == ["X2", "Y"]
    assert list(read(text, convert=False)[0]) == ["u", "v"]


def test_a_target_that_is_a_value_does_not_make_its_row_a_header(read):
    text = "8,5,2\n3,7,1\n4,1,9\n6,6,3\n"
    with pytest.raises(InputError, match=r"line 1.*--target X1.*header=true"):
        read(text, target=2)
    assert list(read(text, target=2, header=True)[0]) == ["8", "5"]
    assert list(read(text.replace("8,5,2", "2019,2020,2021"), target=2020)[0]) == ["2019", "2021"]


def test_a_column_named_target_is_pointed_out(read):
    text = "Target,b\n1,2\n3,5\n4,1\n"
    assert "--target Target" in read(text)[1] and read(text, target="b")[1] == ""


def test_numbers_between_spaces_with_a_tab_before_a_name(read):
    text = "u v name\n" + "".join(f'{x}  {x * x}\t"a, {x}"\n' for x in MIXED)
    assert read(text, target="v")[0] == {"u": MIXED}


@pytest.mark.parametrize(
    ("cells", "labels", "classes", "y"),
    [
        ("dog,cat,,cat ,cat,emu", None, ("cat", "dog", "emu"), [1, 0, 0, 0, 2]),
        ("ja,nein,ja", None, ("nein", "ja"), [1, 0, 1]),
        ("10,2,-1.5,2.0", True, ("-1.5", "2", "10"), [2, 1, 0, 1]),
        ("10,2,3", None, None, [10, 2, 3]),
    ],
)
def test_a_target_of_class_labels(saved, cells, labels, classes, y):
    text = "x,kind\n" + "".join(f"{at},{cell}\n" for at, cell in enumerate(cells.split(",")))
    table = read_examples(saved(text), TableFormat(), Request(classify=labels))
    assert (table.classes, table.y.tolist()) == (classes, y)


@pytest.mark.parametrize("header", ["", "doors,price,kind\n"])
def test_a_first_row_with_no_number_is_still_data(saved, header):
    rows = "more,low,a\n2,high,b\n4,low,b\n2,low,a\n4,high,a\nmore,high,a\n"
    table = read_examples(saved(header + rows), TableFormat(), Request(classify=None))
    assert table.y.tolist() == [0, 1, 1, 0, 0, 0]
    assert table.target == ("kind" if header else "Y")


@pytest.mark.parametrize("top", ["", "sep=;\n", "Survey 2024\n\n"])
def test_a_table_with_no_numbers_at_all(saved, top):
    rows = "red;Room 1\nblue;Room 2\nred;Room 1\nblue;Room 1\n"
    for header, names in (("hue;place\n", ("hue", "place")), ("", ("X1", "Y"))):
        table = read_examples(saved(top + header + rows), TableFormat(), Request(classify=None))
        assert (table.names, table.y.tolist()) == (names, [0, 1, 0, 0])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y\n1,p\n2,q\n3,p\n", {"classify": False}, "'y' holds text"),
        ("x,y\np,1\nq,2\nr,3\n", {}, "No column can be an input.*'x'.*3 different values"),
        ("x,y\n,1\n,2\n,3\n", {}, "no column is left.*'x'.*no values"),
        ("x,y\n1,1\n2,2\n3,3\n", {"keep": "z"}, "no column 'z'"),
        ("x,y\n1,1\n2,2\n3,3\n", {"keep": "x", "convert": False}, "needs `convert: true`"),
        ("x,y\n", {}, "no rows"),
    ],
)
def test_bad_input_names_its_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
