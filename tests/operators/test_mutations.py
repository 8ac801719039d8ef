"""Each mutation's defining property, against laws worked out in plain Python."""

import collections
import itertools

import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from tests.operators.support import (
    BINARY,
    MIXED,
    SETS,
    WIDE,
    arities,
    averages_zero,
    children,
    edits,
    fits,
    parse,
    paths,
    programs,
    sizes,
)

SMALL = gp.PrimitiveSet("NEG ADD IF X 1")
NESTED = "(IF (NEG (SIN X)) Y (ADD 1 (MUL 2 X)))"


def opcodes(tree):
    return tuple(tree.nodes.tolist())


def change(edit):
    return edit.insert.size - (edit.end - edit.start)


def inserts(builder, count=4000):
    found = edits("subtree_mutation", parse("(ADD X 1)", SMALL), count=count, builder=builder)
    return [edit.insert for edit in found]


def test_uniform_subtree_mutation_inserts_each_subtree_of_a_size_equally_often():
    assert fits(map(opcodes, inserts({"min_size": 5, "max_size": 5})), programs(SMALL, 5))


def test_that_test_rejects_ptc2():
    grown = inserts({"name": "ptc2", "min_size": 5, "max_size": 5})
    assert not fits([opcodes(tree) for tree in grown if tree.size == 5], programs(SMALL, 5))


def test_subtree_mutation_takes_any_builder():
    assert fits([tree.size for tree in inserts({"max_size": 9})], range(1, 10))
    ramp = {"min_depth": 2, "max_depth": 4}
    for name in ("full", "grow", "ramped_half_and_half"):
        trees = inserts({"name": name, **ramp}, 200)
        assert {tree.depth for tree in trees} == {2, 3, 4}
        levels = [
            {len(path) for path, arity in zip(paths(tree), arities(tree), strict=True) if not arity}
            for tree in trees
        ]
        assert all(len(each) == 1 for each in levels) == (name == "full")
    targeted = inserts({"name": "ptc2", "min_size": 20, "max_size": 20}, 200)
    assert {tree.size for tree in targeted} == {20, 21, 22}


@pytest.mark.parametrize("kind", ["binary", "mixed", "ternary", "unary"])
@pytest.mark.parametrize("form", ["range", "subtree"])
def test_fair_mutation_changes_size_by_zero_on_average(form, kind):
    tree = gp.random_tree(31, SETS[kind], rng=1)
    assert averages_zero([change(edit) for edit in edits("fair_mutation", tree, sizes=form)])


def test_that_test_rejects_plain_subtree_mutation():
    tree = gp.random_tree(31, SETS["unary"], rng=1)
    assert not averages_zero([change(edit) for edit in edits("subtree_mutation", tree)])


