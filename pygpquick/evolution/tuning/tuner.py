"""The tuner: it moves a program's real constants to lower its error, within a budget of runs.

Only the problem's own scorer says what is better, so a tuned program is never worse than it was.
"""

import math

from pygpquick.builders.sampling import sampling_tables
from pygpquick.core.random import Stream, below, restart
from pygpquick.core.settings import LARGEST
from pygpquick.evaluation.evaluator import EvalContext, Evaluator, evaluate_program
from pygpquick.evolution.tuning import nelder_mead
from pygpquick.evolution.tuning.levenberg_marquardt import Schedule, minimise
from pygpquick.evolution.tuning.nelder_mead import Simplex, vertex
from pygpquick.evolution.tuning.residuals import (
    MOST_CONSTANTS,
    Residuals,
    linearise,
    loss_at,
    make_residuals,
    move_to,
    run_model,
    runs_for_derivatives,
    take_program,
)
from pygpquick.native.jit import Closure, helper, inlined, invoke, kernel
from pygpquick.native.memory import (
    address,
    is_real,
    is_same,
    move,
    paste,
    reserve,
    reserve_ints,
    reserve_nodes,
    span,
    value_place,
)
from pygpquick.native.structs import WITH_VALUES, Buffer, Floats, Ints, Nodes, Struct
from pygpquick.native.threads import poll
from pygpquick.trees.primitives import PrimitiveSet

IN_A_RUN = Schedule(LARGEST, LARGEST, least_gain=1e-6, first_damping=1e-4, fall=10)
THOROUGHLY = IN_A_RUN._replace(least_gain=1e-14)
_ROUNDING = 2.0**-50  # of a target
_RUNS_PER_DIMENSION = 20  # With fewer, a simplex has only some of the constants.
_MOST_DIMENSIONS = 16
_MOST_HALVINGS = 5  # of the first simplex, whose size is drawn so that some size suits
_PATIENCE = 3  # searches in a row that find nothing better
_STEPS = frozenset("BOOL NOT AND OR NAND NOR XOR LT LE GT GE EQ IF IFLTE".split())  # noqa: SIM905


class Tuner(Struct):
    """One thread's closure; see `_tune`."""

    code: int
    budget: int  # runs for each program
    halt: Ints
    real_widths: Floats
    stream: Stream
    least_squares: Closure  # null without residuals
    model: Residuals
    searches_too: bool  # whether a simplex takes what is left of the budget
    simplex: Simplex
    other_count: int  # of objectives
    cases: int  # if there are case errors
    # The program in hand.
    evaluation: EvalContext
    depth: int
    runs_left: int
    trial: Nodes
    best: Nodes
    count: int  # of real constants
    nodes: Ints  # where they are, with those that are moving first
    best_error: float
    is_best_solved: bool
    best_scores: Buffer  # its other objectives, and then its case errors
    storage: Buffer
    places: Buffer


@helper
def _keep_best(tuner: Tuner) -> None:
    evaluation, others = tuner.evaluation, 8 * tuner.other_count
    tuner.best_error, tuner.is_best_solved = evaluation.error, evaluation.solved
    paste(tuner.best, 0, tuner.trial)
    scores = reserve(tuner.best_scores, others + 4 * tuner.cases)
    move(scores, evaluation.other_objectives, others)
    if address(evaluation.case_errors):
        move(scores + others, evaluation.case_errors, 4 * tuner.cases)


@inlined
def _give_best(tuner: Tuner) -> None:
    evaluation, others = tuner.evaluation, 8 * tuner.other_count
    evaluation.error, evaluation.solved = tuner.best_error, tuner.is_best_solved
    move(evaluation.other_objectives, tuner.best_scores.address, others)
    if address(evaluation.case_errors):
        move(evaluation.case_errors, tuner.best_scores.address + others, 4 * tuner.cases)


@helper
def _score_trial(tuner: Tuner) -> float:
    poll(tuner.halt)
    evaluate_program(tuner.evaluation, tuner.trial, tuner.depth)
    if tuner.evaluation.error < tuner.best_error:
        _keep_best(tuner)
    return tuner.evaluation.error


@inlined
def _choose(tuner: Tuner, most: int) -> int:
    """Start from the best so far. Put at most so many random constants first, and count them."""
    paste(tuner.trial, 0, tuner.best)
    for index in range(most if most < tuner.count else 0):
        other = index + below(tuner.stream, tuner.count - index)
        tuner.nodes[index], tuner.nodes[other] = tuner.nodes[other], tuner.nodes[index]
    return min(most, tuner.count)


@inlined
def _rounding_loss(model: Residuals) -> float:
    """About what is left of an exact fit, judging by the first and last targets."""
    loss = model.loss
    if address(model.users):
        return -math.inf
    residual = _ROUNDING * min(abs(loss.targets[0]), abs(loss.targets[loss.count - 1]))
    return loss.count * (residual if model.is_absolute else residual * residual)


