"""Users' builders and operators, alone and in runs."""

import functools
import itertools
import math
import pickle
import sys
from typing import Literal

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.operators import Edit
from pygpquick.operators.edits import Operator
from tests.operators.support import MIXED, WIDE, fits, parse
from tests.plugins.support import line_of, run


def chain(primitives, rng, longest=4):
    length = rng.integers(longest + 1)
    return gp.Tree.parse("ADD X " * length + "X")


def graft(tree, donor, rng):
    start = rng.integers(tree.size)
    taken = donor.subtree(rng.integers(donor.size))
    return Edit(tree, start, start + tree.subtree(start).size, taken)


@pytest.mark.parametrize("primitives", [MIXED, WIDE], ids=["mixed", "wide"])
def test_a_builder_gets_fresh_draws_and_its_tree_is_translated(primitives):
    gp.register_builder(chain)
    trees = gp.build_trees({"name": "chain", "longest": 2}, 900, primitives, rng=1)
    texts = ["X", "(ADD X X)", "(ADD X (ADD X X))"]
    pairs = list(zip(map(str, trees[::2]), map(str, trees[1::2]), strict=True))
    assert fits(pairs, itertools.product(texts, texts))
    assert not fits([(first, first) for first, _ in pairs], itertools.product(texts, texts))
    leaf = parse("1", primitives)
    found = [gp.operators.subtree_mutation(leaf, s, builder="chain", max_size=3) for s in range(30)]
    assert set(map(str, found)) == set(texts[:2])


@pytest.mark.parametrize("model", ["generational", "steady_state"])
def test_a_seed_fixes_the_run_on_any_threads_and_limits_hold(model):
    gp.register_builder(chain)
    gp.register_operator(graft)
    settings = {
        "population": {"size": 40, "model": model},
        "init": {"name": "chain", "longest": 9},
        "operators": ["graft", {"name": "subtree_mutation", "builder": "chain", "anneal": 1}],
        "limits": {"size": 11, "depth": 5},
    }
    history = run(threads=1, **settings)
    assert history == run(threads=3, **settings) == run(evaluation="incremental", **settings)
    assert history != run(seed=2, **settings) and history[0] != history[-1]
    trees = [tree for population in history for tree in population]
    assert max(t.size for t in trees) <= 11 and max(t.depth for t in trees) == 5


def test_a_tree_and_its_edit_give_the_same_run():
    gp.register_operator(graft)
    gp.register_operator(lambda tree, donor, rng: graft(tree, donor, rng).apply(), "whole")
    assert run(operators=["graft"]) == run(operators=["whole"])


def test_an_operator_may_use_the_built_in_ones_and_keep_its_parents():
    kept = []

    @gp.register_operator
    def twice(tree, donor, rng):
        kept.append((tree, str(tree)))
        tree = gp.operators.subtree_mutation(tree, rng)
        return gp.operators.subtree_crossover(tree, donor, rng, max_size=30, return_edit=True)

    assert run(operators=["twice"], threads=2) == run(operators=["twice"], threads=1)
    assert len(kept) > 300 and all(str(tree) == text for tree, text in kept)


def test_it_appears_among_the_operators_and_is_replaced_there():
    tree = parse("(NEG X)")
    gp.register_operator(lambda tree, rng, f="SIN": parse(f"{f} {tree}"), name="wrap")
    assert str(gp.operators.wrap(tree)) == "(SIN (NEG X))"
    assert str(gp.operators.wrap(tree, f="NEG", return_edit=True).apply()) == "(NEG (NEG X))"
    assert gp.operators.wrap(tree, max_size=2) is gp.operators.wrap(tree, max_depth=2) is tree
    assert pickle.loads(pickle.dumps(gp.operators.wrap)) is gp.operators.wrap
    gp.register_operator("wrap", lambda tree, donor, rng: donor)
    assert gp.operators.wrap(tree, parse("Y")) == parse("Y")


def test_none_is_a_failure_and_the_parent_is_a_copy():
    gp.register_operator(lambda tree, rng: None, name="never")
    gp.register_operator(lambda tree, rng: tree, name="same")
    config = {"problem": "sextic", "population": {"size": 50}, "stop": {"generations": 2}}
    result = gp.run({**config, "operators": ["never", "same"]}, seed=1)
    never, same = result.operators
    assert never["failed"] == never["used"] > 0 == same["failed"] < same["used"]


