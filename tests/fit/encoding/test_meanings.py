"""Training decides what a column's cells mean, and whatever predicts keeps to that."""

import math

import numpy as np
import pandas as pd
import pytest

import pygpquick as gp
from pygpquick.errors import InputError
from pygpquick.fit.encoding import frame_columns
from pygpquick.fit.models.export import export_model
from pygpquick.fit.models.saved import SavedModel
from pygpquick.trees.tokens import quote
from tests.tables import read_new_rows, read_training


def table(cells):
    return "c\ty\n" + "".join(f"{cell}\t{row * row}\n" for row, cell in enumerate(cells))


@pytest.fixture
def train(saved):
    def train(cells, **options):
        return read_training(saved(table(cells.split("|"))), **{"convert": True} | options)

    return train


def exported(trained):
    """The module of a model that is its first input."""
    tree = gp.Tree.parse(quote(trained.inputs[0]))
    model = SavedModel(tree, trained.inputs, "float64", trained.columns, {}, trained.encoding)
    exec(export_model(model, "python"), module := {})
    return module


@pytest.fixture(params=["predict", "estimator", "export"])
def first_input(request, saved):
    def first_input(trained, cell):
        if request.param == "predict":
            return read_new_rows(saved(table([cell])), trained)[0][0, 0]
        if request.param == "estimator":
            return trained.encoding.apply(frame_columns(pd.DataFrame({"c": [cell]})))[0][0, 0]
        return exported(trained)["predict"]({"c": [cell]})[0]

    return first_input


@pytest.mark.parametrize(
    "levels",
    ["AA|Aa|aa", "3.1|3.10|beta|dev|old", "-||+|++", "none|None|mild", "NA|EU|", "7|07|x|z|w"],
)
def test_levels_that_are_spelt_differently_stay_apart(train, levels):
    data = train("|".join([levels] * 3))
    assert len(np.unique(data.X, axis=0)) == levels.count("|") + 1


def test_they_can_be_joined(train):
    data = train("a|A.|a|7|7.0|none|z|z", labels="loose")
    assert data.inputs == ("c=7", "c=a", "c=z") and data.X.sum(axis=0).tolist() == [2, 3, 2]


@pytest.mark.parametrize(
    ("cells", "classes", "rows"),
    [
        ("none|mild|severe", ("mild", "none", "severe"), 6),
        ("None|Gold||?", ("Gold", "None"), 4),
        ("-|+|nil|null|missing", ("+", "-", "missing", "nil", "null"), 10),
        ("NA|EU|APAC", ("APAC", "EU", "NA"), 6),
        ("NA|cat|dog", ("cat", "dog"), 4),
        ("AA|Aa|aa", ("AA", "Aa", "aa"), 6),
        ("3.1|3.10|2.0|2|NA", ("2", "3.1", "3.10"), 8),
    ],
)
def test_classes(saved, cells, classes, rows):
    text = "x,y\n" + "".join(f"{at % 3},{cell}\n" for at, cell in enumerate(cells.split("|") * 2))
    data = read_training(saved(text), convert=True, classify=True)
    assert (data.classes, len(data.y)) == (classes, rows)


@pytest.mark.parametrize(
    "cell", ["-$5.00", "($5.00)", "$(5.00)", "$-5", "\u2212$5", "-$ 5", "$5.00-", "(5 $)", "- $5.0"]
)
@pytest.mark.parametrize("sign", ["$", "€", "₹", "R$"])
def test_negative_money(train, cell, sign):
    cells = f"{cell}|$2.50|$ -|7".replace("$", sign)
    assert train(cells).X[:, 0].tolist() == [-5, 2.5, 0, 7]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("50%|0.25|10%", "'0.25' on line 3.*%"),
        ("$5|€4|$3", "'€4' on line 3"),
        ("15/03/50|16/03/61|17/03/88", r"'15/03/50' on line 2.*problem\.first_year"),
    ],
)
def test_training_refuses_a_cell_with_two_meanings(train, cells, message):
    with pytest.raises(InputError, match=message):
        train(cells)


