"""The compiled interpreter of actions, against the one in Python and against a table."""

import runpy

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import pygpquick as gp
from pygpquick.core.component import CompileContext
from pygpquick.interpreters.one_case import MAX_ACTION_DEPTH
from pygpquick.native.structs import Nodes
from tests.plugins.support import run
from tests.problems.enumeration import TABLE, programs, tally_errors
from tests.runs import ROOT

PRIMITIVES = "TWICE NEVER BACKWARDS IF_ODD NOTE STEP ADD SUB MUL IF IFLTE PROG3 SIN X 1 -2"


@numba.njit
def note(world, value):
    """The world's first number depends on every value noted, and on their order."""
    world[0] = (world[0] * 31 + min(abs(value()), 1000.0)) % 1009
    return world[0]


@numba.njit
def step(world):
    world[1] += 1
    world[0] = (world[0] * 7 + 3) % 1009


@numba.njit
def twice(world, body):
    return body() - body() * 0.5


@numba.njit
def never(world, body):
    return True


@numba.njit
def backwards(world, first, second, third):
    third()
    if second() > 0:
        return first()


@numba.njit
def if_odd(world, then, otherwise):
    return then() if world[1] % 2 else otherwise()


@numba.njit
def compiled(program, world, x):
    return program(world, x)


@pytest.fixture
def primitives():
    for action in (note, step, twice, never, backwards, if_odd):
        gp.register_action(action)
    return gp.PrimitiveSet(PRIMITIVES)


def outcomes(text, primitives):
    """The value and the world, from Python and from compiled code, which must agree."""
    program = gp.Tree.parse(text, primitives).compile()
    worlds = np.zeros((2, 2))
    values = [program(worlds[0], 0.5), compiled(program, worlds[1], 0.5)]
    np.testing.assert_array_equal(values[0], values[1])
    np.testing.assert_array_equal(*worlds)
    return values[0], worlds[0, 1]


@pytest.mark.parametrize(
    ("text", "value", "steps"),
    [
        ("STEP", 0, 1),
        ("(TWICE (TWICE (ADD STEP 1)))", 0.25, 4),
        ("(NEVER STEP)", 1, 0),
        ("(IF X STEP (TWICE STEP))", 0, 1),
        ("(PROG3 STEP STEP (IF_ODD 1 X))", 0.5, 2),
        ("(BACKWARDS X (IF_ODD 1 -2) STEP)", 0.5, 1),
        ("(BACKWARDS STEP -2 1)", 0, 0),
    ],
)
def test_arguments_run_as_often_as_the_action_chooses(primitives, text, value, steps):
    assert outcomes(text, primitives) == (value, steps)


def test_random_programs_agree(primitives):
    trees = gp.random_trees([2, 5, 9, 20, 60] * 60, primitives, rng=1)
    assert len({outcomes(str(tree), primitives) for tree in trees}) > 80


@pytest.mark.linux
@pytest.mark.parametrize("level", ["IF_ODD 1 ", "SUB STEP ", "NOTE "])
def test_a_depth_of_100_000(primitives, level):
    value, steps = outcomes(level * 100_000 + "X", primitives)
    assert steps == (100_000 if "STEP" in level else 0)
    assert level == "NOTE " or value == 0.5


@pytest.mark.linux
def test_past_the_limit_is_refused(primitives):
    deepest = "NEVER " * (MAX_ACTION_DEPTH - 1) + "X"
    assert compiled(gp.Tree.parse(deepest, primitives).compile(), np.zeros(2), 0.5) == 1
    too_deep = gp.Tree.parse("NEVER " + deepest, primitives)
    with pytest.raises(gp.InputError, match="at most 200,000 levels deep"):
        too_deep.compile()
    simulation = numba.njit(lambda program, seed: program(np.zeros(2), 0.5))
    gp.register_simulation(simulation, name="deep", primitives=primitives)
    with pytest.raises(gp.InputError, match="at most 200,000 levels deep"):
        gp.problem("deep").error(too_deep)


