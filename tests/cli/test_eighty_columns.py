"""What the commands print fits a terminal of 80 columns."""

import io
import re
import sys

import numpy as np
import pytest
from rich.cells import cell_len

import pygpquick as gp
from pygpquick.cli.main import main


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def printed(monkeypatch, tmp_path):
    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setenv("COLUMNS", "80")
            patch.setattr("pygpquick.reports.is_available", lambda: False)
            patch.setattr(sys, "stdout", screen := Terminal())
            patch.setattr(sys, "stderr", screen)
            main(arguments)
        text = re.sub(r"\x1b\[[?\d]*\w", "", screen.getvalue())  # These only move the cursor.
        assert [line for line in text.splitlines() if cell_len(line) > 80] == []
        return text

    return run


def test_a_big_program_is_shortened(printed):
    text = printed(
        "run",
        "sextic",
        "--seed",
        "1",
        "--set",
        "init={name: uniform, min_size: 1501, max_size: 1999}",
        "--set",
        "limits.size=null",
        "--set",
        "stop.generations=0",
    )
    assert "nodes>" in text and len(text.split("Best program")[1]) < 500


def test_a_small_program_can_be_typed_back(printed):
    text = printed("run", "quartic", "--set", "population.seeds=[X + X * (X + X * (X + X * X))]")
    formula = text.split(":\n")[1].split("Error")[0]
    x = np.linspace(-1, 1, 9)
    assert gp.evaluate(gp.Tree.parse(formula), x) == pytest.approx(x**4 + x**3 + x**2 + x)


def test_an_operator_that_nearly_always_fails_is_named(printed):
    operators = "operators=[subtree_crossover, constant_mutation]"
    text = printed("run", "multiplexer-6", "--set", operators, "--set", "stop.generations=2")
    assert text.count("warning:") == 1 and "constant_mutation failed" in text


@pytest.mark.parametrize("target", ["number", "class"])
def test_a_fit(printed, tmp_path, target):
    X = np.random.default_rng(1).uniform(1, 2, (100, 3))
    y = np.sin(5 * X).sum(axis=1) if target == "number" else [f"kind {n % 18}" for n in range(100)]
    rows = [f"{a},{b},{c},{value}" for (a, b, c), value in zip(X, y, strict=True)]
    header = f"{'温度' * 9},the second column,the third column,y"
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]), "utf-8")
    assert "Test" in printed("fit", "t.csv", "--seed", "1", "--set", "stop.generations=3")


def test_a_sweep_keeps_every_label_and_figure(printed, tmp_path):
    (tmp_path / "s.yaml").write_text("""
problem: nguyen-7
stop: {generations: 2}
sweep:
  repeats: 6
  grid: {init: [uniform, ramped_half_and_half], selection: [tournament, lexicographic_parsimony]}
""")
    text = printed("sweep", "s.yaml", "--workers", "1")
    assert all(word in text for word in ("success", "effort", "error", "evaluations", "size"))
    assert text.count("lexicographic_parsimony") == 2 * text.count("setting ")


def test_lists_and_mistakes(printed):
    assert "subtree_crossover" in printed("list")
    assert "Choose from" in printed("run", "sextic", "--set", "selection=zzz")
