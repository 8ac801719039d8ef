"""`pygpquick predict`."""

import shutil

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A run that found y = 2 * "a b" - "жар", and whose data is gone."""
    folder = tmp_path_factory.mktemp("fitted")
    rows = np.random.default_rng(1).integers(1, 50, (30, 3))
    lines = [f"{2 * a - c};{a};{b};{c}\n" for a, b, c in rows]
    (folder / "t.csv").write_text("".join(["y;a b;spare;жар\n", *lines]), "cp1251")
    problem = {"path": folder / "t.csv", "target": "y", "encoding": "cp1251", "decimal": ","}
    gp.run(
        {"extends": "fit", "problem": problem, "stop": {"generations": 1}},
        seed=1,
        out=folder / "run",
    )
    shutil.rmtree(folder / "run/inputs")
    return folder / "run"


@pytest.fixture
def predict(fitted, tmp_path, capsys):
    def predict(text, *arguments, encoding="utf-8", folder=fitted):
        (tmp_path / "new.csv").write_text(text, encoding)
        status = main(["predict", str(folder), str(tmp_path / "new.csv"), *arguments])
        out, err = capsys.readouterr()
        assert (status, out.split()[:1]) in ((0, ["prediction"]), (2, []))
        return out.splitlines()[1:], err

    return predict


@pytest.mark.parametrize(
    "text",
    [
        "a b,spare,жар\n1.5,0,1\n4,0,2\n",
        "ЖАР\tnote\tA B\n1\tfirst\t1.5\n2\tsecond\t4\n",
        "y;a b;spare;жар\n;1,5;;1\n;4;;2\n",
        "0,1.5,0,1\n0,4,0,2\n",
        "1.5 0 1\n4 0 2\n",
    ],
)
def test_columns_are_found_however_the_table_is_written(predict, text):
    assert predict(text)[0] == ["2.0", "6.0"]


def test_a_row_with_a_missing_value_keeps_its_place(predict):
    values, notes = predict("a b,жар\n1,1\n?,1\n,\n3,1\n1e308,0\n")
    assert values == ["1.0", "nan", "nan", "5.0", "inf"]
    assert "lines 3" in notes and "no finite value on 1 complete row" in notes


def test_an_encoding_is_never_guessed(predict):
    values, said = predict("a b;жар\n1,5;1\n", encoding="cp1251")
    assert not values and "problem.encoding" in said
    option = ["--set", "problem.encoding=cp1251"]
    assert predict("a b;жар\n1,5;1\n", *option, encoding="cp1251")[0] == ["2.0"]


def test_the_decimal_mark_is_trainings_unless_it_is_set(predict):
    assert predict("a b;жар\n1,500;1\n")[0] == ["2.0"]
    assert predict("a b;жар\n1,500;1\n", "--set", "problem.decimal=.")[0] == ["2999.0"]
    assert predict("a b:жар\n3:1\n", "--set", "problem.separator=:")[0] == ["5.0"]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("a b,spare\n1,2\n", [], "no column 'жар'"),
        ("", [], "is empty"),
        ("a b,жар\n1,2\n", ["--set", "seed=1"], "Only these can be set"),
        ("a b,жар\n1,2\n", ["--set", "problem.seperator=,"], "Did you mean 'separator'"),
    ],
)
def test_bad_input(predict, text, arguments, message):
    values, said = predict(text, *arguments)
    assert not values and message in said


def test_a_summary_that_does_not_match_is_refused(predict, fitted, tmp_path):
    folder = shutil.copytree(fitted, tmp_path / "copy")
    (folder / "best.txt").write_text("(ADD other 1)\n")
    assert "does not describe" in predict("other\n1\n", folder=folder)[1]


def test_a_constant_model_gives_a_row_for_each_row(predict, fitted, tmp_path):
    folder = shutil.copytree(fitted, tmp_path / "copy")
    (folder / "best.txt").write_text("2.5\n")
    assert predict("a b,жар\n1,1\n2,?\n", folder=folder)[0] == ["2.5", "2.5"]


def test_an_ordinary_run_predicts_in_its_own_precision(predict, tmp_path):
    config = {"problem": {"name": "quartic", "linear_scaling": True}, "stop": {"generations": 3}}
    best = gp.run(config, seed=1, out=tmp_path / "run").best
    expected = gp.evaluate(best, np.array([0.1, 0.7], np.float32), interpreter="recursive")
    values, _ = predict("x\n0.1\n0.7\n", folder=tmp_path / "run")
    assert list(map(float, values)) == expected.tolist()
