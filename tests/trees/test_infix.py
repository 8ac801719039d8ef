"""Reading formulas."""

import math

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.formulas.export import infix
from pygpquick.trees import parsing
from pygpquick.trees.functions import BUILT_IN
from pygpquick.trees.new_constants import with_constants_of
from tests.trees import naive

x, y = np.array([0.25, 1.5, 3.0]), np.array([2.0, 0.5, 7.0])
EVERY_FUNCTION = [
    f"{name}/{each.arity}"
    for name, each in BUILT_IN.items()
    if each.on_numbers and name not in ("POW", "ROOT", "LN")  # `test_powers.py` has those.
]
NAMES = ["x", '"wind speed"', '"a-b"', "pi", "where", "lambda", '"lt"', '"sin"', "e"]


def values(tree):
    """On ordinary numbers, and on those that protection is for."""
    rng = np.random.default_rng(1)
    names = [gp.PrimitiveSet([name]).variables[0] for name in NAMES]
    columns = {name: rng.choice([0, 1, -2, 0.3, 7.5, np.inf, np.nan], 60) for name in names}
    return gp.evaluate(tree, columns, interpreter="recursive")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3*x**2 - sin(y)/2", 3 * x**2 - np.sin(y) / 2),
        ("x^2", x**2),
        ("x-1", x - 1),
        ("2*pi*x + 1e-3", 2 * math.pi * x + 1e-3),
        ("exp(-x**2/2)", np.exp(-(x**2) / 2)),
        ("sin(x * y)", np.sin(x * y)),
        ("(x * y)", x * y),
        ("x - y - 1 + x / y / 2", x - y - 1 + x / y / 2),
        ("-x^2 + -2^2 + +x - -y", -(x**2) - 4 + x + y),
        ("x^2^3 + 2^-1 + x^0 + x^1", x**8 + 1.5 + x),
        ("(-x)**7 * y**-3", -(x**7) / y**3),
        ("x**(1/2) + x**2.5 + x**-0.3 + x**y + 2**x", x**0.5 + x**2.5 + x**-0.3 + x**y + 2**x),
        ("(x - 1.5)**2 * 0**0.3 + abs(x - 1.5)**0.3", abs(x - 1.5) ** 0.3),
        ("ln(x) + LOG(y) + Max(x, y)", np.log(x * y) + np.maximum(x, y)),
        ("where(x < y, x, y) + where(x >= y, 1, 0)", np.minimum(x, y) + (x >= y)),
        ("x <= y", x <= y),
        ("x==1.5", x == 1.5),
        ('"the price" = x \N{MINUS SIGN} .5', x - 0.5),
        ("\ufeff% a comment\n  % another = 1\nbest of run = x\n  * y\n", x * y),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_it_means_what_python_does(text, expected):
    found = gp.evaluate(text, {"x": x, "y": y}, interpreter="recursive")
    np.testing.assert_allclose(found, np.asarray(expected, float), rtol=1e-13)


@pytest.mark.parametrize(
    "tokens",
    [
        [*EVERY_FUNCTION, *NAMES, 0, 1, 2, -2, -0.0, -0.5, 1e-300, 1 / 3, 1e22],
        "ADD MUL x -2 -0.1",
        "SUB MUL NEG x -2 3",
        "ADD SUB MUL x -2 3",
        "ADD4 MUL INV SINE x e -2 3",
        "SQRT LOG ABS SQUARE NEG x -3",
        "IF IFLTE GT/2 LE/2 x e 0",
    ],
    ids=lambda tokens: str(tokens)[:20],
)
def test_an_exported_formula_reads_back_with_the_same_values(tokens):
    primitives = gp.PrimitiveSet(tokens)
    for seed in range(150):
        tree = naive.random_tree(primitives, seed % 25, seed)
        text = tree.export("infix")
        for again in (gp.Tree.parse(text, primitives), gp.Tree.parse(text)):
            np.testing.assert_array_equal(values(again), values(tree), text)
            assert again.depth == max(naive.structure(again)[2])


@pytest.mark.parametrize(
    ("text", "tokens", "program"),
    [
        ("sqrt(abs(x)) - 2 * x**2", None, "(SUB (SQRT x) (MUL 2 (SQUARE x)))"),
        ("WIDGET(x, -1) + y", None, "(ADD (WIDGET x -1) y)"),
        ("x**3", "MUL x", "(MUL (MUL x x) x)"),
        ("x - 2 * x", "ADD MUL x -2", "(ADD x (MUL -2 x))"),
        ("-x", "SUB x 0", "(SUB 0 x)"),
        ("x / y", "MUL INV x y", "(MUL x (INV y))"),
        ("x > y", "LT/2 x y", "(LT y x)"),
        ("pi * 2", "MUL pi 2", "(MUL pi 2)"),
        ("pi", "3.141592653589793", "3.141592653589793"),
    ],
)
def test_it_uses_what_the_set_has(text, tokens, program):
    assert str(gp.Tree.parse(text, tokens)) == program


@pytest.mark.parametrize(
    ("text", "tokens", "program"),
    [
        ('(ADD "wind-speed" "x^2")', None, '(ADD "wind-speed" "x^2")'),
        ("(NEG a*b)", "NEG a*b", '(NEG "a*b")'),
        ("(SIN pi)", None, "(SIN pi)"),
        ("(WIDGET -1)", None, "(WIDGET -1)"),
        ("ADD -1 -2", None, "(ADD -1 -2)"),
        ("a-b", "SUB a b a-b", '"a-b"'),
        ("sqrt(abs(x))", None, "(SQRT (ABS x))"),
        ("x % 2", None, "x"),
    ],
)
def test_prefix_text_keeps_its_meaning(text, tokens, program):
    assert str(gp.Tree.parse(text, tokens)) == program


