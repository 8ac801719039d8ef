"""POW, ROOT and LN, against NumPy, and in every form. And `pi` in formulas."""

import math

import numpy as np
import pytest
import sympy

import pygpquick as gp
from tests.formulas.export.test_code import build, expected  # noqa: F401
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.trees import naive

parse = gp.Tree.parse
both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])
ALL_THREE = parse("(IF c (POW a b) (IF b (ROOT a) (LN a)))")
PI = repr(math.pi)


@both_precisions
def test_a_power_is_within_the_stated_bound(dtype):
    rng, info = np.random.default_rng(1), np.finfo(dtype)
    a = np.exp(rng.uniform(-1, 1, 60_000) * rng.choice([1e-3, 1, 5, 80], 60_000)).astype(dtype)
    reach = rng.choice([0.1, 1, 10, -0.9 * math.log(info.tiny)], a.size)
    b = (rng.uniform(-1, 1, a.size) * reach / (abs(np.log(a)) + 1e-4)).astype(dtype)
    a[::2], b[::2] = -a[::2], np.trunc(b[::2])
    true = np.power(a.astype(np.longdouble), b)
    ulps = abs(gp.evaluate("(POW a b)", np.c_[a, b]) - true) / np.spacing(abs(true).astype(dtype))
    assert (ulps <= 2 + 3 * abs(np.log(abs(true)))).all()


@both_precisions
def test_special_powers_are_numpys_apart_from_protection(dtype):
    edge = 2.0 ** np.finfo(dtype).nmant
    bases = [0, 1, 0.25, 4, np.inf]
    exponents = [0, 0.5, 1, 2, 3, edge / 2 + 0.5, edge / 2 + 1, edge + 1, 4 * edge, 1e30, np.inf]
    grid = np.meshgrid(*([*each, *-np.array(each), np.nan] for each in (bases, exponents)))
    a, b = (each.ravel().astype(dtype) for each in grid)
    with np.errstate(all="ignore"):
        true = np.power(a, b)
    true[(a == 0) & ~(b > 0)] = 1
    true[(a < 0) & (b != np.floor(b))] = np.nan
    found = gp.evaluate("(POW a b)", np.c_[a, b])
    np.testing.assert_allclose(found, true, rtol=16 * np.finfo(dtype).eps)


@both_precisions
def test_root_and_ln_are_nan_below_zero(dtype):
    x = naive.hard_cases(1, dtype)[:, 0]
    with np.errstate(all="ignore"):
        naive.assert_same_bits(gp.evaluate("(ROOT x)", x), np.sqrt(x))
        true = np.where(x == 0, 0, np.log(x))
    np.testing.assert_allclose(gp.evaluate("(LN x)", x), true, rtol=2 * np.finfo(dtype).eps)


@both_precisions
def test_every_interpreter_and_exported_code_give_the_same_bits(build, dtype):  # noqa: F811
    X = naive.hard_cases(2, dtype)
    X = np.vstack([np.insert(X, 2, c, axis=1) for c in (0, 1)])
    true = expected(ALL_THREE, X)
    naive.assert_same_bits(gp.evaluate(ALL_THREE, X).astype(float), true)
    naive.assert_same_bits(build(ALL_THREE, precision=dtype.__name__)(X), true)
    if dtype is np.float64:
        program = ALL_THREE.compile()
        naive.assert_same_bits(np.array([program(*row) for row in X.tolist()]), true)


