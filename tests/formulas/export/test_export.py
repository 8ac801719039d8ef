"""What all formats share, and the command."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.core.registry import Registration
from pygpquick.fit.models.saved import load_model
from pygpquick.formulas.export import FORMATS, export, infix
from pygpquick.formulas.export.program import prepare_export
from pygpquick.trees.functions import BUILT_IN, FUNCTIONS, Function

TREE = gp.Tree.parse("(DIV speed (ADD mass 1))")


@pytest.mark.parametrize("to", FORMATS)
def test_no_built_in_is_missing(to):
    for name, function in BUILT_IN.items():
        if function.on_numbers or to not in ("python", "c"):
            tree = gp.Tree.parse(f"({name}{' other' * (function.arity - 1)} last)")
            assert "last" in tree.export(to)


@pytest.mark.parametrize("to", [name for name in FORMATS if name != "sympy"])
def test_a_chain_100_000_deep(to):
    text = gp.Tree(np.arange(100_001) // 100_000, "TANH X").export(to)
    assert text.lower().count("tanh") >= 100_000


@pytest.mark.parametrize("to", FORMATS)
def test_a_giant_is_refused(to):
    with pytest.raises(gp.InputError, match="at most 1,000,000 nodes"):
        gp.Tree(np.arange(1_000_001) // 1_000_000, "NEG X").export(to)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "pyton"}, "Did you mean 'python'"),
        ({"to": None}, "no format"),
        ({"tree": "(NEG X)"}, "Use Tree.parse"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(gp.InputError, match=message):
        export(**{"tree": TREE, "to": "c"} | options)


def test_a_models_inputs_must_differ():
    with pytest.raises(gp.InputError, match="different column names"):
        prepare_export(TREE, ["speed", "mass", "mass"])


def test_digits_must_be_positive():
    with pytest.raises(gp.InputError, match="digits"):
        infix(TREE, 0)


@pytest.mark.parametrize("name", ["tree.txt", "tree.gpt"])
@pytest.mark.parametrize("to", FORMATS)
def test_the_command_prints_a_file(to, name, tmp_path, capsys):
    TREE.save(tmp_path / name)
    assert main(["export", str(tmp_path / name), "--to", to]) == 0
    out, err = capsys.readouterr()
    assert out == TREE.export(to) + "\n"
    assert ("leaves protection out" in err) == (to in ("infix", "sympy"))


def test_the_command_explains_a_bad_file(tmp_path, capsys):
    (tmp_path / "bad.txt").write_text("(ADD X")
    for name, message in (("bad.txt", "line 1"), ("absent.txt", "No such file")):
        assert main(["export", str(tmp_path / name)]) == 2
        out, err = capsys.readouterr()
        assert not out and name in err and message in err


def test_the_command_exports_a_run_with_its_columns_and_precision(tmp_path, capsys):
    X = np.random.default_rng(1).normal(size=(40, 3))
    table = np.column_stack([X, X[:, 2] / (X[:, 0] + 0.1)])
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="z z,ADD,2020,Y", comments="")
    config = {
        "seed": 1,
        "problem": {"name": "table", "path": str(tmp_path / "t.csv"), "target": "Y"},
        "population": {"size": 50},
        "stop": {"generations": 3},
    }
    gp.run(config, out=tmp_path / "run")
    capsys.readouterr()
    assert main(["export", str(tmp_path / "run"), "--to", "python"]) == 0
    exec(capsys.readouterr().out, module := {})
    assert module["INPUTS"] == ("z z", "ADD", "2020")
    model = load_model(tmp_path / "run")
    values = gp.evaluate(model.tree, dict(zip(model.inputs, X.T.astype("f4"), strict=True)))
    expected = values.astype(np.float64)
    np.testing.assert_array_equal(module["predict"](X), expected)


def test_a_registered_function_prints_by_name_and_has_no_code(monkeypatch):
    cube = Registration(Function("CUBE", 1, "", lambda a: a * a * a))
    monkeypatch.setitem(FUNCTIONS._registrations, "CUBE", cube)
    tree = gp.Tree.parse("CUBE X")
    for to in ("infix", "latex", "sympy", "dot"):
        assert "CUBE" in tree.export(to)
    for to in ("python", "c"):
        with pytest.raises(gp.InputError, match="CUBE is not built in"):
            tree.export(to)
