"""A table with categories, dates and gaps, from `fit` through to `predict` and the exports."""

import ctypes
import gzip
import io
import json
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pygpquick import reports
from pygpquick.cli.main import main
from pygpquick.trees.tokens import quote
from tests.runs import saved_course

ODD = "s'\"*/ \\"  # a category that could end a string or a comment
ROWS = np.arange(48)
FRAME = pd.DataFrame(
    {
        "id": ROWS + 1,
        "zone": np.array(["east", "west", ODD])[ROWS % 3],
        "lift": np.where(ROWS % 5 < 2, "yes", "no"),
        "day": pd.to_datetime(ROWS * 7 % 31, unit="D").strftime("%d/%m/%Y"),
        "area": np.where(ROWS % 4, 2.0 + (ROWS == 1), np.nan),
        "y": 1234.56789 * (ROWS % 3 == 2) + 100 * (ROWS % 5 < 2),
    }
)
MODEL = f"(ADD (MUL 1000 {quote(f'zone={ODD}')}) (ADD (MUL 100 lift) (ADD day (DIV area 8))))"
VALUES = 1000 * (ROWS % 3 == 2) + 100 * (ROWS % 5 < 2) + ROWS * 7 % 31 + (2 + (ROWS == 1)) / 8
QUICK = ["--set", "population.size=100", "--seed", "1", "--threads", "1", "--quiet"]
QUICK += ["--set", "stop.solved=false", "--set", "problem.test_share=0"]


def pipe(patch, data):
    patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


def fit(out, generations):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reports, "is_available", lambda: False)
        pipe(patch, gzip.compress(FRAME.to_csv(index=False).encode()))
        stop = f"stop.generations={generations}"
        assert main(["fit", "-", "--out", str(out), "--set", stop, *QUICK]) == 0
    return out


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("fitted") / "run", 2)


@pytest.fixture
def folder(fitted, tmp_path):
    """The run, with a model that reads every kind of column."""
    folder = shutil.copytree(fitted, tmp_path / "copy")
    (folder / "best.txt").write_text(MODEL)
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    def command(*arguments, given="", status=0):
        pipe(monkeypatch, given.encode())
        capsys.readouterr()
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return command


@pytest.fixture
def predict(command):
    def predict(folder, text, *arguments):
        out, err = command("predict", folder, "-", *arguments, given=text)
        return list(map(float, out.split()[1:])), err

    return predict


def test_a_run_from_standard_input_finds_the_law_and_resumes(
    fitted, tmp_path, command, monkeypatch
):
    monkeypatch.setattr(reports, "is_available", lambda: False)
    short = fit(tmp_path / "short", 1)
    out, _ = command("resume", short, "--set", "stop.generations=2", "--quiet")
    assert saved_course(short) == saved_course(fitted)
    assert "Training R^2: 1.000000" in out and "\nlift is 1 for yes" in out


def test_a_message_names_standard_input(command, tmp_path):
    assert "standard input: the file is empty" in command("fit", "-", status=2).err


@pytest.mark.parametrize("options", [{}, {"header": False}, {"columns": FRAME.columns[4:0:-1]}])
def test_predict_encodes_as_training_did(folder, predict, options):
    assert predict(folder, FRAME.to_csv(index=False, **options))[0] == VALUES.tolist()


def test_predict_on_odd_cells(folder, predict, command):
    text = "zone,lift,day,area\nnorth,TRUE,02/01/1970,\nEast,,1970-01-03,8\nwest,0,2 Jan 1970,8\n"
    values, notes = predict(folder, text)
    np.testing.assert_array_equal(values, [101.25, np.nan, 2])
    assert "never saw in 1 row, such as 'north' on line 2" in notes and "'lift': line 3" in notes
    assert predict(folder, text, "--set", "problem.dates=month_first")[0][0] == 131.25
    said = command("predict", folder, "-", given="zone,lift,day,area\neast,no,5,1\n", status=2).err
    assert "'day' holds numbers" in said


@pytest.mark.parametrize(
    "text",
    [
        "day\n1970-01-02\n1970-01-03\n",
        "Day\n2 January 1970\n3 January 1970\n",
        '"day"\n"Jan 2, 1970"\n"Jan 3, 1970"\n',
        "zone,day,y\neast,2 Jan 1970,\nwest,3 Jan 1970,\n",
        "zone day\neast 1970-01-02\nwest 1970-01-03\n",
    ],
)
def test_predict_from_a_table_with_no_numbers(folder, predict, text):
    (folder / "best.txt").write_text("day")
    assert predict(folder, text)[0] == [1, 2]


def test_exported_python_reads_raw_columns(folder, command):
    (folder / "model.py").write_text(command("export", folder, "--to", "python").out, "utf-8")
    model = runpy.run_path(folder / "model.py")
    typed = FRAME.assign(day=pd.to_datetime(FRAME.day, dayfirst=True), lift=FRAME.lift == "yes")
    for table in (FRAME, typed, FRAME.to_dict("list"), model["encode"](FRAME)):
        assert model["predict"](table).tolist() == VALUES.tolist()
    with pytest.raises(ValueError, match="'soon' in column 'day'"):
        model["predict"](FRAME.assign(day="soon"))


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_exported_c_describes_its_inputs_and_fills_gaps(folder, command):
    code = command("export", folder, "--to", "c").out
    assert '// x[4] is "day": a date, as days since 1970-01-01\n' in code
    flags = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC", "-o", folder / "model.so"]
    subprocess.run(["cc", *flags, "-x", "c", "-"], input=code.encode(), check=True)
    function = ctypes.CDLL(str(folder / "model.so")).predict
    function.restype = ctypes.c_double
    assert function((ctypes.c_double * 6)(0, 1, 0, 1, 7, np.nan)) == 1107.25


def test_a_formula_comes_with_what_its_inputs_mean(folder, command):
    notes = command("export", folder).err
    assert "day is a date, as days since" in notes and "area is 2.0 where it has a gap" in notes


def test_each_model_of_the_front_can_be_picked(fitted, predict, command):
    front = json.loads((fitted / "summary.json").read_text())["front"]
    assert len(front) > 1
    for model in front:
        values, _ = predict(fitted, FRAME.to_csv(index=False), "--size", model["size"])
        assert np.mean((values - FRAME.y) ** 2) == pytest.approx(model["error"], 1e-12, 1e-20)
    assert command("export", fitted, "--size", 1).out.strip() == front[0]["program"]
    assert "Choose from 1, " in command("export", fitted, "--size", 999, status=2).err
