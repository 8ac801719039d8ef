"""`fit`, `predict` and `export` on a target that holds classes."""

import csv
import json
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from sklearn.metrics import confusion_matrix, log_loss

import pygpquick as gp
from pygpquick import reports
from pygpquick.cli.main import main
from pygpquick.reports import run_page
from pygpquick.reports.page import Page
from tests.runs import saved_course

QUICK = ["--set", "population.size=200", "--set", "stop.generations=8", "--seed", "1", "--quiet"]
ODD = ["<b>near</b>", "=1+1", 'far, "é" ??/\\']


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reports, "is_available", lambda: False)  # They are slow to draw.


def rings(labels):
    """Classes that no straight line parts."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(240, 2)) * [1, 100], columns=["class0", "b"])
    table["kind"] = rng.choice(["p", "q"], 240)
    radius = np.hypot(table.class0, table.b / 100) + 0.5 * (table.kind == "q")
    table["y"] = np.array(labels)[pd.qcut(radius, len(labels), labels=False)]
    table.to_csv("t.csv", index=False)
    return table


def fit(*arguments, out="run"):
    assert main(["fit", "t.csv", "--out", out, *QUICK, *arguments]) == 0
    return json.loads(Path(out, "summary.json").read_text())


def printed(capsys, *arguments):
    capsys.readouterr()
    assert main(list(arguments)) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("labels", [["no", "yes"], ODD])
def test_the_summary_predict_and_the_exports_agree(labels, capsys):
    table, summary = rings(labels), fit()
    assert f"Test accuracy: {summary['test_accuracy']:.4f} on 60 rows" in capsys.readouterr().out
    assert summary["classes"] == labels and summary["test_accuracy"] > 0.8
    _, *cells = csv.reader(printed(capsys, "predict", "run", "t.csv").splitlines())
    found = [{"'=1+1": "=1+1"}.get(cell, cell) for (cell,) in cells]
    assert ["=1+1"] not in cells
    both = np.add(summary["train_confusion"], summary["test_confusion"])
    assert np.array_equal(both, confusion_matrix(table.y, found, labels=labels))
    assert summary["test_accuracy"] == np.trace(summary["test_confusion"]) / 60

    Path("model.py").write_text(printed(capsys, "export", "run", "--to", "python"), "utf-8")
    assert runpy.run_path("model.py")["predict"](table).tolist() == found
    X = np.c_[table.class0, table.b, table.kind == "q"]
    formulas = sympy.sympify(printed(capsys, "export", "run", "--to", "sympy"))
    scores = sympy.lambdify(list(map(sympy.Symbol, summary["inputs"])), formulas)(*X.T)
    best = scores > 0 if len(labels) == 2 else np.argmax(np.broadcast_arrays(*scores), axis=0)
    assert [labels[int(at)] for at in best] == found
    if shutil.which("cc"):
        rows = ", ".join(map(repr, X.ravel().tolist()))
        loop = "for (int i = 0; i < 240; i++) puts(CLASSES[predict(X + 3 * i)]);"
        code = printed(capsys, "export", "run", "--to", "c")
        code += f"#include <stdio.h>\ndouble X[] = {{{rows}}};\nint main(void) {{ {loop} }}\n"
        Path("model.c").write_text(code, "utf-8")
        subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "model.c", "-lm"], check=True)
        assert subprocess.check_output(["./a.out"], encoding="utf-8").splitlines() == found

    smallest = str(summary["front"][0]["size"])
    assert len(set(printed(capsys, "predict", "run", "t.csv", "--size", smallest).split("\n"))) == 3


def test_the_report_shows_the_matrix_with_its_labels_as_text(monkeypatch):
    rings(ODD)
    summary = fit()
    monkeypatch.setattr(Page, "figure", lambda *arguments: None)
    monkeypatch.setattr(run_page, "_evolution", lambda *arguments: None)
    run_page.fill(page := Page(Path("run"), []))
    text = page.write().read_text("utf-8")
    assert "test accuracy" in text and "&lt;b&gt;near" in text and "<b>near" not in text
    matrix = next(block for block in page._blocks if block["kind"] == "table")["rows"]
    assert [[int(cell) for cell, _ in row[1:]] for row in matrix] == summary["test_confusion"]


def test_threads_and_resuming_change_nothing():
    rings(ODD)
    sampling = "--set", "problem.sample=100", "--set", "problem.resample=true"
    fit(*sampling, "--threads", "1", out="whole")
    fit(*sampling, "--threads", "2", "--set", "stop.generations=3")
    assert main(["resume", "run", "--quiet", "--set", "stop.generations=8"]) == 0
    assert saved_course(Path("run")) == saved_course(Path("whole"))


def test_numbers_are_classes_on_request(capsys):
    table = rings([-1, 3, 10])
    problem = gp.problem("table", path="t.csv", convert=True)
    assert problem.classes == () and "add --classify" in problem.notes[-1]
    summary = fit("--classify", "--set", "problem.test_share=0", "--set", "limits.size=20")
    assert set(printed(capsys, "predict", "run", "t.csv").split()[1:]) == {"-1", "3", "10"}
    trees = gp.Tree.load("run/best.txt").trees.values()
    assert max(tree.size for tree in trees) <= 20
    columns = {"class0": table.class0, "b": table.b, "kind=q": 1.0 * (table.kind == "q")}
    odds = np.exp(np.broadcast_arrays(*(gp.evaluate(tree, columns) for tree in trees)))
    assert summary["error"] == pytest.approx(log_loss(table.y, (odds / odds.sum(axis=0)).T))
    problem = gp.problem("table", path="t.csv", convert=True, classify=True)
    assert problem.error(Path("run/best.txt").read_text()) == pytest.approx(summary["error"])


def test_a_class_with_one_row_is_trained_on_with_a_note(capsys):
    table = rings(["a", "b"])
    table.loc[7, "y"] = "lone"
    table.to_csv("t.csv", index=False)
    summary = fit("--set", "problem.test_share=0.5")
    assert "just one training row, too few to learn from: 'lone'" in capsys.readouterr().err
    assert (sum(summary["train_confusion"][2]), sum(summary["test_confusion"][2])) == (1, 0)


def test_a_column_of_weights_is_no_input():
    x = np.tile([0.0, 1, 2], 20)
    table = pd.DataFrame({"x": x, "w": [9, 1] * 30, "y": 20 * x + 50 + [0, 10] * 30})
    table.to_csv("t.csv", index=False)
    summary = fit("--set", "problem.weights=W", "--set", "problem.test_share=0")
    assert summary["inputs"] == ["x"]
    assert summary["error"] == pytest.approx(0.9 * 1**2 + 0.1 * 9**2, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--classify", "--target", "b"], "240 different values in 240 rows, too many for classes"),
        (["--set", "problem.weights=b"], "must be positive numbers"),
        (["--set", "problem.weights=y"], "'y'"),
        (["--set", "problem.classify=false"], "choose a column of numbers"),
    ],
)
def test_a_mistake_is_named(arguments, message, capsys):
    rings(["a", "b"])
    assert main(["fit", "t.csv", "--out", "run", *arguments]) == 2
    assert message in capsys.readouterr().err
