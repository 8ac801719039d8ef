"""Making one child: choose, vary, score. Both population models use these steps.

Every draw comes from a stream named by the seed and the birth number, so it does not matter which
thread makes a child, or when.
"""

from pygpquick.core.random import draw_at, restart, uniform, weighted
from pygpquick.evaluation.evaluator import evaluate_program, score_values
from pygpquick.evolution.individual import (
    BUILT,
    NO_OPERATOR,
    Individual,
    ensure_capacity,
    nodes_of,
    take_measures,
    write_tree,
)
from pygpquick.evolution.state import AUTO, FULL, RunState, ThreadState
from pygpquick.interpreters.incremental import evaluate_edit
from pygpquick.native.jit import helper, inlined, invoke, pointer_cast
from pygpquick.native.memory import address, as_floats32, move, paste, reserve_nodes
from pygpquick.native.threads import poll
from pygpquick.operators.annealing import accepts
from pygpquick.operators.edits import EDITED, FAILED, Operator, propose, splice

_as_operator = pointer_cast(Operator)
_WORTH_CLIMBING = 64  # nodes; below this, full evaluation is always quicker
_SAMPLED = 32  # One child in so many is scored incrementally, to see whether that pays.


@inlined
def conceive(state: RunState, hand: ThreadState, slot: int, birth: int) -> Individual:
    """Start on the child that goes in a slot of the other cohort."""
    poll(state.halt)
    restart(hand.variation.stream, draw_at(state.key, birth))
    child = state.other.members[slot]
    child.born, child.operator, child.evaluated = birth, NO_OPERATOR, 0
    child.failed = child.improved = False
    if state.cases:
        row = address(state.other.case_errors) + 4 * slot * state.cases
        hand.evaluation.case_errors = as_floats32(row)
    return child


@helper
def choose(state: RunState, hand: ThreadState, centre: int) -> None:
    """Choose an operator, and its parents from the window around a slot."""
    pool = hand.pool
    pool.population, pool.least_error = state.current, state.hall[0].error
    if pool.width < state.count:
        pool.first = (centre - pool.width // 2) % state.count
    hand.operator = weighted(pool.stream, state.cumulative, 0, state.operator_count)
    hand.parent = hand.donor = invoke(state.selection, pool)
    if state.parent_counts[hand.operator] == 2:
        hand.donor = invoke(state.selection, pool)


@inlined
def _inherit_case_errors(state: RunState, hand: ThreadState) -> None:
    if state.cases:
        row = address(state.current.case_errors) + 4 * hand.parent * state.cases
        move(hand.evaluation.case_errors, row, 4 * state.cases)


@helper
def copy_parent(state: RunState, hand: ThreadState, child: Individual, build_up_to: int) -> None:
    parent = state.current.members[hand.parent]
    take_measures(child, parent)
    _inherit_case_errors(state, hand)
    if child.size <= build_up_to:
        child.parent = BUILT
        paste(
            ensure_capacity(child.storage, child.size, state.wide), 0, nodes_of(parent, state.wide)
        )
    else:
        child.parent, child.start, child.end = hand.parent, 0, 0
        ensure_capacity(child.storage, 0, state.wide)


@inlined
def _take_edit(hand: ThreadState, child: Individual, build_up_to: int) -> None:
    edit, wide = hand.variation, hand.variation.parent.wide
    child.size, child.depth, child.start, child.end = edit.size, edit.depth, edit.start, edit.end
    if child.size <= build_up_to:
        child.parent, tree = BUILT, ensure_capacity(child.storage, child.size, wide)
        splice(tree, edit.parent, edit.start, edit.end, edit.insert)
    else:
        child.parent = hand.parent
        paste(ensure_capacity(child.storage, edit.insert.size, wide), 0, edit.insert)


@inlined
def _score_incrementally(
    state: RunState, hand: ThreadState, child: Individual, parent: Individual
) -> None:
    evaluation, edit, interpreter = hand.evaluation, hand.variation, hand.evaluation.interpreter
    before, depth = interpreter.executed, max(child.depth, parent.depth)
    values, levels = evaluate_edit(
        interpreter, edit.parent, edit.start, edit.end, edit.insert, depth
    )
    if values:
        score_values(evaluation, values)
    else:
        evaluation.error, evaluation.solved = parent.error, parent.solved
        _inherit_case_errors(state, hand)
    # A level costs some whole rows of work, and scanning that matters more when rows are short.
    level_cost = 4 + 8192 / (512 + interpreter.row_bytes)
    spent = 1.2 * (interpreter.executed - before) + (levels + 2) * level_cost
    hand.saving = 0.99 * hand.saving + child.size - spent


@inlined
def _score(state: RunState, hand: ThreadState, child: Individual, parent: Individual) -> None:
    """Either way gives the same bits, so `AUTO` is free to guess which is quicker."""
    climbs = state.strategy != FULL
    if state.strategy == AUTO:
        climbs = child.size >= _WORTH_CLIMBING and (hand.saving > 0 or child.born % _SAMPLED == 0)
    if climbs:
        _score_incrementally(state, hand, child, parent)
    else:
        tree = nodes_of(child, state.wide)
        if child.parent != BUILT:
            tree = reserve_nodes(hand.whole, child.size, state.wide)
            write_tree(tree, child, state.current.members)
        evaluate_program(hand.evaluation, tree, child.depth)
    child.error, child.solved = hand.evaluation.error, hand.evaluation.solved
    child.evaluated, child.improved = child.size, child.error < parent.error


@helper
def vary(state: RunState, hand: ThreadState, child: Individual, build_up_to: int) -> bool:
    """Make and score the chosen child. False means that `hand.parent` should stand instead."""
    variation, members = hand.variation, state.current.members
    parent, donor = members[hand.parent], members[hand.donor]
    variation.parent, variation.parent_depth = nodes_of(parent, state.wide), parent.depth
    variation.donor, variation.donor_depth = nodes_of(donor, state.wide), donor.depth
    outcome = propose(_as_operator(state.operators[hand.operator]), variation)
    child.operator, child.failed = hand.operator, outcome == FAILED
    if outcome != EDITED:
        return False
    if variation.reversed:
        hand.parent, parent = hand.donor, donor
    _take_edit(hand, child, build_up_to)
    _score(state, hand, child, parent)
    temperature = state.temperatures[hand.operator]
    return temperature < 0 or accepts(
        parent.error, child.error, temperature, uniform(variation.stream)
    )
