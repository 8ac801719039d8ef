"""Exported Python and C compute what `evaluate` does, bit for bit."""

import ctypes
import itertools
import operator
import shutil
import subprocess

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.formulas.export import FORMATS
from pygpquick.formulas.export.program import prepare_export
from tests.trees import naive

EVERYTHING = gp.PrimitiveSet([*naive.NUMERIC, *"PQRS", 0, "-0", 0.1, -3, 1e-42, 1e300, -1e300])
STRICT = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")


def from_python(source, folder, flags=()):
    module = {}
    exec(compile(source.encode(), "exported.py", "exec"), module)
    return module["predict"]


def from_c(source, folder, flags=STRICT):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    path = folder / f"model{len(list(folder.iterdir()))}.c"
    path.write_text(source + "\n", "utf-8")
    command = ["cc", *flags, "-shared", "-fPIC", path, "-o", path.with_suffix(".so"), "-lm"]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    predict = ctypes.CDLL(str(path.with_suffix(".so"))).predict
    predict.restype, predict.argtypes = ctypes.c_double, [ctypes.c_void_p]
    return lambda X: np.array([predict(r.ctypes.data) for r in np.array(X, float, order="C")])


@pytest.fixture(params=["python", "c"])
def build(request, tmp_path):
    load = {"python": from_python, "c": from_c}[request.param]
    return lambda tree, flags=STRICT, **options: load(
        FORMATS[request.param].write(prepare_export(tree, **options)), tmp_path, flags
    )


def expected(tree, X):
    return gp.evaluate(tree, X, interpreter="recursive").astype(np.float64)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_function(build, dtype):
    """One program holds them all, and the first column chooses among them."""
    arity = dict(zip(EVERYTHING.names, EVERYTHING.arities, strict=True))
    choices = [
        f"IFLTE which {at} {name} {' '.join('PQRS'[: arity[name]])}"
        for at, name in enumerate(naive.NUMERIC)
    ]
    tree = gp.Tree.parse(" ".join(choices) + " 0")
    cases = naive.hard_cases(4, dtype)
    X = np.vstack([np.insert(cases, 4, at, axis=1) for at in range(len(choices))])
    for flags in (STRICT, ("-O3", "-march=native")):  # The second fuses arithmetic if it may.
        predict = build(tree, flags, precision=dtype.__name__)
        naive.assert_same_bits(predict(X), expected(tree, X))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_random_programs(build, dtype):
    X = naive.hard_cases(4, dtype)
    for seed in range(6):
        tree = naive.random_tree(EVERYTHING, 15 * seed, seed)
        naive.assert_same_bits(build(tree, precision=dtype.__name__)(X), expected(tree, X))


@pytest.mark.parametrize("text", ["X", "0.1", "-1e300", "(DIV 1 0)", "(SIN 1e30)", "(PROG2 X 2)"])
def test_leaves_and_constant_programs_give_a_value_a_row(build, text):
    tree, X = gp.Tree.parse(text), np.array([[1.5], [2.5]], np.float32)
    naive.assert_same_bits(build(tree, precision="float32")(X), expected(tree, X))


def test_inputs_are_rounded_to_the_precision(build):
    tree, X = gp.Tree.parse("(DIV b (ADD a 0.1))"), np.random.default_rng(1).normal(size=(50, 3))
    predict = build(tree, inputs=["b", "spare", "a"], precision="float32")
    values = expected(tree, X[:, [2, 0]].astype(np.float32))
    naive.assert_same_bits(predict(X), values)


def test_any_column_name_stays_text(build):
    tree = naive.awkward_tree()
    X = np.random.default_rng(1).normal(size=(5, len(naive.AWKWARD_NAMES)))
    columns = dict(zip(naive.AWKWARD_NAMES, X.T, strict=True))
    naive.assert_same_bits(build(tree, inputs=naive.AWKWARD_NAMES)(X), expected(tree, columns))


@pytest.mark.parametrize("depth", [1500, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_deep_chain_runs(build, depth):
    tree = gp.Tree.parse("ADD " * depth + "X " + "NEG X " * depth)
    assert build(tree)(np.array([[2.0]])).tolist() == [2 - 2 * depth]


def test_python_checks_its_columns_and_leaves_them_alone():
    predict = from_python(gp.Tree.parse("(ADD a b)").export("python"), None)
    with pytest.raises(ValueError, match="a column for each"):
        predict(np.ones((4, 3)))
    assert predict([[1, 2]]).tolist() == [3]
    assert predict(np.ones((0, 2))).shape == (0,)
    X = np.ones(3)
    assert not np.shares_memory(from_python(gp.Tree.parse("X").export("python"), None)(X), X)


@pytest.mark.parametrize("to", ["python", "c"])
def test_a_function_with_no_code_is_named(to):
    with pytest.raises(gp.InputError, match="WIDGET is not built in"):
        gp.Tree.parse("(WIDGET X X X)").export(to)
    with pytest.raises(gp.InputError, match="IF_FOOD_AHEAD has no value on numbers"):
        gp.Tree.parse("(IF_FOOD_AHEAD MOVE LEFT)").export(to)
    assert "WIDGET" not in gp.Tree.parse("(NEG X)", "NEG WIDGET/3 X").export(to)


@pytest.mark.parametrize("name", ["LT", "LE", "GT", "GE", "EQ"])
def test_a_comparison_is_pythons_own(build, name):
    tree = gp.Tree.parse(f"({name} a b)")
    X = np.array(list(itertools.product([-1.0, 0.0, 2.0, np.inf, np.nan], repeat=2)))
    truths = getattr(operator, name.lower())(*X.T).astype(float).tolist()
    assert gp.evaluate(tree, X).tolist() == expected(tree, X).tolist() == truths
    assert build(tree)(X).tolist() == truths
    for (a, b), truth in zip(X, truths, strict=True):
        if np.isfinite([a, b]).all():
            assert tree.to_sympy().subs({"a": a, "b": b}) == int(truth)
