"""Every operator keeps to the types, the limits and the trees of an individual."""

from collections import Counter

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.operators.edits import OPERATORS
from tests.builders.laws import PASS, p_value
from tests.operators.support import NAMES
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.typed_sets import CLASSIFIER, WEIGHTED, WINDOWS, is_well_typed, random_typed_set

SEVERAL = gp.PrimitiveSet(
    trees={
        "TEST": {"primitives": CLASSIFIER, "limits": {"size": 12, "depth": 5}},
        "wide": ["ADD", "MUL", "NEG", "X", *range(300)],
        "main": {
            "primitives": "TEST IF ADD LT A B 1 2",
            "types": {"IF": "bool float float -> float", "LT": "float float -> bool"},
        },
    }
)
OPTIONS = {
    "subtree_mutation": [{"builder": name} for name in ("grow", "ptc2")] + [{"point": "depth"}],
    "fair_mutation": [{"sizes": "subtree"}],
    "subtree_crossover": [{"point": "koza"}, {"both_functions": 0.5}],
}


def vary(name, trees, rng, **options):
    parents = [trees, trees[::-1]][: OPERATORS[name].parents]
    return getattr(gp.operators, name)(*parents, rng=rng, **options)


@pytest.mark.parametrize("name", NAMES)
def test_children_are_well_typed_and_within_the_limits_on_random_sets(name):
    rng = np.random.default_rng(1)
    changed = 0
    for primitives in (random_typed_set(rng) for _ in range(40)):
        trees = gp.build_trees({"name": "uniform", "max_size": 30}, 20, primitives, rng)
        limits = {"max_size": int(trees.sizes.max()), "max_depth": int(trees.depths.max())}
        for options in [{}, *OPTIONS.get(name, [])]:
            for parent, child in zip(
                trees, vary(name, trees, rng, **limits, **options), strict=True
            ):
                assert is_well_typed(child.nodes, primitives)
                assert child.size <= limits["max_size"] and child.depth <= limits["max_depth"]
                changed += child != parent
    assert changed > 100 or name in ("copy", "weight_mutation")  # These sets have no ADD.


@pytest.mark.parametrize("name", NAMES)
def test_one_of_several_trees_changes_within_its_own_limits(name):
    trees = gp.build_trees({"name": "uniform", "max_size": 25}, 300, SEVERAL, 1)
    changed = Counter()
    for edit in vary(name, trees, 1, max_size=25, return_edit=True):
        child = edit.apply()
        assert is_well_typed(child.nodes, SEVERAL)
        assert child["TEST"].size <= 12 and child["TEST"].depth <= 5 and child["main"].size <= 25
        differ = [tree for tree in SEVERAL.trees if child[tree] != edit.parent[tree]]
        assert len(differ) <= 1
        changed.update(differ)
    assert len(changed) == {"copy": 0, "constant_mutation": 2, "weight_mutation": 1}.get(name, 3)
    assert vary(name, trees, 1) == [edit.apply() for edit in vary(name, trees, 1, return_edit=True)]


def test_crossover_takes_each_subtree_of_the_right_type_with_equal_chance():
    parent = gp.Tree.parse("flag", CLASSIFIER)
    donor = gp.Tree.parse("(AND (LT X (ADD Y X)) (NOT (LT Y Y)))", CLASSIFIER)
    children = gp.operators.subtree_crossover([parent] * 4000, [donor] * 4000, rng=1)
    assert p_value(children, {donor.subtree(node): 1 for node in (0, 1, 6, 7)}) > PASS


def test_fair_mutation_keeps_the_mean_size():
    trees = gp.random_trees([41] * 20_000, WINDOWS, 1)
    changes = gp.operators.fair_mutation(trees, rng=1).sizes - 41
    assert changes.std() > 2 and abs(changes.mean()) < 4 * changes.std() / 20_000**0.5


def test_a_constant_stays_in_its_type():
    tree = gp.Tree.parse("(MEAN price 20)", WINDOWS)
    children = gp.operators.constant_mutation([tree] * 200, rng=1, noise=2.0)
    assert set(map(str, children)) == {"(MEAN price 5)", "(MEAN price 60)"}


def test_a_weight_is_a_float_and_goes_on_a_float():
    types = {"IF": "bool float float -> float", "NOT": "bool -> bool", "wet": "bool"}
    primitives = gp.PrimitiveSet("NOT wet 0:bool 1:bool IF ADD MUL X 0.1 2", types=types)
    tree = gp.Tree.parse("(IF (NOT wet) X X)", primitives)
    edits = gp.operators.weight_mutation([tree] * 200, rng=1, return_edit=True)
    assert {edit.start for edit in edits} == {0, 3, 4}
    assert all(is_well_typed(edit.apply().nodes, primitives) for edit in edits)
    assert {"(MUL 0.1 X)", "(ADD 0.1 X)"} < {str(edit.insert) for edit in edits}
    no_floats = gp.Tree.parse("X", gp.PrimitiveSet("IF ADD MUL X wet 1:bool NOT", types=types))
    assert gp.operators.weight_mutation(no_floats, rng=1) is no_floats


def test_only_arguments_of_one_type_are_swapped():
    tree = gp.Tree.parse("(IF wet X 2)", WEIGHTED)
    assert set(map(str, gp.operators.swap_mutation([tree] * 50, rng=1))) == {"(IF wet 2 X)"}


@pytest.mark.parametrize("primitives", [gp.PrimitiveSet("ADD SUB MUL NEG X Y 1"), WEIGHTED])
def test_point_mutation_changes_exactly_one_node(primitives):
    trees = gp.random_trees([21] * 500, primitives, 1)
    children = gp.operators.point_mutation(trees, rng=1)
    assert {(a.nodes != b.nodes).sum() for a, b in zip(trees, children, strict=True)} == {1}


def test_a_user_s_builder_is_asked_for_the_type_that_is_needed():
    asked = set()

    @gp.register_builder
    def smallest(primitives, rng):
        asked.add(primitives.returns)
        return gp.Tree.parse({"bool": "flag", "float": "Y"}[primitives.returns], primitives)

    trees = gp.random_trees([15] * 50, CLASSIFIER, 1)
    assert gp.operators.subtree_mutation(trees, rng=1, builder="smallest").all_well_formed()
    assert asked == {"bool", "float"}


def test_a_user_s_operator_gets_one_tree_and_must_keep_to_its_types():
    seen = set()

    @gp.register_operator
    def watch(tree, rng):
        seen.add(tree.primitives)
        return tree

    gp.operators.watch(gp.build_trees("grow", 30, SEVERAL, 1), rng=1)
    assert seen == set(SEVERAL.trees.values())
    gp.register_operator(lambda tree, rng: gp.Tree.parse("X"), name="wrong")
    with pytest.raises(gp.InputError, match="X gives the type float where bool is needed"):
        gp.operators.wrong(gp.random_tree(5, CLASSIFIER, 1))


def test_an_ill_typed_edit_is_refused():
    tree = gp.Tree.parse("(LT X Y)", CLASSIFIER)
    assert (
        str(gp.operators.Edit(tree, 1, 2, gp.Tree.parse("(ADD Y Y)")).apply()) == "(LT (ADD Y Y) Y)"
    )
    with pytest.raises(gp.InputError, match="flag gives the type bool where float is needed"):
        gp.operators.Edit(tree, 1, 2, gp.Tree.parse("flag")).apply()
