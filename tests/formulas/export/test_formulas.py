"""The forms for reading: infix, LaTeX, SymPy and Graphviz."""

import ast
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy

import pygpquick as gp
from pygpquick.formulas.export import infix, protection_note
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.tokens import visible
from tests.trees import naive

parse = gp.Tree.parse
ARITHMETIC = gp.PrimitiveSet("ADD SUB MUL DIV ADD4 NEG INV SQUARE a b c -2 0.5 -1e-7")
# The others are NaN for some arguments, and `test_powers.py` has them.
TOTAL = [name for name in naive.NUMERIC if name not in ("POW", "ROOT", "LN")]
EVERYTHING = gp.PrimitiveSet([*TOTAL, *"abcd", -2, 0.5])
X = np.random.default_rng(1).uniform(-2, 2, (30, 4))
COLUMNS = dict(zip("abcd", X.T, strict=True))
NUMPY = {name: getattr(np, name) for name in ("sin", "cos", "exp", "log", "tanh", "sqrt", "where")}
NUMPY |= {"min": np.minimum, "max": np.maximum}


def alone(name):
    return parse(f"{name} {' '.join('abcd'[: FUNCTIONS[name].arity])}")


def unprotected_trees(primitives, count):
    """Random trees, with their values, that never divide by or take the logarithm of about 0."""
    for seed in range(count):
        tree = naive.random_tree(primitives, 2 + seed % 20, seed)
        _, _, _, ends = naive.structure(tree)
        names = [primitives.names[opcode] for opcode in tree.nodes]
        risky = [at + 1 for at, name in enumerate(names) if name in ("INV", "LOG")]
        risky += [ends[at + 1] for at, name in enumerate(names) if name == "DIV"]
        if all(abs(gp.evaluate(tree.subtree(at), COLUMNS)).min() > 1e-9 for at in risky):
            yield tree, gp.evaluate(tree, COLUMNS)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("ADD a MUL b 2", "a + b * 2"),
        ("MUL ADD a b c", "(a + b) * c"),
        ("SUB SUB a b c", "a - b - c"),
        ("SUB a SUB b c", "a - (b - c)"),
        ("DIV a MUL b c", "a / (b * c)"),
        ("MUL a DIV b c", "a * (b / c)"),
        ("NEG SQUARE a", "-a**2"),
        ("SQUARE -2", "(-2)**2"),
        ("SQUARE SQUARE a", "(a**2)**2"),
        ("NEG NEG a", "-(-a)"),
        ("SUB a -0.5", "a + 0.5"),
        ("ADD a MUL -2 b", "a - 2 * b"),
        ("ADD a DIV -2 b", "a + (-2) / b"),
        ("LOG SQRT a", "log(abs(sqrt(abs(a))))"),
        ("IFLTE a 1 b ADD b c", "where(a <= 1, b, b + c)"),
        ("WIDGET/2 NOT a -1", "WIDGET(NOT(a), -1)"),
        ('MUL "a b" ADD "2020" lambda', '"a b" * ("2020" + "lambda")'),
    ],
)
def test_infix(text, formula):
    assert parse(text).export("infix") == formula


def test_infix_computes_the_same_bits_and_has_no_spare_brackets():
    checked = 0
    for tree, values in unprotected_trees(ARITHMETIC, 200):
        formula = tree.export("infix")
        exact = re.sub(r"(?<![\d.e*])(?<!e-)(\d+)(?![\d.e])", r"\1.0", formula)
        np.testing.assert_array_equal(eval(exact, dict(COLUMNS)) + 0 * values, values, formula)
        if "(-" not in formula:
            assert formula.count("(") == ast.unparse(ast.parse(formula)).count("(")
        checked += 1
    assert checked > 150


@pytest.mark.parametrize("name", TOTAL)
def test_each_function_reads_as_what_it_computes(name):
    tree = alone(name)
    values = gp.evaluate(tree, COLUMNS)
    if not infix(tree).startswith(name):
        np.testing.assert_allclose(eval(infix(tree), NUMPY | COLUMNS), values, rtol=1e-14)
    for formula in (tree.to_sympy(), sympy.sympify(tree.export("sympy"))):
        np.testing.assert_allclose(sympy.lambdify(list("abcd"), formula)(*X.T), values, rtol=1e-14)


def test_rounding():
    tree = parse("(ADD (MUL 0.123456789 a) 12345678)")
    assert infix(tree) == "0.123456789 * a + 12345678"
    assert infix(tree, 3) == "0.123 * a + 1.23e+07"


