"""A program's residuals on some cases, as a model for Levenberg-Marquardt. It works in float64.

Absolute error is lowered by reweighting the squares at each step, and so is a user's loss that
gives an error for each case. A program of several trees, or one too big to keep every node's
values, is run again for each derivative.
"""

import math

import numpy as np

from pygpquick.evaluation.evaluator import EvalContext, ResidualRows, score_values
from pygpquick.evaluation.losses import NUMBERS, OFFSET, SLOPE, Loss, make_loss, total_loss
from pygpquick.evolution.tuning.derivatives import (
    LEAST_NUDGED,
    NUDGE,
    differentiate,
    make_node_values,
)
from pygpquick.evolution.tuning.levenberg_marquardt import Schedule, Search, make_search
from pygpquick.evolution.tuning.node_values import NodeValues, load, run_subtree, set_constant
from pygpquick.evolution.tuning.normal_equations import (
    NormalEquations,
    add_column,
    add_derivative,
    make_equations,
    padded_cases,
    padded_rows,
)
from pygpquick.interpreters.loops import VARIABLE
from pygpquick.interpreters.vector import compute, reserve_vectors
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_floats, value_place
from pygpquick.native.structs import Buffer, Floats, Floats32, Ints, Nodes, Struct
from pygpquick.native.threads import poll

MOST_CONSTANTS = 96  # that move at once
_MOST_KEPT_BYTES = 2**27  # of nodes' values, for each thread


class Residuals(Struct):
    """One thread's. The search's parameters are the real constants at `nodes`."""

    values: NodeValues
    loss: Loss
    numbers: Floats  # the loss's
    scale: float  # of the program's values, unless the loss fits a line
    is_absolute: bool
    users: EvalContext  # null, unless its scorer gives the loss
    floor: float
    floors: Floats32
    search: Search
    equations: NormalEquations  # Their target is `residuals`.
    residuals: Floats
    ones: Floats
    seed: Floats
    # The program in hand.
    program: Nodes  # Its constants are changed in place.
    nodes: Ints
    keeps_nodes: bool
    has_run: bool
    output: int  # the address of its values
    total: float  # its latest loss, summed over the cases
    rows: Buffer  # unless it `keeps_nodes`: its values, and its derivatives


def make_residuals(
    rows: ResidualRows, schedule: Schedule, halt: Ints, scale: float = 1.0
) -> Residuals:
    power = rows.power
    residuals, ones, seed, weights = padded_rows(np.ones((4, rows.targets.size)))
    model = Residuals(
        values=make_node_values(rows.cases, halt, folds=True),
        loss=make_loss(
            power, rows.targets, np.dtype(np.float64), rows.fits_line, weights=rows.weights
        ),
        numbers=np.zeros(NUMBERS),
        scale=scale,
        is_absolute=power == 1,
        search=make_search(MOST_CONSTANTS, schedule),
        equations=make_equations(residuals, weights, MOST_CONSTANTS + 2),
        residuals=residuals,
        ones=ones,
        seed=seed,
        nodes=np.zeros(MOST_CONSTANTS, np.int64),
    )
    if rows.users:
        scorer, model.floor, floors = rows.users
        model.users = EvalContext(scorer=scorer)
        if floors is not None:
            model.floors, model.users.case_errors = floors, np.zeros_like(floors)
    return model


@helper
def take_program(model: Residuals, program: Nodes) -> None:
    """Then set `nodes` and `search.count`."""
    interpreter = model.values.interpreter
    is_small = program.size * interpreter.row_bytes <= _MOST_KEPT_BYTES
    model.program, model.has_run = program, False
    model.keeps_nodes = is_small and program.size > 1 and not address(interpreter.calls)
    if model.keeps_nodes:
        load(model.values, program)


@inlined
def _row(model: Residuals, index: int) -> int:
    row_bytes = model.values.interpreter.row_bytes
    return reserve_vectors(model.rows, (1 + model.search.count) * row_bytes) + index * row_bytes


@helper
def move_to(model: Residuals, point: Floats) -> None:
    for index in range(model.search.count):
        value_place(model.program, model.nodes[index])[0] = point[index]
        if model.keeps_nodes:
            set_constant(model.values, model.nodes[index], point[index])


