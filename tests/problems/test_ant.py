"""The compiled ant, against the recursive interpreter and against published totals."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.core.component import CompileContext
from pygpquick.interpreters.recursive import interpret
from pygpquick.native.structs import Nodes
from pygpquick.problems.trails import read_trail, santa_fe
from tests.problems.enumeration import TABLE, programs, tally_errors

ANT = gp.problem("ant")
SOLUTION = "(PROG3 MOVE LEFT (IF_FOOD_AHEAD MOVE (PROG3 LEFT LEFT (IF_FOOD_AHEAD MOVE LEFT))))"
# The columns of the Santa Fe trail's food, by row.
FOOD = """1 2 3; 3; 3 25 26 27; 3 24 29; 3 24 29; 3 4 5 6 8 9 10 11 12 21 22; 12 29; 12 20; 12 20;
    12 20 29; 20; 12; 12 29; 12 20; 12 20 26 27 28; 17 23; ; 12; 12 16 24; 12 16 27; 12 16; 12 16;
    12 26; 12 23; 3 4 7 8 9 10 11 16; 1 16; 1 16; 1 8 9 10 11 12 13 14; 1 7; 7; 2 3 4 5"""


class Field:
    """The ant's world, for the recursive interpreter."""

    def __init__(self, trail, steps):
        self.food, (self.row, self.column), self.steps = trail.food.copy(), trail.start, steps
        self.down, self.across = 0, 1

    def ahead(self):
        rows, columns = self.food.shape
        return (self.row + self.down) % rows, (self.column + self.across) % columns

    def sense(self, function, cases):
        return np.array([self.food[self.ahead()]])

    def terminal(self, primitive, cases):
        self.steps -= 1
        if primitive.name == "LEFT":
            self.down, self.across = -self.across, self.down
        elif primitive.name == "RIGHT":
            self.down, self.across = self.across, -self.down
        elif self.steps >= 0:
            self.row, self.column = self.ahead()
            self.food[self.row, self.column] = False
        return np.zeros(1)


def food_left(tree, trail, steps):
    field = Field(trail, steps)
    while field.steps > 0:
        interpret(tree, field, 1)
    return field.food.sum()


def test_the_known_solution_needs_its_steps():
    tree = gp.Tree.parse(SOLUTION, ANT.primitives)
    assert ANT.error(tree) == 0 == ANT.error(gp.Tree.parse(SOLUTION.lower()))
    for steps in (1, 2, 100, 400, 544, 545, 599):
        assert gp.problem("ant", steps=steps).error(tree) == food_left(tree, santa_fe(), steps)


def test_it_agrees_with_the_recursive_interpreter_on_the_santa_fe_trail():
    solution = gp.Tree.parse(SOLUTION, ANT.primitives)
    trees = [gp.operators.subtree_mutation(solution, seed) for seed in range(40)]
    trees += gp.random_trees([1, 3, 20, 50, 50, 200] * 2, ANT.primitives, rng=1)
    errors = [ANT.error(tree) for tree in trees]
    assert errors == [food_left(tree, santa_fe(), 600) for tree in trees]
    assert len(set(errors)) > 10


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (5, 11), (12, 4)])
def test_it_agrees_on_other_grids_and_sets(shape, tmp_path):
    rng = np.random.default_rng(shape)
    cells = rng.choice(["#", "."], shape)
    cells.flat[rng.integers(cells.size)], cells.flat[0] = "S", "#"
    (path := tmp_path / "trail.txt").write_text("\n".join(map("".join, cells)))
    ant = gp.problem("ant", trail=path, steps=90)
    for tree in gp.build_trees("uniform", 40, "RIGHT PROG4 MOVE IF_FOOD_AHEAD LEFT PROG2", 1):
        assert ant.error(tree) == food_left(tree, read_trail(path), 90)


@pytest.mark.parametrize(
    ("size", "count", "eaten", "solutions"),
    [pytest.param(*row, marks=[pytest.mark.slow] * (row[0] > 11)) for row in TABLE],
)
def test_every_program_of_a_size(size, count, eaten, solutions):
    evaluator, tally = ANT.make_evaluator(CompileContext(ANT.primitives)), np.zeros(90, np.int64)
    tally_errors(evaluator.make_context(), Nodes.of(programs(size)), size, tally)
    assert (tally.sum(), tally @ np.arange(89, -1, -1), tally[0]) == (count, eaten, solutions)


def test_the_trail_is_the_reference_one():
    rows = enumerate(FOOD.split(";"))
    cells = [[row, int(column)] for row, columns in rows for column in columns.split()]
    assert np.argwhere(santa_fe().food).tolist() == cells and len(cells) == 89


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(ADD MOVE MOVE)", "cannot run ADD. It can run PROG2, PROG3, PROG4, IF_FOOD_AHEAD"),
        ("(PROG2 MOVE 1)", "no use for the constant 1"),
        ("(PROG2 MOVE LFT)", "Did you mean 'LEFT'"),
    ],
)
def test_a_primitive_that_the_ant_lacks_is_named(text, message):
    with pytest.raises(gp.InputError, match=message):
        ANT.error(gp.Tree.parse(text))
