"""`Tree.simplify`, against the interpreters."""

import itertools
import pickle

import numpy as np
import pytest

import pygpquick as gp
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.typed_sets import CLASSIFIER, WEIGHTED, is_well_typed

parse = gp.Tree.parse
PLAIN = "ADD SUB MUL DIV ADD4 NEG ABS INV SQUARE SQRT SIN COS EXP LOG TANH MIN MAX"
SIZES = [5, 9, 15, 25, 41]


def checked(tree):
    """The simplified tree, which keeps the promises about its form."""
    short = tree.simplify()
    assert short.size <= tree.size and short.primitives.variables == tree.primitives.variables
    assert is_well_typed(short.nodes, short.primitives)
    assert parse(str(short), short.primitives) == short
    return short


def values(tree, X):
    return gp.evaluate(tree, X, interpreter="recursive")


def is_ordinary(tree, X):
    """By case: whether no node is vast, and protection and ties play no part."""
    parts = gp.evaluate([tree.subtree(at) for at in range(tree.size)], X, threads=1)
    names = [tree.primitives.names[opcode] for opcode in tree.nodes]
    second = {at: at + 1 + tree.subtree(at + 1).size for at in range(tree.size - 1)}
    with np.errstate(all="ignore"):
        risks = [np.ones(len(X))]
        for at, name in enumerate(names[:-1]):
            if name in ("INV", "LOG", "LN", "POW", "SQRT", "ROOT", "IF", "NOT", "DIV"):
                risks.append(parts[second[at] if name == "DIV" else at + 1])
            elif name in ("IFLTE", "LT", "GT"):
                risks.append(parts[at + 1] - parts[second[at]])
    return (abs(parts) < 1e4).all(axis=0) & (np.abs(risks) > 1e-4).all(axis=0)


@pytest.mark.parametrize(
    ("text", "short"),
    [
        ("(ADD (MUL x (SUB 3 2)) (MUL 0 (SIN y)))", "x"),
        ("(IF (SUB 1 2) x (IFLTE y y (NEG (NEG y)) x))", "y"),
        ("(IF x (IF x y 1) (IF x 2 y))", "y"),
        ("(IF (COS (NEG (ABS x))) (ADD y (ADD y y)) (DIV x 0))", "(IF (COS x) (MUL 3 y) 1)"),
        ("(DIV (MUL (IF x y 2) x) (MUL x 0.5))", "(MUL 2 (IF x y 2))"),
        ("(ADD x (EXP 1000))", "(ADD x (EXP 1000))"),
        ("(MUL x (ADD y 1))", "(MUL x (ADD y 1))"),
        ("(NAND (NAND a a) (NOT (NOT (NAND b (OR b a)))))", "(OR a b)"),
        ("(IF_FOOD_AHEAD (PROG2 (IF_FOOD_AHEAD a b) c) d)", "(IF_FOOD_AHEAD (PROG2 a c) d)"),
        ("(IF_FOOD_AHEAD (PROG2 c (IF_FOOD_AHEAD a b)) d)", None),
        ("(PROG2 MOVE (SUB LEFT LEFT))", None),
        ("(MUL 0 (WIDGET x))", None),
    ],
)
def test_known_cases(text, short):
    assert str(checked(parse(text))) == (short or text)


@pytest.mark.parametrize(
    "primitives",
    [
        "ADD SUB MUL DIV x y 1 2",
        f"{PLAIN} x y 0 1 -2 0.5",
        "MUL DIV SUB POW/2 ROOT/1 LN/1 EXP LOG SQRT ABS x y 3 -1 0.5",
        "ADD SUB MUL IF IFLTE LT/2 NOT x y 0 1 2",
        "MUL SQRT EXP LOG POW LN 3",
        CLASSIFIER,
        WEIGHTED,
    ],
    ids=lambda primitives: str(primitives)[:30],
)
def test_random_programs_keep_their_values(primitives, count=10):
    trees = gp.random_trees(SIZES * count, primitives, rng=1)
    X = np.random.default_rng(1).uniform(-2, 3, (12, len(trees.primitives.variables)))
    saved = compared = 0
    for tree in trees:
        short, rows = checked(tree), is_ordinary(tree, X)
        found, true = values(short, X)[rows], values(tree, X)[rows]
        np.testing.assert_allclose(found, true, 1e-7, 1e-7, err_msg=f"{tree} became {short}")
        saved, compared = saved + tree.size - short.size, compared + rows.sum()
    assert saved > 2 * count and compared > 10 * count