def test_fair_mutations_sizes():
    tree = parse(NESTED)
    law = {
        (start, new): 1 / (2 * (old // 2) + 1)
        for start, old in enumerate(sizes(tree))
        for new in range(old - old // 2, old + old // 2 + 1)
    }
    assert fits([(e.start, e.insert.size) for e in edits("fair_mutation", tree)], law)
    like = edits("fair_mutation", tree, sizes="subtree")
    assert fits([(e.start, e.insert.size) for e in like], itertools.product(range(10), sizes(tree)))


def test_fair_mutation_stays_fair_when_the_arities_leave_gaps():
    gappy = gp.PrimitiveSet("IF F/5 X")  # The sizes are 1, 4, 6, 7, 9, 10, ...
    found = edits("fair_mutation", parse("(F X X X X (IF X X X))", gappy), count=1000)
    assert {edit.insert.size for edit in found if edit.start == 0} == {6, 7, 9, 11, 12}
    assert {edit.insert.size for edit in found if edit.start == 5} == {4}


def test_same_size_mutation_is_uniform_over_the_subtrees_of_that_size():
    found = edits("same_size_mutation", parse("(NEG (IF X X X))", SMALL), point="functions")
    assert {change(edit) for edit in found} == {0}
    for size in (4, 5):
        made = [opcodes(edit.insert) for edit in found if edit.insert.size == size]
        assert fits(made, programs(SMALL, size))


def test_node_mutation_hits_nodes_independently_and_keeps_arities():
    tree, rate = parse("(ADD (NEG X) Y)"), 0.3
    choices = [[op for op, a in enumerate(MIXED.arities) if a == arity] for arity in arities(tree)]
    chance = [
        {op: rate / len(ops) + (1 - rate) * (op == old) for op in ops}
        for ops, old in zip(choices, opcodes(tree), strict=True)
    ]
    law = {
        child: np.prod([each[op] for each, op in zip(chance, child, strict=True)])
        for child in itertools.product(*choices)
    }
    assert fits(map(opcodes, children("node_mutation", tree, count=6000, rate=rate)), law)
    assert not fits(map(opcodes, children("node_mutation", tree, rate=0.36)), law)


@pytest.mark.parametrize("rate", [0, 1e-300, 0.001, 100 / 1024, 1])
def test_node_mutations_rate_on_a_big_tree(rate):
    tree = gp.random_tree(5001, WIDE, rng=1)
    found = children("node_mutation", tree, count=40, rate=rate)
    assert all(arities(child) == arities(tree) for child in found)
    alike = collections.Counter(WIDE.arities)
    expected = 40 * rate * sum(1 - 1 / alike[arity] for arity in arities(tree))
    changed = sum((child.nodes != tree.nodes).sum() for child in found)
    assert abs(changed - expected) <= 4 * expected**0.5


@pytest.mark.parametrize("old", [-3, 10, 11.5, 20])
def test_constant_mutation_snaps_gaussian_noise_to_the_nearest_other_constant(old):
    values = [12, -3, 9, 20, 10, 7, 11.5, -4]
    tree = parse(f"(ADD X {old})", gp.PrimitiveSet(["ADD", "X", *values]))
    others = np.array(sorted(set(values) - {old}))
    bounds = [-np.inf, *(others[1:] + others[:-1]) / 2, np.inf]
    law = dict(zip(others, np.diff(stats.norm(old, abs(old)).cdf(bounds)), strict=True))
    assert fits([float(str(e.insert)) for e in edits("constant_mutation", tree, noise=1)], law)
    assert not fits([float(str(e.insert)) for e in edits("constant_mutation", tree)], law)


def test_constant_mutation_changes_one_uniform_constant_and_breaks_ties_evenly():
    tree = parse("(ADD (MUL 2 X) (SUB 1 3))", BINARY)
    found = [(e.start, str(e.insert)) for e in edits("constant_mutation", tree, noise=0)]
    assert fits(found, {(2, "1"): 1, (2, "3"): 1, (5, "2"): 2, (6, "2"): 2})


def test_constant_mutation_needs_a_constant_and_another_to_take():
    for tree in (parse("(ADD X Y)"), parse("(NEG 1)", SMALL)):
        assert gp.operators.constant_mutation(tree, 1) is tree
    zero = parse("0", WIDE)
    assert set(map(str, children("constant_mutation", zero, count=50, noise=1e308))) == {"1"}


def promotions(tree, starts):
    law = collections.Counter()
    for start in starts:
        for inner in range(start + 1, start + sizes(tree)[start]):
            law[start, tree.subtree(inner)] += 1 / (sizes(tree)[start] - 1)
    return law


def test_shrink_and_hoist_take_a_uniform_subtree_from_inside_the_one_they_replace():
    tree = parse(NESTED)
    shrunk = [(edit.start, edit.insert) for edit in edits("shrink_mutation", tree)]
    hoisted = [(edit.start, edit.insert) for edit in edits("hoist_mutation", tree)]
    assert fits(shrunk, promotions(tree, range(tree.size)))
    assert fits(hoisted, promotions(tree, [0]))
    assert not fits(hoisted, promotions(tree, range(tree.size)))


def test_insert_mutation_keeps_the_subtree_as_a_uniform_argument_among_terminals():
    law, tree = collections.Counter(), parse("(NEG X)", SMALL)
    for function, arity in (("NEG", 1), ("ADD", 2), ("IF", 3)):
        for place, rest in itertools.product(
            range(arity), itertools.product("X1", repeat=arity - 1)
        ):
            arguments = " ".join([*rest[:place], str(tree), *rest[place:]])
            law[f"({function} {arguments})"] = 1 / arity / 2 ** (arity - 1)
    assert fits(map(str, children("insert_mutation", tree, point="functions")), law)


def test_swap_mutation_takes_every_other_order_equally_often():
    arguments = ["X", "(NEG Y)", "(ADD 1 2)", "1"]
    texts = [f"(SIN (IFLTE {' '.join(order)}))" for order in itertools.permutations(arguments)]
    law = dict.fromkeys(texts[1:], 1 / 23) | {texts[0].replace("ADD 1 2", "ADD 2 1"): 1}
    assert fits(map(str, children("swap_mutation", parse(texts[0]))), law)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("shrink_mutation", "X", "mixed"),
        ("hoist_mutation", "X", "mixed"),
        ("swap_mutation", "(NEG (SIN X))", "mixed"),
        ("insert_mutation", "X", "leaves"),
        ("copy", NESTED, "mixed"),
    ],
)
def test_with_nothing_to_do_the_parent_comes_back(name, text, kind):
    tree = parse(text, SETS[kind])
    assert all(child is tree for child in children(name, tree, count=10))


def test_weight_mutation_keeps_the_subtree_beside_a_nearly_neutral_constant():
    primitives = gp.PrimitiveSet("SIN MUL ADD X 5 0.02 -0.01 0.9 1.2")
    forms = []
    for edit in edits("weight_mutation", parse("(ADD (SIN X) 5)", primitives), count=1000):
        kept, text = str(edit.parent.subtree(edit.start)), str(edit.insert)
        assert text.endswith(f" {kept})")
        form = text.removesuffix(f" {kept})")
        if form.startswith("(ADD (MUL 0.02 "):
            assert edit.insert.subtree(3).size <= 4
            form = "term"
        forms.append((edit.start, form))
    chances = {"(MUL 0.9": 1, "(ADD 0.02": 1, "term": 2}
    assert fits(forms, {(at, form): chances[form] for at in range(4) for form in chances})


@pytest.mark.parametrize("tokens", ["ADD X 1", "MUL X 1", "ADD MUL X", '"ADD" MUL X 1'])
def test_weight_mutation_fails_without_add_mul_and_a_constant(tokens):
    tree = parse("X", gp.PrimitiveSet(tokens))
    assert gp.operators.weight_mutation(tree, rng=1) is tree
