"""ADFs on every interpreter, against the recursive one and against writing the calls out."""

import numba
import numpy as np
import pytest

import pygpquick as gp
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.plugins.test_actions import if_odd, note, step, twice
from tests.runs import MODELS, config, course

NUMBERS = gp.PrimitiveSet(
    trees={
        "K": "ADD DIV 1 3",
        "F": "SUB MUL IF K A B C",
        "G": "ADD SIN F K X",
        "main": "ADD DIV F G K X Y 0.5",
    }
)
BITS = {
    "ADF0": "AND OR NAND NOR A B",
    "ADF1": "AND NOR ADF0 A B C",
    "main": "OR NAND ADF0 ADF1 D0 D1 D2",
}


def written_out(tree, name="main", arguments=()):
    """The text of a single tree that means the same."""
    own = tree[name]
    parameters = dict(zip(own.primitives.variables, arguments, strict=False))
    stack = []
    for entry in reversed([own.primitives.entries[opcode] for opcode in own.nodes]):
        inner = [stack.pop() for _ in range(entry.arity)]
        if entry.name in tree.trees:
            stack.append(written_out(tree, entry.name, inner))
        else:
            stack.append(" ".join([parameters.get(entry.name, entry.name), *inner]))
    return stack[0]


@numba.njit
def row_by_row(program, rows):
    return np.array([program(x, y) for x, y in rows]), program.main(rows)


@pytest.mark.parametrize("count", [1, 9, 700])
def test_every_interpreter_gives_the_bits_of_the_program_written_out(count):
    X = np.random.default_rng(count).normal(size=(count, 2))
    trees = gp.build_trees({"name": "uniform", "max_size": 8}, 60, NUMBERS, count)
    flat = [
        gp.Tree.parse(written_out(tree), "ADD SUB MUL DIV IF SIN X Y 1 3 0.5") for tree in trees
    ]
    for table in (X, X.astype(np.float32)):
        expected = gp.evaluate(flat, table).tobytes()
        assert gp.evaluate(trees, table).tobytes() == expected
        assert gp.evaluate(trees, table, interpreter="recursive").tobytes() == expected
    for tree, values in zip(trees, gp.evaluate(flat, X), strict=True):
        program = tree.compile()
        in_python = np.array([program(*row) for row in X[:9].tolist()])
        assert in_python.tobytes() == values[:9].tobytes()
        for found in (gp.evaluate(tree, X), program(X), *row_by_row(program, X)):
            assert found.tobytes() == values.tobytes()


def test_an_argument_is_worked_out_once_however_often_it_is_used():
    primitives = gp.PrimitiveSet(trees={"DOUBLE": "ADD A", "main": "DOUBLE X"})
    tree = gp.Tree.parse("DOUBLE = (ADD A A)\nmain = " + "DOUBLE " * 500 + "X", primitives)
    assert gp.evaluate(tree, [[1.0]])[0] == tree.compile()(1) == 2.0**500


def test_the_bit_interpreter_agrees():
    parity = gp.problem("parity", bits=3)
    trees = gp.build_trees({"name": "uniform", "max_size": 10}, 200, gp.PrimitiveSet(trees=BITS), 1)
    errors = [parity.error(tree) for tree in trees]
    assert errors == [
        parity.error(gp.Tree.parse(written_out(tree), parity.primitives)) for tree in trees
    ]
    assert len(set(errors)) > 2


@numba.njit
def with_world(program, world, x):
    return program(world, x)


def test_trees_with_actions_call_trees_with_and_without():
    for action in (note, step, twice, if_odd):
        gp.register_action(action)
    trees = {
        "PURE": "ADD MUL A B",
        "WALK": "TWICE STEP PROG2",
        "ACT": "NOTE IF_ODD PURE WALK ADD A B",
        "main": "ACT PURE WALK TWICE SUB X 2",
    }
    primitives = gp.PrimitiveSet(trees=trees)
    text = "PURE = A\nWALK = STEP\nACT = (ADD A (ADD A A))\nmain = (ACT (SUB 2 WALK) WALK)"
    world = np.zeros(2)
    assert gp.Tree.parse(text, primitives).compile()(world, 0) == 6 and world[1] == 2
    outcomes = set()
    for tree in gp.build_trees({"name": "uniform", "max_size": 9}, 200, primitives, 1):
        worlds = np.zeros((2, 2))
        values = tree.compile()(worlds[0], 0.5), with_world(tree.compile(), worlds[1], 0.5)
        np.testing.assert_array_equal([values[0], *worlds[0]], [values[1], *worlds[1]])
        outcomes.add(worlds[0, 0])
    assert len(outcomes) > 50


def two_rules(program, seed):
    np.random.seed(seed)
    rows = np.random.random((5, 2))
    error = np.abs(program.second(rows) - rows[:, 0]).max()
    for x in rows[:, 0]:
        error += abs(program.first(x) - x * x * x)
    return error


@pytest.mark.parametrize("model", MODELS)
def test_a_simulation_calls_each_tree_by_name(model):
    trees = {"SHARED": "MUL ADD A B", "first": "SHARED SUB X 1", "second": "SHARED DIV V W"}
    gp.register_simulation(two_rules, name="python", trees=trees)
    gp.register_simulation(numba.njit(two_rules), name="compiled", trees=trees)
    settings = {"model": model, "init": {"max_size": 9}}
    expected = course(config(5, 30, problem="python", **settings))
    assert course(config(5, 30, problem="compiled", threads=2, **settings)) == expected
    assert expected[2] == two_rules(expected[1].compile(), 0)


def test_a_config_may_give_a_simulation_adfs():
    cube = numba.njit(lambda program, seed: abs(program(3.0, 0.0) - 27))
    gp.register_simulation(cube, name="cube", primitives="ADD X Y")
    result = gp.run({"problem": "cube", "trees": {"F": "MUL A B", "main": "F X"}, "seed": 1})
    assert result.solved and result.best.compile()(3) == 27


@pytest.mark.parametrize("compile", [numba.njit, lambda function: function], ids=["njit", "plain"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda program, seed: program(1.0), r"\.first\(\.\.\.\)"),
        (lambda program, seed: program.frist(1.0), "frist"),
    ],
)
def test_a_wrong_call_is_named(compile, function, message):
    gp.register_simulation(compile(function), name="wrong", trees={"first": "NEG X", "second": "Y"})
    with pytest.raises(gp.InputError, match=message):
        gp.run({"problem": "wrong"})