@pytest.mark.parametrize(
    ("text", "formula", "latex"),
    [
        ("(POW a b)", "a**b", "a^{b}"),
        ("(POW (POW a b) -0.3)", "(a**b)**(-0.3)", r"\left(a^{b}\right)^{-0.3}"),
        ("(POW -2 (ADD a b))", "(-2)**(a + b)", r"\left(-2\right)^{a + b}"),
        ("(NEG (POW a 3))", "-a**3", "-a^{3}"),
        ("(ADD (ROOT a) (SQRT a))", "sqrt(a) + sqrt(abs(a))", r"\sqrt{a} + \sqrt{\left|a\right|}"),
        ("(SUB (LN a) b)", "log(a) - b", r"\ln\left(a\right) - b"),
        (f"(ADD a {PI})", "a + pi", r"a + \pi"),
        (f"(ADD pi {PI})", f'"pi" + {PI}', None),
        (f"(SIN {PI})", f"sin({PI})", None),
        (PI, PI, None),
    ],
)
def test_a_formula_reads_back_as_the_same_tree(text, formula, latex):
    tree = parse(text)
    assert tree.export("infix") == formula
    assert latex in (None, tree.export("latex").splitlines()[-1])
    assert parse(formula, tree.primitives) == tree
    assert parse(formula).primitives.variables == tree.primitives.variables


def test_formulas_and_sympy_have_the_programs_values():
    primitives = gp.PrimitiveSet(f"POW/2 ROOT/1 LN/1 MUL SUB ABS a b 3 -2 0.3 1.5 {PI}")
    columns = {"a": np.array([0.7, 2.5, -1.3]), "b": np.array([1.9, -3.0, 2.0])}
    checked = 0
    for tree in gp.random_trees([3, 4, 5, 6, 8] * 16, primitives, rng=1):
        parts = [gp.evaluate(tree.subtree(at), columns) for at in range(tree.size)]
        is_plain = ((abs(np.array(parts)) < 1e6) & (abs(np.array(parts)) > 1e-6)).all(axis=0)
        if is_plain.any():
            formula, true = tree.export("infix"), parts[0][is_plain]
            for again in (parse(formula), parse(formula, primitives)):
                np.testing.assert_allclose(gp.evaluate(again, columns)[is_plain], true, 1e-12)
            row = {name: column[is_plain][0] for name, column in columns.items()}
            assert complex(tree.to_sympy().subs(row)) == pytest.approx(true[0])
            checked += 1
    assert checked > 40


def test_sympy_keeps_pi_but_not_what_it_would_choke_on():
    a = sympy.Symbol("a")
    assert parse("a / (2 * pi)").to_sympy() == a / (2 * sympy.pi)
    assert parse("(POW (MUL 2 a) 1e15)").to_sympy().free_symbols == {a}
    with pytest.raises(gp.InputError, match="always nan"):
        parse(f"(IF (ROOT (NEG {PI})) a 1)").to_sympy()


def test_variables_of_these_names_are_quoted():
    tree = parse('(ADD (MUL "POW" "ROOT") "LN")')
    assert gp.PrimitiveSet("ADD POW ROOT LN X").arities == (2, 2, 1, 1, 0)
    columns = {"POW": [2.0], "ROOT": [3.0], "LN": [4.0]}
    assert gp.evaluate(tree, columns) == gp.evaluate(tree.export("infix"), columns) == [10]
    assert gp.evaluate('"POW"**"ROOT" + sqrt("LN")', columns) == pytest.approx([10])


def fitted(tmp_path, header, **problem):
    a, b = np.random.default_rng(1).uniform(1, 4, (2, 40))
    table = np.c_[a, b, a**1.37 * np.sqrt(b)]
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header=f"{header},y", comments="")
    settings = {"extends": "fit", "seed": 1, "problem": {"path": tmp_path / "t.csv", **problem}}
    best = gp.run(settings | {"population": {"size": 20}, "stop": {"generations": 0}}).best
    values = gp.evaluate(str(best), dict(zip(header.split(","), (a, b), strict=True)))
    np.testing.assert_allclose(values, table[:, 2], rtol=0.1)
    return {entry.name for entry in parse(str(best)).primitives.entries if entry.arity}


def test_fit_uses_them_whatever_the_columns_are_called(tmp_path):
    assert fitted(tmp_path, "a,b") == fitted(tmp_path, "POW,ROOT") == {"MUL", "POW", "ROOT"}