GROUPED, DAY_FIRST = "1.500|2.250|900,5", "13/01/1970|14/01/1970|15/02/1970"


@pytest.mark.parametrize(
    ("cells", "options", "cell", "value"),
    [
        (GROUPED, {}, "1.500", 1500),
        (GROUPED, {"convert": False}, "1.500", 1500),
        (GROUPED, {}, "1,500", 1.5),
        (GROUPED, {}, "2.5", 2.5),
        ("1,500|2,250|900.5", {}, "1,500", 1500),
        ("10%|20%|35%", {}, "50%", 50),
        ("$10|$20|$35", {}, "-$4", -4),
        ("$10|$20|$35", {}, "4", 4),
        ("1|2|4", {}, "NA", math.nan),
        ("1||2||4|8", {}, "NA", 2),
        (DAY_FIRST, {}, "01/02/1970", 31),
        (DAY_FIRST, {}, "1970-01-03", 2),
        ("15/03/50|16/03/61|17/03/88", {"first_year": 1930}, "31/12/68", -366),
        ("AA|Aa|aa|AA|Aa|aa", {}, "AA", 1),
        ("AA|Aa|aa|AA|Aa|aa", {}, "aA", 0),
        ("east|west|north|east|west|north", {}, "EAST.", 1),
        ("3.1|3.10|a|b|c|3.1|3.10|a|b|c", {}, "3.10", 0),
        ("none|some|zero|none|some|zero", {}, "none", 1),
    ],
)
def test_a_new_cell_means_what_it_did_in_training(train, first_input, cells, options, cell, value):
    np.testing.assert_equal(first_input(train(cells, **options), cell), value)


@pytest.mark.parametrize(
    ("cells", "cell"),
    [
        ("0.1|0.2|0.35", "50%"),
        ("10%|20%|35%", "0.5"),
        ("10%|20%|35%", 0.5),
        ("$10|$20|$35", "€5"),
        ("1,5|2,5|4", "1.500"),
        ("1.5|2.5|4", "1,500"),
        (DAY_FIRST, "03/14/2024"),
        (DAY_FIRST, "14/03/50"),
    ],
)
def test_a_new_cell_that_is_written_otherwise_is_named(train, first_input, cells, cell):
    with pytest.raises((InputError, ValueError), match=rf"{cell}.*column 'c'"):
        first_input(train(cells), cell)


def test_one_cell_does_not_change_how_the_others_are_read(train, saved):
    trained = train(GROUPED)
    path = saved(table(["1.500", "2.5"]))
    with pytest.raises(InputError, match=r"'1.500' on line 2.*problem\.decimal"):
        read_new_rows(path, trained)
    assert read_new_rows(path, trained, decimal=".")[0].tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize("is_fitted", [False, True])
def test_exported_python_finds_columns_by_name(saved, is_fitted):
    tree = gp.Tree.parse("(SUB mass speed)")
    trained = read_training(saved("mass,spare,speed,y\n1,2,3,4\n2,1,1,5\n4,4,2,7\n"))
    model = SavedModel(tree, trained.inputs, "float64", trained.columns, {}, trained.encoding)
    code = export_model(model if is_fitted else model._replace(encoding=None), "python")
    exec(code, module := {})
    predict = module["predict"]
    columns = {"other": ["a"], " SPEED": [1], "mass": [10]}
    records = np.array([(1, 10)], [("speed", float), ("mass", float)])
    for rows in (columns, pd.DataFrame(columns), records, pd.DataFrame([[10, 0, 1]]), [[10, 0, 1]]):
        assert predict(rows).tolist() == [9]
    for wrong in ({"mass": [1], "spare": [1], "sped": [1]}, columns | {"Speed": [2]}):
        with pytest.raises(ValueError, match="one column 'speed'"):
            predict(pd.DataFrame(wrong))