def test_several_trees_read_back():
    trees = {"ONE": "ADD 1", "F": "ADD MUL ONE a b", "main": 'SUB F ONE x "a; b = c" -2'}
    primitives = gp.PrimitiveSet(trees=trees)
    text = 'ONE = (ADD 1 1)\nF = (ADD (MUL a b) ONE)\nmain = (SUB (F x "a; b = c") (F ONE -2))'
    tree = gp.Tree.parse(text, primitives)
    for formulas in (tree.export("infix"), infix(tree)):
        assert gp.Tree.parse(formulas, primitives) == tree
        assert str(gp.Tree.parse(formulas)) == str(tree)


def test_types_choose_and_add_constants():
    types = {"IF": "bool float float -> float", "LT": "float float -> bool"}
    primitives = gp.PrimitiveSet(
        "IF LT LAG/2 x 1 1:int", types=types | {"LAG": "float int -> float"}
    )
    text = "where(x < 2.5, LAG(x, 1), LAG(1, 7))"
    larger = with_constants_of(text, primitives)
    assert larger.tokens()[len(primitives) :] == ["2.5", "7:int"]
    assert str(gp.Tree.parse(text, larger)) == "(IF (LT x 2.5) (LAG x 1) (LAG 1 7))"
    with pytest.raises(gp.InputError, match="not well typed"):
        gp.Tree.parse("x < 1", primitives)


@pytest.mark.parametrize(
    ("text", "tokens", "message"),
    [
        ("x +", None, "column 4: The formula ends"),
        ("x +\n * 2", None, r"line 2, column 2: A number or a name must come before '\*'"),
        ("2 x + 1", None, r"column 3: An operator such as \* must come before 'x'"),
        ("1 + 2(x)", None, "An operator such as"),
        ("1 + sin(x", None, "column 5: This bracket is never closed"),
        ("x + 1)", None, "column 6: This closing bracket"),
        ("x + 1,5", None, "A comma only separates"),
        ("1 + x % 2", None, "A formula has no '%'"),
        ("0 < x < 1", None, "do not chain"),
        ("1 + 1e999", None, "column 5: '1e999'"),
        ('1 + "x', None, "well-quoted"),
        ("1 + sin", None, r"sin is a function. Write sin\(...\)"),
        ("1 + max(x)", None, "max takes 2 arguments, but has 1"),
        ("1 + sqrt()", None, "sqrt takes 1 argument, but has 0"),
        ("sine2(x) + 1", None, "Did you mean 'sine'"),
        ("F(x) + F(x, x)", None, "F takes 1 argument, but has 2"),
        ("x + (-8)**0.5", None, "not a finite, real number"),
        ("x + 9**9**9", None, "not a finite, real number"),
        ("x ** 1e300", "MUL x", "Its powers make over"),
        ("1 + sped", "ADD 1 speed", "column 5: 'sped' is not in the set. Did you mean 'speed'"),
        ("x * x", "ADD x", "column 3: This needs MUL"),
        ("x + 2.5", "ADD x", "column 5: The constant 2.5 is not in the set"),
        ("(ADD x -1 2)", None, "ADD takes 2 arguments, but has more"),
        ("(ADD -1 (NEG x)", None, r"ADD still lacks its \)"),
        ("(ADD (NEG x) -1", None, r"ADD still lacks its \)"),
        ("(NEG -1)", "NEG x", "'-1' is not in the set"),
        ("(ADD -1 2.5)", "ADD -1", "'2.5' is not in the set"),
    ],
)
def test_a_mistake_is_named(text, tokens, message, monkeypatch):
    monkeypatch.setattr("pygpquick.trees.infix_meaning._MOST_ADDED", 1000)
    with pytest.raises(parsing.MalformedText, match=message):
        gp.Tree.parse(text, tokens)


def test_any_jumble_is_a_tree_or_a_message():
    rng, trees = np.random.default_rng(1), 0
    tokens = [*'(()),+-*/^<=;%"\nxxx0', "2.5", "1e308", "sin(", "max(", "where(", "F(", "pi", " "]
    for _ in range(2000):
        text = "".join(rng.choice(tokens, rng.integers(1, 9)))
        primitives = with_constants_of(text, gp.PrimitiveSet("ADD MUL SQUARE INV SINE x"))
        for given in (None, primitives):
            try:
                tree = gp.Tree.parse(text, given)
            except gp.InputError:
                continue
            trees += 1
            assert naive.flaw_position(tree.nodes.tolist(), tree.primitives.arities) is None
    assert trees > 150


@pytest.mark.parametrize(
    ("before", "after"),
    [("-(", ")"), ("", " - 2 * x"), ("", " * 2"), ("1 + (", ")"), ("sin(", "+1)")],
)
def test_depth_and_pieces_are_no_obstacle(before, after, monkeypatch):
    monkeypatch.setattr(parsing, "PIECE", 1000)
    assert gp.Tree.parse("1 + " + before * 5000 + "x" + after * 5000).depth > 5000


def test_a_problem_scores_text():
    quartic = gp.problem("quartic")
    assert quartic.error("X^4 + X^3 + X^2 + X") < 1e-6
    assert quartic.error("abs(x)^4 + x^3 + x^2 + x + 0.25") == pytest.approx(0.25, 1e-5)


def test_commands_read_a_file_that_holds_a_formula(tmp_path, capsys):
    (tmp_path / "f.txt").write_text("y = 3*x^2 - 1\n")
    assert (
        main(["check", str(tmp_path / "f.txt")]) == main(["export", str(tmp_path / "f.txt")]) == 0
    )
    assert capsys.readouterr().out.endswith("size 6, depth 4.\n3 * x**2 - 1\n")