@kernel
def _least_squares(_: Closure, tuner: Tuner) -> int:
    """Return whether the budget allowed a step."""
    model, search = tuner.model, tuner.model.search
    search.count = _choose(tuner, MOST_CONSTANTS)
    take_program(model, tuner.trial)
    for index in range(search.count):
        model.nodes[index] = tuner.nodes[index]
        search.point[index] = value_place(tuner.trial, tuner.nodes[index])[0]
    search.runs_per_step = runs_for_derivatives(model) + 1
    allowed = tuner.runs_left * 2 // 3 if tuner.searches_too else tuner.runs_left
    if allowed < search.runs_per_step + 2:
        return 0
    executed = model.values.interpreter.executed
    search.runs_left, search.least_loss = allowed - 1, _rounding_loss(model)
    if run_model(model) < math.inf:
        minimise(search, model.equations, model, loss_at, linearise, model.total)
    move_to(model, search.point)
    if is_same(tuner.trial, tuner.best):
        search.runs_left += 1
    else:
        _score_trial(tuner)
    tuner.runs_left -= allowed - search.runs_left
    tuner.evaluation.executed += model.values.interpreter.executed - executed
    return 1


@helper
def _error_at(tuner: Tuner, point: Floats) -> float:
    tuner.runs_left -= 1
    for axis in range(tuner.simplex.dimensions):
        if not abs(point[axis]) < math.inf:
            return math.inf
        value_place(tuner.trial, tuner.nodes[axis])[0] = point[axis]
    return _score_trial(tuner)


@inlined
def _search_once(tuner: Tuner) -> None:
    simplex, stream = tuner.simplex, tuner.stream
    count = _choose(tuner, min(max(tuner.budget // _RUNS_PER_DIMENSION, 2), _MOST_DIMENSIONS))
    nelder_mead.begin(simplex, count)
    start = vertex(simplex, 0)
    for axis in range(count):
        start[axis] = value_place(tuner.trial, tuner.nodes[axis])[0]
    start[count] = tuner.best_error
    share = 0.5 / (1 << min(below(stream, _MOST_HALVINGS), below(stream, _MOST_HALVINGS)))
    for axis in range(min(count, tuner.runs_left)):
        row, width = vertex(simplex, 1 + axis), tuner.real_widths[tuner.trial[tuner.nodes[axis]]]
        move(row, start, 8 * count)
        size = abs(start[axis]) if start[axis] != 0 else width
        row[axis] += share * size * (1 - 2 * below(stream, 2))
        row[count] = _error_at(tuner, row)
    simplex.runs_left = tuner.runs_left
    nelder_mead.search(simplex, tuner, _error_at)


@kernel
def _tune(tuner: Tuner, evaluation: EvalContext, key: int) -> int:
    """Tune the program that has just been evaluated, in place, and leave its scores there.

    Return how many more runs that took. After a halt, the program is as it was.
    """
    program = evaluation.program
    tuner.nodes, tuner.count = reserve_ints(tuner.places, program.size), 0
    for node in range(program.size):
        if is_real(program, node):
            tuner.nodes[tuner.count] = node
            tuner.count += 1
    if tuner.count == 0:
        return 0
    both = reserve_nodes(tuner.storage, 2 * program.size, WITH_VALUES)
    tuner.trial, tuner.best = span(both, 0, program.size), span(both, program.size, both.size)
    tuner.evaluation, tuner.depth, tuner.runs_left = evaluation, evaluation.depth, tuner.budget
    paste(tuner.trial, 0, program)
    _keep_best(tuner)
    restart(tuner.stream, key)
    has_stepped = False
    if address(tuner.least_squares) and evaluation.error < math.inf:
        has_stepped = invoke(tuner.least_squares, tuner) != 0
    patience = _PATIENCE if tuner.searches_too or not has_stepped else 0
    if tuner.best_error == math.inf:  # Most such programs are hopeless, whatever their constants.
        patience = 1
    while patience and tuner.runs_left > 0:
        before = tuner.best_error
        _search_once(tuner)
        patience = _PATIENCE if tuner.best_error < before else patience - 1
    poll(tuner.halt)
    _give_best(tuner)
    paste(program, 0, tuner.best)
    evaluation.program = program
    return tuner.budget - tuner.runs_left


def _has_steps(primitives: PrimitiveSet) -> bool:
    """Whether a constant may be a threshold, which no derivative sees."""
    return not _STEPS.isdisjoint(primitives.names)


def make_tuner(evaluator: Evaluator, budget: int, cases: int, schedule: Schedule) -> Tuner:
    context = evaluator.context
    tuner = Tuner(
        code=_tune.address,
        budget=budget,
        halt=context.halt,
        real_widths=sampling_tables(context.primitives).real_widths,
        stream=Stream(),
        simplex=Simplex(),
        other_count=evaluator.other_count,
        cases=cases,
    )
    if rows := evaluator.residual_rows():
        tuner.least_squares = Closure(code=_least_squares.address)
        tuner.model = make_residuals(rows, schedule, context.halt)
        tuner.searches_too = rows.users is not None or _has_steps(context.primitives)
    return tuner
