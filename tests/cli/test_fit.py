"""`pygpquick fit`."""

import json

import numpy as np
import pytest
import yaml

import pygpquick as gp
from pygpquick import reports
from pygpquick.cli.main import main
from pygpquick.fit.finishing import local_search
from tests.runs import saved_course
from tests.tables import SAMPLES

QUICK = ["--set", "population.size=300", "--set", "stop.generations=8", "--seed", "1", "--quiet"]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reports, "is_available", lambda: False)  # They are slow to draw.
    a, b, noise = np.random.default_rng(1).uniform(1, 3, (3, 60))
    columns = np.c_[a * b + noise / 10, a, b]
    np.savetxt("t.csv", columns, delimiter=",", header="Yield %,a b,2020", comments="")


def fit(*arguments, out="run", table="t.csv"):
    return main(["fit", str(table), "--out", out, *QUICK, *arguments])


def summary(tmp_path, out="run"):
    return json.loads((tmp_path / out / "summary.json").read_text())


def test_it_prints_the_trade_off_the_formula_and_both_scores(tmp_path, capsys):
    assert fit("--target", "yield %") == 0
    lines, saved = capsys.readouterr().out.splitlines(), summary(tmp_path)
    (starred,) = (line.split() for line in lines if line.startswith("*"))
    assert int(starred[1]) == saved["size"] and saved["inputs"] == ["a b", "2020"]
    assert f'"Yield %" = {gp.Tree.load("run/best.txt").export("infix")}' in lines
    assert f"Training R^2: {saved['train_r2']:.6f} on 45 rows" in lines
    assert f"Test R^2: {saved['test_r2']:.6f} on 15 rows" in lines and saved["test_r2"] > 0.99


def test_a_test_share_of_0_trains_on_every_row(tmp_path, capsys):
    assert fit("--set", "problem.test_share=0") == 0
    saved = summary(tmp_path)
    assert (saved["target"], saved["train_rows"], saved["test_r2"]) == ("2020", 60, None)
    assert "no rows were held out" in capsys.readouterr().out


def test_its_config_repeats_it_and_resume_extends_it(tmp_path, capsys):
    fit("--set", "stop.generations=4", out="short")
    fit("--threads", "1")
    (tmp_path / "t.csv").unlink()
    assert main(["run", "run/config.yaml", "--out", "again", "--threads", "2"]) == 0
    assert main(["resume", "short", "--set", "stop.generations=8"]) == 0
    courses = [saved_course(tmp_path / name) for name in ("run", "again", "short")]
    assert courses[0] == courses[1] == courses[2]
    shown = [text.split("Files:")[0] for text in capsys.readouterr().out.split("with seed 1.")]
    assert shown[2] == shown[3] == shown[4] and "Test R^2" in shown[4]


def test_seconds_replace_generations_and_bound_the_tuning(tmp_path, monkeypatch):
    monkeypatch.setattr(
        local_search.LocalSearch,
        "_prune",
        lambda self, start, **_: spent.append(self._spent()) or start,
    )
    spent = []
    assert main(["fit", "t.csv", "--seconds", "0", "--out", "run", "--quiet"]) == 0
    stop = yaml.safe_load((tmp_path / "run/config.yaml").read_text())["stop"]
    assert (stop["seconds"], stop["generations"]) == (0, None)
    assert summary(tmp_path)["stop_reason"] == "seconds" and spent and all(spent)


@pytest.mark.parametrize(("rows", "said"), [(3, "too few rows"), (4, "not defined on one row")])
def test_a_tiny_table_is_fitted(tmp_path, capsys, rows, said):
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{x},{2 * x + 1}\n" for x in range(rows)))
    assert fit() == 0
    out, err = capsys.readouterr()
    assert "y = 2 * x + 1\n" in out and said in out + err


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (b"", [], "is empty"),
        (b"PK\x03\x04\0\0\0\0", [], "CSV"),
        (b"x,y\n1,2\n2,3\n3,4,5\n4,5\n5,6\n", [], "line 4"),
        (b"x,y\n1,2\n2,2\n3,2\n", [], "'y' is 2 in every row"),
        (b"x,y\n1,2\n2,3\n", [], "2 complete rows"),
        (b"x,x,y\n1,2,3\n2,3,4\n3,1,2\n", [], "both named 'x'"),
        (None, ["--target", "yeld %"], "Did you mean 'Yield %'"),
        (None, ["--seconds", "soon"], "--seconds: stop.seconds"),
        (None, ["--set", "problem.test_share=1"], "problem.test_share"),
        (None, ["--set", "problem.functions=[ADD,SINN]"], "Did you mean 'SIN'"),
        (None, ["--set", "problem.functions=IF_FOOD_AHEAD"], "no meaning on single numbers"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_no_folder(
    tmp_path, capsys, content, arguments, message
):
    if content is not None:
        (tmp_path / "t.csv").write_bytes(content)
    assert fit(*arguments) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "least"),
    [("kiln.csv", 0.95), ("hulls.data", 0.95), ("ciders.csv", 0.75)],
)
def test_tables_in_the_styles_of_public_ones(tmp_path, name, least):
    assert fit(table=SAMPLES / name) == 0
    assert summary(tmp_path)["test_r2"] > least
