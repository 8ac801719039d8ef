"""`limits.nesting`, against a recursive count."""

import numpy as np
import pytest

import pygpquick as gp

RULES = {"SIN": {"SIN": 0, "EXP": 0}, "EXP": {"EXP": 0}, "MUL": {"MUL": 2, "SIN": 1}}
NO_UNARY_IN_UNARY = {name: {"SIN": 0, "EXP": 0} for name in ("SIN", "EXP")}
BASE = {
    "seed": 1,
    "problem": "quartic",
    "primitives": "ADD MUL SIN EXP X real(-1,1)",
    "population": {"size": 100},
    "limits": {"nesting": RULES},
    "stop": {"generations": 4, "solved": False},
}
TYPED = {
    "primitives": "ADD MUL SIN EXP IF LT X",
    "types": {"IF": "bool float float -> float", "LT": "float float -> bool"},
}
ADFS = {"primitives": None, "trees": {"F": "MUL SIN EXP A", "main": "ADD MUL SIN EXP F X"}}
OPERATORS = """subtree_crossover homologous_crossover one_point_crossover subtree_mutation
    fair_mutation point_mutation node_mutation insert_mutation wrap""".split()  # noqa: SIM905


def children_of(tree):
    start, children = 1, []
    while start < tree.size:
        children.append(tree.subtree(start))
        start += children[-1].size
    return children


def root_of(tree):
    name = tree.primitives.names[tree.nodes[0]]
    return {"LN": "LOG", "ROOT": "SQRT"}.get(name, name)


def most_inside(tree, inner):
    return max(
        ((root_of(c) == inner) + most_inside(c, inner) for c in children_of(tree)), default=0
    )


def keeps(tree, rules):
    own = rules.get(root_of(tree), {})
    is_kept = all(most_inside(tree, inner) <= most for inner, most in own.items())
    return is_kept and all(keeps(child, rules) for child in children_of(tree))


def wrap(tree, rng):
    sine = tree.primitives.names.index("SIN")
    return gp.Tree([sine, *tree.nodes], tree.primitives, tree.constants)


@pytest.mark.parametrize("settings", [{}, TYPED, ADFS], ids=["plain", "typed", "adfs"])
@pytest.mark.parametrize("init", ["uniform", "ramped_half_and_half", "ptc2"])
@pytest.mark.parametrize("rules", [RULES, NO_UNARY_IN_UNARY])
def test_every_program_keeps_the_rules(settings, init, rules):
    gp.register_operator(wrap)
    config = BASE | settings | {"init": init, "operators": OPERATORS, "limits": {"nesting": rules}}
    trees = {tree for generation in gp.Evolution(config) for tree in generation.population}
    assert len(trees) > 200
    assert all(gp.is_well_formed(tree.nodes, tree.primitives) for tree in trees)
    assert all(keeps(tree, rules) for tree in trees)


def test_a_rule_allows_all_that_it_says():
    config = BASE | {"limits": {"nesting": {"mul": {"mul": 2}}}, "primitives": "ADD MUL X"}
    for generation in gp.Evolution(config):
        subtrees = (
            t.subtree(at) for t in generation.population for at in np.flatnonzero(t.nodes == 1)
        )
        assert max(most_inside(each, "MUL") for each in subtrees) == 2


def test_tight_rules_do_not_make_copies():
    large = {"name": "subtree_mutation", "builder": {"name": "uniform", "min_size": 41}}
    operators = ["subtree_crossover", large]
    result = gp.run(BASE | {"operators": operators, "limits": {"nesting": NO_UNARY_IN_UNARY}})
    assert result.evaluations > 0.95 * 500


def test_a_tree_that_keeps_the_rules_is_left_as_it_was_built():
    plain = BASE | {"primitives": "ADD MUL SIN EXP X"}
    free, ruled = (
        next(iter(gp.Evolution(plain | {"limits": limits}))).population
        for limits in ({}, BASE["limits"])
    )
    assert [a == b for a, b in zip(free, ruled, strict=True)] == [keeps(a, RULES) for a in free]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"nesting": {"SNI": {"SIN": 0}}}}, "limits.nesting.*'SNI' is not a function"),
        ({"limits": {"nesting": {"SIN": {"X": 0}}}}, "'X' is not a function"),
        ({"limits": {"nesting": {"SIN": {"SIN": -1}}}}, "limits.nesting"),
        ({"limits": {"nesting": {"SIN": 0}}}, "limits.nesting"),
        ({"population": {"seeds": ["sin(X + exp(X))"]}}, "EXP is nested 1 deep in SIN"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(gp.InputError, match=message):
        gp.Evolution(BASE | changes)


def test_an_injected_program_must_keep_them():
    with pytest.raises(gp.InputError, match=r"breaks limits\.nesting"):
        gp.Evolution(BASE).inject("sin(sin(X))")


@pytest.mark.parametrize("has_classes", [False, True])
@pytest.mark.parametrize("rules", [{"SIN": {"SIN": 0, "MUL": 0}}, {"MUL": {"SIN": 0}}])
def test_a_fitted_model_keeps_them_and_the_limit_on_depth(rules, has_classes, tmp_path):
    x, z = np.random.default_rng(0).uniform(0, 3, (2, 100))
    y = 30 * np.sin(2 * np.sin(x) * z)
    rows = np.c_[1000 * x, z, y > 9 if has_classes else y]
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="x,z,y", comments="")
    problem = {"name": "table", "path": tmp_path / "t.csv", "functions": "ADD MUL SIN"}
    problem |= {"convert": True, "classify": has_classes, "fitness": "squared"}
    problem |= {"tuning": "throughout", "rescale": True}
    limits = {"nesting": rules, "size": 40, "depth": 6}
    best = gp.run(BASE | {"problem": problem, "primitives": None, "limits": limits}).best
    assert keeps(best, rules) and best.depth <= 6