@helper
def run_model(model: Residuals) -> float:
    """The loss where it stands."""
    poll(model.values.interpreter.halt)
    if model.keeps_nodes:
        run_subtree(model.values, 0, model.has_run)
        model.output = model.values.operands[0] & ~VARIABLE
    else:
        model.output = _row(model, 0)
        compute(model.values.interpreter, model.program, model.program.size, model.output)
    model.has_run = True
    model.search.runs_left -= 1
    total = total_loss(model.loss, model.output, model.numbers, model.scale)
    if address(model.users):
        score_values(model.users, model.output)
        total = (model.users.error - model.floor) * model.loss.count
    model.total = total if total < math.inf else math.inf
    return model.total


@helper
def loss_at(model: Residuals, point: Floats) -> float:
    move_to(model, point)
    return run_model(model)


@helper
def _weigh_as_users_loss(model: Residuals, given: Floats) -> None:
    """Weights with which the squares add up to the loss, case by case if that is known."""
    residuals, weights, count = model.residuals, model.equations.weights, model.loss.count
    errors, total = model.users.case_errors, 0.0
    for case in range(count):
        square = residuals[case] * residuals[case]
        if not address(errors):
            weights[case] = given[case]
        elif square > 0 and errors[case] > model.floors[case]:
            error = np.float64(errors[case]) - model.floors[case]
            weights[case] = given[case] * error / square
        else:
            weights[case] = 0.0
        total += weights[case] * square
    for case in range(count if total > 0 else 0):
        weights[case] *= abs(model.total) / total


@inlined
def _weigh_residuals(model: Residuals) -> None:
    loss, residuals, weights = model.loss, model.residuals, model.equations.weights
    values, targets, count = as_floats(model.output), loss.targets, loss.count
    offset, slope = model.numbers[OFFSET], model.numbers[SLOPE]
    for case in range(count):
        residuals[case] = targets[case] - (values[case] * slope + offset)
    given = loss.weights if address(loss.weights) else model.ones
    least = model.total / count / 100
    if address(model.users):
        _weigh_as_users_loss(model, given)
    elif model.is_absolute:
        for case in range(count):
            weights[case] = given[case] / max(abs(residuals[case]), least)
    elif address(loss.weights):
        for case in range(count):
            weights[case] = given[case]


@inlined
def _difference(model: Residuals, index: int) -> None:
    place, row = value_place(model.program, model.nodes[index]), _row(model, 1 + index)
    value, column, before = place[0], as_floats(row), as_floats(model.output)
    place[0] = value + NUDGE * max(abs(value), LEAST_NUDGED)
    compute(model.values.interpreter, model.program, model.program.size, row)
    factor = model.numbers[SLOPE] / (place[0] - value)
    place[0] = value
    for case in range(padded_cases(model.equations)):
        column[case] = (column[case] - before[case]) * factor


@inlined
def runs_for_derivatives(model: Residuals) -> int:
    """The pass from the root counts as one run of the program."""
    return 1 if model.keeps_nodes else model.search.count


@helper
def find_derivatives(model: Residuals) -> None:
    """Just after `run_model`. Each parameter's is then at `derivative_by`."""
    _weigh_residuals(model)
    model.search.runs_left -= runs_for_derivatives(model)
    if not model.keeps_nodes:
        for index in range(model.search.count):
            _difference(model, index)
        return
    slope = model.numbers[SLOPE]
    if model.seed[0] != slope:
        for case in range(model.loss.count):
            model.seed[case] = slope
    differentiate(model.values, 0, address(model.seed), slope == 1)


@inlined
def derivative_by(model: Residuals, index: int) -> int:
    if model.keeps_nodes:
        return model.values.adjoints[model.nodes[index]]
    return _row(model, 1 + index)


@helper
def linearise(model: Residuals, damping: float) -> bool:
    """A fitted line's two columns come first, so that a step allows for how it will follow."""
    find_derivatives(model)
    equations = model.equations
    equations.count = equations.targets
    if model.loss.totals:
        add_column(equations, address(model.ones), 0.0)
        add_column(equations, model.output, 0.0)
    for index in range(model.search.count):
        if not add_derivative(equations, derivative_by(model, index), damping):
            return False
    return True
