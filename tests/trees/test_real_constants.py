"""Each real constant keeps its exact value, wherever its tree goes."""

import pickle

import numba
import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from tests.runs import ROOT

PLAIN = gp.PrimitiveSet("ADD SUB MUL DIV X Y 2 real(-1, 1)")
MIXED = gp.PrimitiveSet("ADD MUL SIN IF X Y real(0, 5) real(-1e-3, 1e-3)")
TYPED = gp.PrimitiveSet(
    "ADD MUL IF LT X Y 1:bool real(-1,1)",
    types={"IF": "bool float float -> float", "LT": "float float -> bool"},
)
ADFS = gp.PrimitiveSet(
    trees={"F": "ADD MUL A B real(-1,1)", "G": "ADD A 3", "main": "ADD SUB F G X Y real(5,6)"}
)
SETS = pytest.mark.parametrize("primitives", [PLAIN, MIXED, TYPED, ADFS], ids="1234")
X = np.random.default_rng(0).uniform(-2, 2, (700, 2))


def trees_of(primitives, count=20, rng=1):
    return gp.build_trees(
        {"name": "uniform", "min_size": 9, "max_size": 31}, count, primitives, rng
    )


def fixed(tree):
    """The same program from its text, in which every constant is an ordinary one."""
    return gp.Tree.parse(str(tree))


def by_name(rows):
    return {"X": rows[:, 0], "Y": rows[:, 1]}


@pytest.mark.parametrize("token", ["real(1,1)", "real(2,1)", "real(0)", "real(-1e308,1e308)"])
def test_a_wrong_range_is_refused(token):
    with pytest.raises(gp.InputError, match="is not a range"):
        gp.PrimitiveSet(f"ADD X {token}")


def test_sets_without_them_keep_a_byte_a_node():
    assert gp.random_tree(9, "ADD X 1 uniform(0,1)", rng=1).nodes.itemsize == 1


@pytest.mark.parametrize(
    "build",
    [
        lambda primitives: [gp.random_tree(70_001, primitives, rng=1)],
        lambda primitives: gp.random_trees([21] * 500, primitives, rng=1),
        lambda primitives: gp.build_trees("uniform", 500, primitives, rng=1),
        lambda primitives: gp.build_trees("ptc2", 500, primitives, rng=1),
        lambda primitives: gp.ramped_half_and_half(500, primitives, rng=1),
    ],
)
def test_builders_draw_each_value_uniformly_from_its_range(build):
    trees = build(gp.PrimitiveSet("ADD X real(2, 5)"))
    values = np.concatenate([tree.constants for tree in trees])
    assert np.unique(values).size == values.size > 1000
    assert stats.kstest(values, "uniform", (2, 3)).pvalue > 1e-3


@SETS
def test_text_files_and_pickles_keep_every_bit(primitives, tmp_path):
    trees = trees_of(primitives)
    assert pickle.loads(pickle.dumps(trees)) == trees
    for tree in trees:
        tree.save(tmp_path / "tree.gpt")
        tree.save(tmp_path / "tree.txt")
        copies = [
            gp.Tree.parse(str(tree), primitives),
            gp.Tree.load(tmp_path / "tree.gpt"),
            gp.Tree.load(tmp_path / "tree.txt", primitives),
            pickle.loads(pickle.dumps(tree)),
            gp.Tree(tree.nodes, primitives, tree.constants),
        ]
        assert all(copy == tree and hash(copy) == hash(tree) for copy in copies)
        assert all(copy.constants.tobytes() == tree.constants.tobytes() for copy in copies)


def test_a_stored_tree_of_version_3_opens():
    tree = gp.Tree.load(ROOT / "tests/fixtures/reals-v3/tree.gpt")
    assert str(tree) == "(ADD (MUL 0.30000000000000004 X) 2)"
    assert tree.primitives.entries[tree.nodes[2]].real_range == (-1, 1)


def test_equality_is_by_value_over_any_set():
    tree = gp.Tree.parse("X * 0.25 + 2", PLAIN)
    assert tree.constants.tolist() == [0.25, 2]
    assert tree == fixed(tree) and hash(tree) == hash(fixed(tree))
    assert fixed(tree).over(PLAIN) == tree == tree.over("ADD MUL X 2 0.25")
    assert tree != tree.with_constants([np.nextafter(0.25, 1), 2])
    assert str(fixed(tree).with_constants([3, 4])) == "(ADD (MUL X 3.0) 4.0)"
    with pytest.raises(gp.InputError, match=r"0\.25 is not in"):
        tree.over("ADD MUL X 2")