def test_protection_is_mentioned_exactly_when_it_is_left_out():
    zeros = dict.fromkeys("abcd", np.zeros(1))
    for name in TOTAL:
        tree = alone(name)
        with np.errstate(all="ignore"):
            plain = infix(tree).startswith(name) or np.isfinite(eval(infix(tree), NUMPY | zeros))
        assert (protection_note(tree) is None) == bool(plain), name
        assert tree.export("latex").startswith("% ") != bool(plain)
    assert protection_note(parse("(ADD X X)", "ADD DIV X")) is None


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("DIV ADD a X12 SUB b -1", r"\frac{a + X_{12}}{b + 1}"),
        ("SQUARE DIV a b", r"\left(\frac{a}{b}\right)^{2}"),
        ("MUL a NEG b", r"a \cdot \left(-b\right)"),
        ("SQUARE 2e-09", r"\left(2 \cdot 10^{-9}\right)^{2}"),
        ("SQRT wind_speed", r"\sqrt{\left|\text{wind\_speed}\right|}"),
        ('ADD "50%" "2020"', r"\text{``50\%''} + \text{``2020''}"),
        ("MY_OWN/1 a", r"\text{MY\_OWN}\left(a\right)"),
    ],
)
def test_latex(text, formula):
    assert parse(text).export("latex").splitlines()[-1] == formula


def test_latex_arithmetic_means_the_same():
    swaps = {r"\left": "", r"\right": "", r"\cdot": "*", r"\frac{": "({", "}{": ")/(", "^{": "**{"}
    for tree, values in unprotected_trees(ARITHMETIC, 200):
        formula = tree.export("latex").splitlines()[-1].replace("10^{-7}", "1e-7")
        formula = formula.replace("^{2}", "**2")
        for old, new in (swaps | {"{": "(", "}": "))"}).items():
            formula = formula.replace(old, new)
        np.testing.assert_allclose(eval(formula, dict(COLUMNS)) + 0 * values, values, 1e-6, 1e-9)


def test_names_stay_text_in_infix_and_latex():
    tree = naive.awkward_tree()
    terms = re.findall(r'\* ("(?:[^"\\]|\\.)*"|\w+)', infix(tree))
    assert [json.loads(t) if t[0] == '"' else t for t in terms] == naive.AWKWARD_NAMES
    latex = tree.export("latex")
    assert latex.isprintable() and infix(tree).isprintable()
    bare = re.sub(r"\\(text[a-z]*|symbol|cdot|[#$%&_{}])", "", latex)
    assert not set(bare) & set("\\#$%&_^~")
    assert bare.count("{") == bare.count("}")


def test_sympy_gives_the_same_values():
    for tree, values in unprotected_trees(EVERYTHING, 80):
        with np.errstate(all="ignore"):
            computed = sympy.lambdify(list("abcd"), tree.to_sympy())(*X.T)
        np.testing.assert_allclose(computed + 0 * values, values, 1e-6, 1e-9, err_msg=str(tree))


def test_sympy_names_and_constants():
    a = sympy.Symbol("a")
    assert parse("(ADD a (MUL a 2))").to_sympy() == 3 * a
    assert str(parse("(NOT (AND a (BOOL b)))").to_sympy().args[0]) == "(1, ~((a > 0) & (b > 0)))"
    assert parse("(DIV a (SUB a a))").to_sympy() == 1
    assert parse("(ADD a (LOG 0))").to_sympy() == a
    assert parse("(WIDGET a 1)").to_sympy() == sympy.Function("WIDGET")(a, 1)
    assert sympy.sympify(parse("(gamma/1 a)").export("sympy")) == sympy.Function("gamma")(a)
    assert "0.30000000000000004*" in parse("(MUL 0.30000000000000004 a)").export("sympy")
    tree = naive.awkward_tree()
    assert {symbol.name for symbol in tree.to_sympy().free_symbols} == set(naive.AWKWARD_NAMES)
    assert sympy.sympify(tree.export("sympy")) == tree.to_sympy()


def test_sympy_neither_explodes_nor_overflows_the_stack():
    assert "**" in parse("SQUARE " * 60 + "MUL 2 a").export("sympy")
    test = " ".join(f"ADD IF x{at} a b" for at in range(40))
    assert parse(f"IF {test} a a b").export("sympy").count("Piecewise") == 40
    for text, message in [
        ("SIN " * 4000 + "a", "too deep"),
        ("NEG " * 5000 + "a", "at most 5,000 nodes"),
        ("ADD a EXP 1000", "always inf"),
    ]:
        with pytest.raises(gp.InputError, match=message):
            parse(text).export("sympy")


def test_the_graph_has_each_edge_in_order():
    tree = naive.random_tree(EVERYTHING, 200, 1)
    edges = re.findall(r"n(\d+) -> n(\d+)", tree.export("dot"))
    assert [(int(b), int(a)) for a, b in edges] == list(enumerate(naive.structure(tree)[0]))[1:]


@pytest.mark.skipif(not shutil.which("dot"), reason="no Graphviz")
def test_graphviz_draws_every_name_as_it_is():
    source = naive.awkward_tree().export("dot").encode()
    svg = subprocess.run(["dot", "-Tsvg"], input=source, capture_output=True, check=True).stdout
    labels = {text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")}
    assert labels >= {visible(name) for name in naive.AWKWARD_NAMES if name.strip()}
