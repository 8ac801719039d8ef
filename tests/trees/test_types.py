"""Typed sets: reading them, checking trees, and names that released programs may have used."""

import itertools
import pickle
from pathlib import Path
from typing import NewType

import numpy as np
import pytest

import pygpquick as gp
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.typed_sets import CLASSIFIER, WEIGHTED, WINDOWS, every_program, random_typed_set

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("primitives", [CLASSIFIER, WINDOWS])
def test_exactly_the_enumerated_arrays_are_well_formed(primitives):
    arrays = itertools.product(range(len(primitives)), repeat=4)
    passed = {nodes for nodes in arrays if gp.is_well_formed(nodes, primitives)}
    assert passed == set(every_program(primitives, 4)) != set()


def test_a_flaw_names_the_node_and_both_types():
    message = "at node 2, X gives the type float where bool is needed"
    assert str(gp.find_flaw([0, 7, 5], CLASSIFIER)) == message
    for make in (
        lambda: gp.Tree([0, 7, 5], CLASSIFIER),
        lambda: gp.Tree.parse("(AND flag X)", CLASSIFIER),
        lambda: gp.Tree.parse("(AND flag X)").over(CLASSIFIER),
        lambda: gp.Trees([0, 7, 5], [0, 3], None, CLASSIFIER),
    ):
        with pytest.raises(gp.InputError, match=message):
            make()


def test_a_constant_takes_the_type_of_its_place():
    tree = gp.Tree.parse("(IF 1 1 X)", WEIGHTED)
    assert tree.nodes.tolist() == [1, 7, 4, 3]
    untyped = gp.Tree.parse(str(tree))
    assert tree == untyped == tree and hash(tree) == hash(untyped)
    assert untyped.over(WEIGHTED).nodes.tolist() == [1, 7, 4, 3]


def test_a_subtree_is_over_the_set_that_returns_its_type():
    tree = gp.Tree.parse("(LT (ADD X Y) X)", CLASSIFIER)
    assert tree.subtree(1).primitives == CLASSIFIER.returning(float) != CLASSIFIER
    assert gp.evaluate(tree.subtree(1), [[1, 2, 0]]).tolist() == [3]


def test_random_sets_survive_text_pickles_and_files(tmp_path):
    rng = np.random.default_rng(1)
    for primitives in (random_typed_set(rng) for _ in range(40)):
        tree = gp.build_trees("uniform", 1, primitives, rng)[0]
        tree.save(tmp_path / "tree.gpt")
        for copy in (
            gp.Tree.parse(str(tree), primitives),
            pickle.loads(pickle.dumps(tree)),
            gp.Tree.load(tmp_path / "tree.gpt"),
        ):
            assert copy.primitives == primitives and copy.nodes.tolist() == tree.nodes.tolist()


def test_only_a_typed_tree_needs_version_2_of_the_file(tmp_path):
    for tree, version in [(gp.Tree.parse("X"), 1), (gp.Tree.parse("flag", CLASSIFIER), 2)]:
        tree.save(tmp_path / "tree.gpt")
        assert (tmp_path / "tree.gpt").read_bytes()[8] == version
    stored = gp.Tree.load(FIXTURES / "tree-v2.gpt")
    assert str(stored) == "BIG(A) = (GT A 5)\nmain = (IF (BIG X) X 1)"
    assert stored["BIG"].primitives.returns == "bool"
    assert gp.evaluate(stored, [[2], [7]]).tolist() == [1, 7]


@pytest.mark.parametrize(
    ("text", "types", "returns", "message"),
    [
        ("ADD X", {}, "bool", "Nothing in the set gives the type bool, which the program returns"),
        ("IF X", {"IF": "boool float float -> float"}, None, "type boool, which IF takes"),
        ("NOT X", {"NOT": "bool -> bool"}, "bool", "No finite tree has the type bool"),
        ("ADD X", {"ADD": "float -> float"}, None, "ADD takes 2 arguments"),
        ("BELOW X", {"BELOW": "float float -> bool"}, None, "list it as BELOW/2"),
        ("ADD flag", {"flga": "bool"}, None, "Did you mean 'flag'"),
        ("ADD X", ["bool"], None, "types must be a mapping"),
        ("ADD X", {"X": 3}, None, "3 is not a type"),
        ("ADD X 1:a 1.0:a", {}, None, "twice"),
    ],
)
def test_a_wrong_set_is_refused(text, types, returns, message):
    with pytest.raises(gp.InputError, match=message):
        gp.PrimitiveSet(text, types=types, returns=returns)


def test_annotations_are_the_types_but_only_in_a_typed_set():
    Angle = NewType("Angle", float)

    @gp.register_primitive
    def steep(angle: Angle, limit) -> bool:
        return angle > limit

    typed = gp.PrimitiveSet("STEEP slope 1", types={"slope": Angle}, returns=bool)
    assert str(gp.random_tree(3, typed)) == "(STEEP slope 1)"
    assert not gp.PrimitiveSet("STEEP slope 1").is_typed
    overridden = gp.PrimitiveSet("STEEP 1:a X", types={"steep": "a float -> float"})
    assert pickle.loads(pickle.dumps(overridden)) == overridden


@pytest.mark.parametrize(
    ("name", "compare"),
    [
        ("LT", np.less),
        ("LE", np.less_equal),
        ("GT", np.greater),
        ("GE", np.greater_equal),
        ("EQ", np.equal),
    ],
)
def test_the_comparisons_are_numpy_s(name, compare):
    rows = np.array(list(itertools.product([-np.inf, -0.0, 0, 1, np.nan], repeat=2)))
    tree = gp.Tree.parse(f"({name} X Y)")
    assert gp.evaluate(tree, rows).tolist() == compare(*rows.T).tolist()
    assert [tree.compile()(*row) for row in rows] == compare(*rows.T).tolist()


def test_a_variable_named_like_a_function_or_a_number_keeps_its_type(tmp_path):
    types = {'"min"': "a", '"1"': "b", 2: "c"}
    primitives = gp.PrimitiveSet('MIN "min" "1" 1 2.0', types=types)
    assert [entry.gives for entry in primitives.entries] == ["float", "a", "b", "float", "c"]
    assert gp.PrimitiveSet(**primitives.settings()) == primitives
    gp.Tree.parse("1", primitives).save(tmp_path / "a.gpt")
    assert gp.Tree.load(tmp_path / "a.gpt").primitives == primitives


def test_a_name_with_a_type_after_a_colon_is_refused_in_a_typed_set():
    with pytest.raises(gp.InputError, match="as in 1:bool for true"):
        gp.PrimitiveSet("NOT True:bool", returns="bool")
    assert gp.PrimitiveSet('NEG "a:b"', returns="float").variables == ("a:b",)
    assert gp.PrimitiveSet("NEG a:b").variables == ("a:b",)