def test_keyword_defaults_are_checked_options():
    def tweak(
        tree, rng, n=1, rate=0.5, on=True, way: Literal["a", "b"] = "a", top=math.inf, table=np.eye
    ):
        return tree

    gp.register_operator(functools.partial(tweak, rate=0.25), name="tweak")
    plain = Operator.read({"name": "tweak", "n": 2.5, "weight": 3}).plain()
    options = {"n": 2.5, "rate": 0.25, "on": True, "way": "a", "top": math.inf}
    assert plain == {"name": "tweak", "weight": 3, "anneal": None, **options}
    gp.register_operator(tweak)
    for option, value in {"n": "x", "rate": [], "on": 7, "way": "c", "table": 1, "rat": 1}.items():
        with pytest.raises(gp.InputError, match=f"tweak.* '?{option}"):
            gp.operators.tweak(parse("X"), **{option: value})


@pytest.mark.parametrize(
    ("function", "name", "message"),
    [
        (lambda tree: 0, "mine", r"takes \(tree\). It must take \(tree, rng\) or \(tree, donor"),
        (lambda tree, *, rng: 0, "mine", "It must take"),
        (lambda tree, rng, weight=1: 0, "mine", "'weight', which is a reserved name"),
        (lambda tree, rng, max_size=1: 0, "mine", "'max_size', which is a reserved name"),
        (lambda tree, rng: 0, "hoist_mutation", "is a built-in operator"),
        (lambda tree, rng: 0, "anneal", "a name that pygpquick.operators uses"),
    ],
)
def test_a_wrong_definition_is_refused_at_once(function, name, message):
    with pytest.raises(gp.InputError, match=message):
        gp.register_operator(function, name)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda tree: "X", "returned 'X'. It must return a Tree, an Edit or None"),
        (lambda tree: tree.nodes / 2, "returned array"),
        (lambda tree: tree.nodes[1:], "returned wrong opcodes: The nodes are not a tree"),
        (lambda tree: gp.Tree.parse("Z"), "returned a tree over other primitives: Z is not in"),
        (lambda tree: Edit(tree, 0, 10**9, tree), "returned a wrong edit: Nodes 0:1000000000"),
        (lambda tree: Edit(tree, 0, tree.size, "X"), "returned a wrong edit: .* must be Trees"),
        (lambda tree: sys.exit(3), "failed: SystemExit: 3"),
    ],
)
@pytest.mark.parametrize("good_calls", [0, 30])
def test_a_wrong_result_is_named_before_the_run_or_when_it_comes(result, message, good_calls):
    calls = itertools.count()
    gp.register_operator(lambda t, rng: t if next(calls) < good_calls else result(t), "bad")
    config = {"problem": "sextic", "operators": ["bad"], "threads": 2, "seed": 1}
    with pytest.raises(gp.InputError, match=f"The operator 'bad' .*{message}"):
        list(gp.Evolution(config)) if good_calls else gp.Evolution(config)


@pytest.mark.parametrize("good_calls", [0, 5])
@pytest.mark.parametrize(
    "use",
    [
        lambda: run(init="flaky"),
        lambda: run(init={"name": "mixed", "first": "flaky"}, threads=2),
        lambda: run(operators=[{"name": "subtree_mutation", "builder": "flaky"}]),
        lambda: gp.build_trees("flaky", 10, MIXED),
        lambda: [gp.operators.subtree_mutation(parse("X"), builder="flaky") for _ in range(9)],
    ],
)
def test_an_exception_names_the_function_and_line(use, good_calls):
    calls = itertools.count()

    @gp.register_builder
    def flaky(primitives, rng):
        return gp.Tree.parse("X") if next(calls) < good_calls else 1 / 0

    message = f"The builder 'flaky' {line_of(flaky, 2)} failed: ZeroDivisionError: division by zero"
    with pytest.raises(gp.InputError, match=message):
        use()


def test_ctrl_c_in_a_users_function_is_not_an_input_error():
    calls = itertools.count()

    @gp.register_operator
    def interrupted(tree, rng):
        if next(calls) == 9:
            raise KeyboardInterrupt
        return tree

    with pytest.raises(KeyboardInterrupt):
        run(operators=["interrupted"])