def test_a_world_may_be_a_record_a_jitclass_or_any_object():
    @jitclass([("count", numba.int64)])
    class Counter:
        def __init__(self):
            self.count = 0

    class Plain:
        count = 0

    @gp.register_action
    def tick(world):
        world.count += 1

    program = gp.Tree.parse("(PROG3 TICK X TICK)").compile()
    record = np.rec.array(np.zeros(1, [("count", np.int64)]))[0]
    worlds = [Counter(), record, Plain()]
    compiled(program, worlds[0], 0.0)
    compiled(program, worlds[1], 0.0)
    program(worlds[2], 0.0)
    assert [world.count for world in worlds] == [2, 2, 2]


def test_an_exception_passes_through_the_actions_above_it(primitives):
    @gp.register_action
    def fall(world):
        raise ValueError("off the edge")

    text = "(PROG3 STEP (TWICE (ADD FALL X)) STEP)"
    program = gp.Tree.parse(text).compile()
    for call in (program, lambda *arguments: compiled(program, *arguments)):
        world = np.zeros(2)
        with pytest.raises(ValueError, match="off the edge"):
            call(world, 0.0)
        assert world[1] == 1


def test_programs_with_actions_are_varied_printed_and_saved(primitives, tmp_path):
    tree, donor = gp.random_trees([30, 30], primitives, rng=2)
    for name in gp.operators.__all__:
        if name.endswith(("_mutation", "_crossover")):
            parents = (tree, donor) if name.endswith("crossover") else (tree,)
            child = getattr(gp.operators, name)(*parents, rng=1)
            assert gp.is_well_formed(child.nodes, primitives)
    for ending in ("txt", "gpt"):
        tree.save(tmp_path / f"tree.{ending}")
        assert gp.Tree.load(tmp_path / f"tree.{ending}") == tree
    stepping = gp.Tree.parse("(ADD STEP X)")
    assert gp.Tree.load(tmp_path / "tree.gpt").primitives == primitives
    assert "STEP" in stepping.export("dot") and "STEP" in stepping.export("infix").upper()
    with pytest.raises(gp.InputError, match="STEP is an action"):
        gp.evaluate(stepping, [[1.0]])
    for code in ("c", "python"):
        with pytest.raises(gp.InputError, match="STEP is not built in"):
            stepping.export(code)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda world: "left", "must return a number or nothing"),
        (lambda world: world.missing, r"The action '<lambda>' \(.*\) does not compile"),
    ],
)
def test_a_wrong_action_is_named_before_a_run(action, message):
    gp.register_action(action, name="wrong")
    simulation = numba.njit(lambda program, seed: program(np.zeros(2)))
    gp.register_simulation(simulation, name="mine", primitives="PROG2 WRONG")
    with pytest.raises(gp.InputError, match=message):
        run(problem="mine")


def test_an_action_needs_the_world():
    with pytest.raises(gp.InputError, match="must take the world"):
        gp.register_action(lambda: 1, name="wrong")


@pytest.mark.parametrize(
    ("size", "count", "eaten", "solutions"),
    [pytest.param(*row, marks=[pytest.mark.slow] * (row[0] > 7)) for row in TABLE],
)
def test_the_ant_from_actions_reproduces_the_enumeration(size, count, eaten, solutions):
    runpy.run_path(ROOT / "examples/ant.py")
    ant = gp.problem("my_ant")
    evaluator, tally = ant.make_evaluator(CompileContext(ant.primitives)), np.zeros(90, np.int64)
    evaluator.score(gp.Tree.parse("MOVE", ant.primitives))  # It fixes the count of errors.
    tally_errors(evaluator.make_context(), Nodes.of(programs(size)), size, tally)
    assert (tally.sum(), tally @ np.arange(89, -1, -1), tally[0]) == (count, eaten, solutions)


def test_the_built_in_ant_is_the_same_beside_a_user_s_actions():
    expected = gp.run("ant", seed=1, overrides={"stop.generations": 2})
    runpy.run_path(ROOT / "examples/ant.py")
    result = gp.run("ant", seed=1, overrides={"stop.generations": 2})
    assert result.best.nodes.tolist() == expected.best.nodes.tolist()
    theirs = gp.Tree(result.best.nodes, gp.problem("my_ant").primitives)
    assert gp.problem("my_ant").error(theirs) == result.error
