"""The artificial ant. Its programs have side effects, so they run in order, one branch at a time.

Nothing changes between one action and the next, so every test in between sees the same thing. A
program is therefore a state machine: after each action, "food ahead" leads to one next action and
"no food" to another. The scorer builds that table, then takes one step of it for each move.
"""

import functools
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.settings import default
from pygpquick.errors import InputError
from pygpquick.evaluation.evaluator import EvalContext, Evaluator
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import as_bytes, move, pick, reserve, reserve_ints
from pygpquick.native.structs import Bytes, Ints, Struct
from pygpquick.native.threads import poll
from pygpquick.problems.base import PROBLEMS, Problem
from pygpquick.problems.trails import Trail, read_trail, santa_fe
from pygpquick.trees.branches import Branch
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive

_MOVE, _LEFT, _RIGHT, _TEST, _SEQUENCE = range(5)
_ROLES = {"MOVE": _MOVE, "LEFT": _LEFT, "RIGHT": _RIGHT, "IF_FOOD_AHEAD": _TEST}
_ROLES |= {f"PROG{arity}": _SEQUENCE for arity in (2, 3, 4)}
_ARITIES = {"IF_FOOD_AHEAD": 2, "PROG2": 2, "PROG3": 3, "PROG4": 4}  # The others are terminals.
_HEADINGS = ((0, 1), (1, 0), (0, -1), (-1, 0))  # east, south, west, north
_END, _IS_ELSE, _FIRST, _NODE = 0, 1, 2, 4  # a node's row; `_FIRST + food` is its first action
_ROLE = _NODE - 1  # An action is the row after its own, with its role in these bits.
_SETTLE, _LAP = 12, 200  # steps between notes of the state: after a meal, and otherwise
_AHEAD, _POSE = 3, 4  # a pose's words: the pose after each action, then the cell ahead


class _World(Struct):
    code: int
    roles: Ints  # by opcode
    food: Bytes  # by cell
    cells: int
    pellets: int
    poses: Ints
    start: int
    steps: int
    halt: Ints


@helper
def _find_first_actions(world: _World, evaluation: EvalContext, table: Ints) -> None:
    """Fill each node's row. Reading backwards, a stack holds the rows of finished subtrees."""
    program, arity, roles, past = (
        evaluation.program,
        evaluation.arities.of,
        world.roles,
        evaluation.program.size,
    )
    top = _NODE * (past + 1) + 2
    table[top - 1] = table[top - 2] = _NODE * past
    for node in range(past - 1, -1, -1):
        poll(world.halt)
        role, row, second = roles[program[node]], _NODE * node, table[top - 2]
        after, is_test = row + _NODE, role == _TEST
        top -= arity[program[node]]
        table[row + _END], table[row + _IS_ELSE], table[top] = table[top - 1], 0, row
        table[second + _IS_ELSE] |= is_test
        hungry, fed = table[pick(is_test, second, after) + _FIRST], table[after + _FIRST + 1]
        table[row + _FIRST] = pick(role < _TEST, after + role, hungry)
        table[row + _FIRST + 1] = pick(role < _TEST, after + role, fed)
        top += 1


@helper
def _find_next_actions(world: _World, size: int, table: Ints) -> None:
    """Start each row with what follows the action just before it, without food ahead and with.

    That is the row's own first action, except that an else-branch is passed over, and that past
    the end the program starts again.
    """
    table[_NODE * size], table[_NODE * size + 1] = table[_FIRST], table[_FIRST + 1]
    for row in range(_NODE * (size - 1), 0, -_NODE):
        poll(world.halt)
        source = pick(table[row + _IS_ELSE], table[row + _END], row + _FIRST)
        table[row], table[row + 1] = table[source], table[source + 1]


@kernel
def _run_ant(world: _World, evaluation: EvalContext) -> int:
    table = reserve_ints(evaluation.scratch, (_NODE + 1) * (evaluation.program.size + 2))
    _find_first_actions(world, evaluation, table)
    _find_next_actions(world, evaluation.program.size, table)
    food = as_bytes(reserve(evaluation.outputs, world.cells))
    move(food, world.food, world.cells)
    poses, pose, left, steps = world.poses, world.start, world.pellets, world.steps
    row, lap = _NODE * evaluation.program.size, _SETTLE
    while steps and left:
        seen_pose, seen_row, pause, lap = pose, row, max(steps - lap, 0), _LAP
        while steps > pause:
            ahead, action = poses[pose + _AHEAD], table[row]
            if food[ahead]:
                action = table[row + 1]
                if action & _ROLE == _MOVE:
                    food[ahead], left = 0, left - 1
                    seen_pose, pause = -1, max(steps - _SETTLE, 0)
            pose, row, steps = poses[pose + (action & _ROLE)], action & ~_ROLE, steps - 1
            if pose == seen_pose and row == seen_row:
                steps = 0  # With nothing eaten since it was last here, it can only go round again.
    evaluation.error, evaluation.solved = left, left == 0
    return 0


def _poses(rows: int, columns: int) -> Ints:
    row, column, heading = np.indices((rows, columns, len(_HEADINGS)))
    down, across = np.array(_HEADINGS).T
    here = row * columns + column
    ahead = (row + down[heading]) % rows * columns + (column + across[heading]) % columns
    after = [(ahead, heading), (here, (heading - 1) % 4), (here, (heading + 1) % 4)]
    return np.stack([*(_POSE * (4 * cell + facing) for cell, facing in after), ahead], -1).ravel()


@PROBLEMS.register("ant")
class Ant(Problem):
    """Eat all the food on a toroidal grid, starting out facing east. The program repeats until the
    steps run out, and the error is the food left (Koza 1992; Langdon and Poli 1998)."""

    has_case_errors: ClassVar[bool] = False

    trail: Path | None = default(None, "A trail file; by default the Santa Fe trail.")
    steps: Annotated[int, pydantic.Field(ge=1, le=10**8)] = default(
        600, "How many moves and turns the ant has."
    )

    @functools.cached_property
    def _grid(self) -> Trail:
        return read_trail(self.trail) if self.trail else santa_fe()

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        _ = self._grid  # A bad trail file shows now, before any work.
        return PrimitiveSet('IF_FOOD_AHEAD PROG2 PROG3 "MOVE" "LEFT" "RIGHT"')  # never functions

    @property
    def case_count(self) -> int:
        return 1

    def can_run(self, function: Function | None) -> bool:
        """It goes by names, so a user's action with one of them has the built-in meaning here."""
        if function is None or function.name not in _ROLES:
            return False
        return function.arity == _ARITIES.get(function.name, 0)

    def _check_primitive(self, entry: Primitive, branch: Branch) -> Primitive:
        if branch.offset:
            raise InputError(
                "The built-in ant runs a single tree. For ADFs, write the ant from actions, as "
                "examples/ant.py does."
            )
        if entry.value is not None:
            raise InputError(
                f"The ant problem has no use for the constant {entry.name}. Remove it."
            )
        if entry.variable is not None and entry.variable in _ARITIES:
            raise InputError(f"For the ant, {entry.variable} is a function. Remove its quotes.")
        return super()._check_primitive(entry, branch)

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        food, (row, column) = self._grid
        world = _World(
            code=_run_ant.address,
            roles=np.array(
                [_ROLES[each.variable or each.name] for each in context.primitives.entries]
            ),
            food=food.astype(np.uint8).ravel(),
            cells=food.size,
            pellets=food.sum(),
            poses=_poses(*food.shape),
            start=_POSE * 4 * (row * food.shape[1] + column),
            steps=self.steps,
            halt=context.halt,
        )
        return Evaluator(context, world)
