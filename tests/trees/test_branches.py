"""Individuals of several trees: their sets, text, files and exports."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy

import pygpquick as gp
from pygpquick.formulas.sketch import sketch
from tests.formulas.export.test_code import from_c, from_python

ADFS = gp.PrimitiveSet(
    trees={
        "K": "ADD 1 2",
        "ADF0": 'SUB MUL K B "a b"',
        "ADF1": "ADD GE/2 ADF0 X",
        "main": "ADD DIV ADF0 ADF1 K X Y 0.5",
    }
)
TEXT = """K() = (ADD 1 2)
ADF0(B "a b") = (SUB "a b" (MUL K B))
ADF1(X) = (ADF0 X (ADD X X))
main = (DIV (ADF1 Y) (ADF0 K X))"""
TREE = gp.Tree.parse(TEXT, ADFS)
ROUTING = gp.PrimitiveSet(trees={"routing": "ADD X Y", "sequencing": "SUB Y Z"})


def test_each_tree_is_a_tree_of_its_own_set():
    assert list(TREE.trees) == ["K", "ADF0", "ADF1", "main"] and ADFS.variables == ("X", "Y")
    assert (
        str(TREE["ADF1"]) == "(ADF0 X (ADD X X))" and TREE["main"].primitives == ADFS.trees["main"]
    )
    assert TREE.size == 1 + sum(tree.size for tree in TREE.trees.values())
    assert TREE.depth == 4 and str(TREE.subtree(6)) == "(MUL K B)"
    assert gp.evaluate(TREE, [[1, 4]]).tolist() == [(8 - 12) / (1 - 9)]
    with pytest.raises(gp.InputError, match="Did you mean 'main'"):
        TREE["mian"]
    with pytest.raises(gp.InputError, match="is another tree of the individual"):
        gp.evaluate(TREE["main"], [[1, 4]])


def test_text_pickles_and_files_give_it_back(tmp_path):
    assert str(TREE) == TEXT
    X = np.random.default_rng(1).normal(size=(5, 2))
    for tree in gp.build_trees({"name": "uniform", "max_size": 9}, 40, ADFS, 1):
        for ending in ("txt", "gpt"):
            tree.save(tmp_path / f"tree.{ending}")
            assert (
                gp.Tree.load(tmp_path / f"tree.{ending}", ADFS).nodes.tolist()
                == tree.nodes.tolist()
            )
        assert pickle.loads(pickle.dumps(tree)).primitives == ADFS
        alone = gp.Tree.load(tmp_path / "tree.txt")  # It has only the primitives that it uses.
        columns = {"X": X[:, 0], "Y": X[:, 1]}
        assert gp.evaluate(alone, columns).tobytes() == gp.evaluate(tree, X).tobytes()


def test_text_may_have_comments_any_order_and_no_parameters():
    text = "% best\nsequencing = SUB Y\n  Z\n\nrouting = X % at last"
    assert str(gp.Tree.parse(text, ROUTING)) == "routing = X\nsequencing = (SUB Y Z)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(ADD X Y)", "Start each tree on a line of its own"),
        ("routing = X", "The tree sequencing is missing"),
        ("routing = X\nrouting = Y", "twice"),
        ("routing = X\nsequence = Y", "Did you mean 'sequencing'"),
        ("routing = X\n\nsequencing = (SUB Y X)", "line 3, column 21: 'X' is not in the set"),
    ],
)
def test_wrong_text_is_refused(text, message):
    with pytest.raises(gp.InputError, match=message):
        gp.Tree.parse(text, ROUTING)


@pytest.mark.parametrize(
    ("trees", "message"),
    [
        ({"F": "ADD F A", "main": "F X"}, "The tree F: It calls itself"),
        ({"F": "ADD G A", "G": "F B", "main": "G X"}, "The tree F: It calls G, which comes after"),
        ({"F": "ADD A", "main": "F/2 X"}, "each of its 1 variables"),
        ({"square": "MUL A", "main": "square X"}, "both a tree and a function"),
        ({"main": "ADD"}, "The tree main: The set has no terminals"),
        ({"a b": "X"}, "cannot name a tree"),
        ({"main": {"primitives": "X", "limit": 3}}, "Did you mean 'limits'"),
        ({"main": {"primitives": "X", "limits": {"size": 0}}}, "limits.size must be"),
        ({"main": {}}, "Give primitives"),
        (["ADD", "X"], "trees must be a mapping"),
    ],
)
def test_a_wrong_set_is_refused(trees, message):
    with pytest.raises(gp.InputError, match=message):
        gp.PrimitiveSet(trees=trees)


@pytest.mark.parametrize(("form", "load"), [("python", from_python), ("c", from_c)])
def test_exported_code_gives_the_same_bits(form, load, tmp_path):
    X = np.random.default_rng(1).normal(size=(20, 2))
    for tree in [TREE, *gp.build_trees({"name": "uniform", "max_size": 15}, 5, ADFS, 1)]:
        assert load(tree.export(form), tmp_path)(X).tobytes() == gp.evaluate(tree, X).tobytes()


def test_formulas_define_each_tree():
    assert TREE.export("infix").splitlines()[1:3] == [
        'ADF0(B, "a b") = "a b" - K() * B',
        "ADF1(X) = ADF0(X, X + X)",
    ]
    assert sympy.simplify(TREE.to_sympy() - sympy.sympify("-Y / (X - 9)")) == 0
    assert TREE.export("latex").count(" = ") == 4 and 'label="ADF1"]' in TREE.export("dot")


def test_trees_that_nothing_calls_each_get_a_function():
    tree = gp.Tree.parse("routing = (ADD X Y)\nsequencing = (SUB Z Y)", ROUTING)
    module = {}
    exec(tree.export("python"), module)
    assert module["INPUTS_sequencing"] == ("Y", "Z")
    assert module["predict_sequencing"]([[1, 5]]).tolist() == [4]
    assert "double predict_routing(const double *x)" in tree.export("c")
    with pytest.raises(gp.InputError, match=r"compile\(\).routing"):
        gp.evaluate(tree, [[1, 2, 3]])


def test_parameters_in_another_order_make_another_program():
    one = gp.Tree.parse("F(B A) = (SUB A B)\nmain = (F X 1)")
    other = gp.Tree.parse("F(A B) = (SUB A B)\nmain = (F X 1)")
    assert (one.compile()(5), other.compile()(5)) == (-4, 4)
    assert one != other
    with pytest.raises(gp.InputError, match="is not in"):
        one.over(other.primitives)
    with pytest.raises(gp.InputError, match=r"the heading of F is F\(A B\)"):
        gp.Tree.parse(str(one), other.primitives)


def test_numpy_and_pandas_hold_a_tree_as_one_object():
    trees = [gp.Tree.parse("(ADD X 1)"), gp.Tree.parse("(ADD X 2)")]
    assert np.shape(trees[0]) == ()
    for held in (np.array(trees), np.array(trees, object), pd.DataFrame({"t": trees})["t"]):
        assert [type(tree) for tree in held] == [gp.Tree] * 2 and list(held) == trees
    assert np.random.default_rng(1).choice(trees) in trees


def test_a_drawing_names_each_node_by_its_own_tree():
    def labels(node):
        return [node.label, *(label for child in node.children for label in labels(child))]

    tree = gp.Tree.parse("F(A B) = (MUL B 2)\nmain = (F X (NEG 1))")
    assert labels(sketch(tree, 70)) == ["TREES", "MUL", "B", "2", "F", "X", "NEG", "1"]