def test_opcodes_alone_never_lose_the_values_silently():
    tree = gp.Tree.parse("X * 0.25 + 2", PLAIN)
    with pytest.raises(gp.InputError, match="Opcodes do not hold the values"):
        gp.Tree(tree.nodes, PLAIN)
    for wrong in ([1], [np.nan, 2], "ab"):
        with pytest.raises(gp.InputError, match="The tree has 2 constants"):
            gp.Tree(tree.nodes, PLAIN, wrong)
    with pytest.raises(gp.InputError, match="Only a real constant takes a new value"):
        gp.Tree(tree.nodes, PLAIN, [1, 3])


@SETS
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rows", [5, 700])
def test_the_interpreters_agree_with_ordinary_constants(primitives, dtype, rows):
    trees, table = trees_of(primitives), X[:rows].astype(dtype)
    expected = [gp.evaluate(fixed(tree), by_name(table), interpreter="recursive") for tree in trees]
    np.testing.assert_array_equal(gp.evaluate(trees, table), expected)
    np.testing.assert_array_equal(gp.evaluate(trees, table, interpreter="recursive"), expected)
    np.testing.assert_array_equal([gp.evaluate(tree, table) for tree in trees], expected)
    if dtype == np.float64:
        np.testing.assert_array_equal([t.compile()(*X[0]) for t in trees], np.array(expected)[:, 0])


def test_a_big_tree_is_evaluated_and_read_back():
    tree = gp.random_tree(300_001, "ADD SUB X real(-1,1)", rng=1)
    assert gp.Tree.parse(str(tree), tree.primitives) == tree
    expected = gp.evaluate(tree, [0.5], interpreter="recursive")
    assert gp.evaluate(tree, [0.5]) == expected == tree.compile()(0.5)


def test_actions_get_them_compiled_and_in_python():
    @gp.register_action
    @numba.njit
    def move(world, step):
        world[0] += step()

    program = gp.Tree.parse("(PROG2 (MOVE 0.125) (MOVE 0.5))", "PROG2 MOVE real(0,1)").compile()
    worlds = np.zeros((2, 1))
    program(worlds[0])
    numba.njit(lambda program, world: program(world))(program, worlds[1])
    assert worlds.tolist() == [[0.625], [0.625]]


@SETS
def test_exports_and_simplifying_match_ordinary_constants(primitives):
    for tree in trees_of(primitives, 5):
        assert "nan" not in tree._repr_html_().lower()
        for form in ("infix", "latex", "sympy"):
            assert tree.export(form) == fixed(tree).export(form)
        assert "real(" not in tree.export("dot") + tree.export("c")
        exec(tree.export("python"), module := {})
        np.testing.assert_array_equal(module["predict"](X), gp.evaluate(tree, X))
        short = tree.simplify()
        assert short.primitives.has_reals
        np.testing.assert_allclose(gp.evaluate(short, X), gp.evaluate(tree, X), 1e-7, 1e-9)


REARRANGING = """subtree_crossover size_fair_crossover homologous_crossover one_point_crossover
    shrink_mutation hoist_mutation swap_mutation""".split()  # noqa: SIM905
RENEWING = """subtree_mutation fair_mutation same_size_mutation point_mutation node_mutation
    insert_mutation constant_mutation""".split()  # noqa: SIM905


@SETS
@pytest.mark.parametrize("name", REARRANGING + RENEWING)
def test_operators_carry_them(primitives, name):
    parents = [trees_of(primitives, 50, rng) for rng in range(1 + name.endswith("crossover"))]
    operator = getattr(gp.operators, name)
    children, edits = operator(*parents, rng=1), operator(*parents, rng=1, return_edit=True)
    assert children == [edit.apply() for edit in edits] != parents[0]
    new = 0
    for child, *own in zip(children, *parents, strict=True):
        assert gp.Tree(child.nodes, primitives, child.constants) == child
        new += len(set(child.constants) - {1, 2, 3, *np.concatenate([t.constants for t in own])})
    assert (new > 0) == (name in RENEWING)


def test_constant_mutation_moves_one_value_by_its_noise():
    tree = gp.Tree.parse("X * 40.0 + 0.0", "ADD MUL X real(-1,1)")
    moves = np.array([c.constants for c in gp.operators.constant_mutation([tree] * 4000, rng=1)])
    moves -= tree.constants
    assert (np.count_nonzero(moves, axis=1) == 1).all()
    spreads = [column[column != 0].std() for column in moves.T]
    np.testing.assert_allclose(spreads, [0.05 * 40, 0.05 * 0.2], rtol=0.06)
