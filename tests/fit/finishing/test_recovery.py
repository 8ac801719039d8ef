"""Whole fits: laws come back in their usual form, and one seed gives one model."""

import ast

import numpy as np
import pytest

import pygpquick as gp
from pygpquick import migrations
from tests.runs import ROOT, saved_course

RNG = np.random.default_rng(5)
a, b, c = RNG.uniform([1, 10, 0.2], [4, 60, 3], (300, 3)).T
NOISE = RNG.normal(0, 0.01, a.size)


def settings(folder, y, generations=40, **problem):
    np.savetxt(folder / "t.csv", np.c_[a, b, c, y], delimiter=",", header="a,b,c,y")
    return {
        "extends": "fit",
        "seed": 1,
        "problem": {"path": folder / "t.csv", "split_seed": migrations.split_seed(0), **problem},
        "population": {"size": 400},
        "stop": {"generations": generations, "after_solved": 5},
    }


@pytest.mark.parametrize(
    ("y", "formula"),
    [
        (a * b / (4 * np.pi * c**2), "a * b / (4 * pi * c**2)"),
        (1.2 * a**0.3 * b**0.7, "1.2 * a**0.3 * b**0.7"),
        (np.exp(-(c**2) / 2), "exp(-0.5 * c**2)"),
        (b * c / (a + 0.37), "b * c / (a + 0.37)"),
        (3 * a - 2 * a * c - a**2, "3 * a - 2 * a * c - a**2"),
        (np.sqrt(b / a) * (2 * np.pi + NOISE), "2 * pi * sqrt(b / a)"),
        (a * np.sin(2 * c) + NOISE, "a * sin(2 * c)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_law_comes_back_clean(tmp_path, y, formula):
    assert gp.run(settings(tmp_path, y)).best.export("infix") == formula


def test_rescaling_leaves_nothing_behind(tmp_path):
    config = settings(tmp_path, np.minimum(20 * a, b) * c, functions="ADD SUB MUL DIV MIN MAX")
    assert gp.run(config).best.export("infix") in (
        "20 * c * min(a, 0.05 * b)",
        "c * min(b, 20 * a)",
    )


def test_a_constant_that_is_not_simple_is_not_snapped(tmp_path):
    best = gp.run(settings(tmp_path, 2.03 * a * c + NOISE, 3)).best
    assert gp.evaluate(best, {"a": [1], "b": [1], "c": [1]}) == pytest.approx(2.03, abs=1e-3)


def test_constants_can_be_forbidden(tmp_path):
    best = gp.run(settings(tmp_path, a * a + c + NOISE, 20, constants=False)).best
    assert all(best.primitives.entries[each].value is None for each in best.used_opcodes())


@pytest.mark.parametrize("resample", [False, True])
def test_threads_and_resuming_change_nothing(tmp_path, resample):
    config = settings(tmp_path, np.tanh(a * c) * b + NOISE, 6, sample=64, resample=resample)
    gp.run(config | {"threads": 1}, out=tmp_path / "whole")
    gp.run(config | {"threads": 2, "stop": {"generations": 3}}, out=tmp_path / "parts")
    gp.resume(tmp_path / "parts", overrides={"stop.generations": 6})
    assert saved_course(tmp_path / "parts") == saved_course(tmp_path / "whole")


def test_workers_return_the_tuned_constants(tmp_path):
    config = settings(tmp_path, np.sin(2 * a) + NOISE, 2, sample=64, resample=True)
    assert gp.run(config, workers=2).population == gp.run(config).population


def test_nothing_in_fitting_rounds_as_the_processor_chooses():
    """BLAS, LAPACK and NumPy's own exp and log all pick their code by processor."""
    varying = {"linalg", "einsum", "dot", "matmul", "exp", "log", "polyfit", "corrcoef"}
    for folder in (
        "fit/scoring",
        "evolution/tuning",
        "fit/finishing",
        "evaluation",
        "formulas/algebra",
    ):
        paths = list((ROOT / "pygpquick" / folder).glob("*.py"))
        assert paths, folder
        for path in paths:
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                is_numpys = isinstance(node, ast.Attribute) and ast.unparse(node.value) == "np"
                assert not (is_numpys and node.attr in varying), path
                assert not isinstance(node, ast.MatMult), path