@pytest.mark.parametrize(
    "primitives",
    [
        gp.PrimitiveSet("AND OR NAND NOR a b c"),
        gp.PrimitiveSet("IF NOT XOR BOOL a b c d e f 1"),
        gp.PrimitiveSet(trees={"F": "AND NOR p q", "G": "F OR p q r", "main": "F G NAND a b c"}),
    ],
    ids=["gates", "multiplexer", "ADFs"],
)
def test_boolean_programs_keep_their_truth_tables_and_shrink(primitives):
    X = np.array(list(itertools.product([0.0, 1.0], repeat=len(primitives.variables))))
    trees = gp.build_trees({"name": "uniform", "min_size": 21, "max_size": 41}, 15, primitives, 1)
    shorts = [checked(tree) for tree in trees]
    assert (gp.evaluate(trees, X) == [gp.evaluate(short, X) for short in shorts]).all()
    assert sum(short.size for short in shorts) < 0.75 * trees.sizes.sum()


def test_truth_tables_stop_at_twelve_inputs():
    def absorbed(count):
        return parse("OR x0 " + "".join(f"AND x{at} " for at in range(1, count)) + "x0").simplify()

    assert (absorbed(12).size, absorbed(13).size) == (1, 27)


def test_the_ant_eats_the_same():
    ant = gp.problem("ant")
    trees = gp.random_trees([10, 30, 100] * 40, ant.primitives, rng=1)
    shorts = [checked(tree) for tree in trees]
    assert list(map(ant.error, shorts)) == list(map(ant.error, trees))
    assert sum(short.size for short in shorts) < 0.95 * trees.sizes.sum()


@pytest.mark.parametrize("sequence", ["", "PROG2"])
def test_the_same_actions_run_in_the_same_order(sequence):
    @gp.register_action
    def tick(world):
        world.append("tick")
        return len(world) % 3 - 1

    @gp.register_action
    def twice(world, argument):
        world.append(argument() + argument())

    own = f"ADD SUB MUL MIN IF IFLTE tick twice 0 1 {sequence}"
    primitives = gp.PrimitiveSet(trees={"F": f"{own} p", "main": f"{own} F x"})
    saved = 0
    for tree in gp.build_trees({"name": "uniform", "max_size": 20}, 60, primitives, 1):
        short, before, after = checked(tree), [], []
        assert short.compile()(after, 2.0) == tree.compile()(before, 2.0) and after == before
        saved += tree.size - short.size
    assert saved > 100


def test_a_type_without_constants_gets_none_but_still_decides():
    tree = parse("(AND flag (LT (IF (LT X X) Y (ADD X X)) (ADD X X)))", CLASSIFIER)
    assert str(checked(tree)) == "(AND flag (LT (ADD X X) (ADD X X)))"
    casts = gp.PrimitiveSet("MUL NEG n 1", types={"MUL": "int float -> float", "n": "int"})
    assert str(checked(parse("(MUL n 1)", casts))) == "(MUL n 1)"


def test_new_primitives_go_at_the_end_of_the_set():
    primitives = gp.PrimitiveSet(["ADD", "y", "x", *range(253)])
    short = checked(parse("(ADD (ADD x x) (ADD (ADD x x) (ADD 250 250)))", primitives))
    assert str(short) == "(ADD (MUL 4 x) 500)"
    assert short.primitives.names == (*primitives.names, "MUL", "500")
    assert pickle.loads(pickle.dumps(short)) == short


def test_any_depth_works_and_too_many_nodes_are_refused():
    assert str(parse("ADD 0 NEG " * 2000 + "x").simplify()) == "x"
    assert parse("ADD x ADD x ADD x " + "SIN " * 100 + "x").simplify().size == 105
    for text in ("SIN " * 1500 + "x", "(POW (ADD 1 " * 25 + "x" + ") 63)" * 25):
        assert parse(text).simplify() == parse(text)
    with pytest.raises(gp.InputError, match="at most 100,000 nodes"):
        gp.Tree(np.r_[np.zeros(100_000, int), 1], "NEG x").simplify()
