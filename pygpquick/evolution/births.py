"""Making one child: choose, vary, score. Both population models use these steps.

Every draw comes from a stream named by the seed and the birth number, so it does not matter which
thread makes a child, or when.
"""

from pygpquick.evolution.colony import AUTO, FULL, Colony, Hand
from pygpquick.evolution.members import (
    BUILT,
    NO_OPERATOR,
    Member,
    make_fit,
    nodes_of,
    take_measures,
    write_tree,
)
from pygpquick.interpreters.incremental import climb
from pygpquick.native.jit import helper, inlined, invoke, pointer_cast
from pygpquick.native.memory import address, as_floats32, move, paste, reserve_nodes
from pygpquick.native.threads import poll
from pygpquick.operators.annealing import accepts
from pygpquick.operators.edits import EDITED, FAILED, Operator, propose, splice
from pygpquick.problems.base import examine, mark
from pygpquick.streams import draw_at, restart, uniform, weighted

_as_operator = pointer_cast(Operator)
_WORTH_CLIMBING = 64  # nodes; below this, full evaluation is always quicker
_SAMPLED = 32  # One child in so many is scored incrementally, to see whether that pays.


@inlined
def conceive(colony: Colony, hand: Hand, slot: int, birth: int) -> Member:
    """Start on the child that goes in a slot of the other cohort."""
    poll(colony.halt)
    restart(hand.workshop.stream, draw_at(colony.key, birth))
    child = colony.other.members[slot]
    child.born, child.operator, child.evaluated = birth, NO_OPERATOR, 0
    child.failed = child.improved = False
    if colony.cases:
        row = address(colony.other.case_errors) + 4 * slot * colony.cases
        hand.exam.case_errors = as_floats32(row)
    return child


@helper
def choose(colony: Colony, hand: Hand, centre: int) -> None:
    """Choose an operator, and its parents from the window around a slot."""
    pool = hand.pool
    pool.cohort, pool.least_error = colony.current, colony.hall[0].error
    if pool.width < colony.count:
        pool.first = (centre - pool.width // 2) % colony.count
    hand.operator = weighted(pool.stream, colony.cumulative, 0, colony.operator_count)
    hand.parent = hand.donor = invoke(colony.selection, pool)
    if colony.parent_counts[hand.operator] == 2:
        hand.donor = invoke(colony.selection, pool)


@inlined
def _inherit_case_errors(colony: Colony, hand: Hand) -> None:
    if colony.cases:
        row = address(colony.current.case_errors) + 4 * hand.parent * colony.cases
        move(hand.exam.case_errors, row, 4 * colony.cases)


@helper
def copy_parent(colony: Colony, hand: Hand, child: Member, build_up_to: int) -> None:
    parent = colony.current.members[hand.parent]
    take_measures(child, parent)
    _inherit_case_errors(colony, hand)
    if child.size <= build_up_to:
        child.parent = BUILT
        paste(make_fit(child.storage, child.size, colony.wide), 0, nodes_of(parent, colony.wide))
    else:
        child.parent, child.start, child.end = hand.parent, 0, 0
        make_fit(child.storage, 0, colony.wide)


@inlined
def _take_edit(hand: Hand, child: Member, build_up_to: int) -> None:
    edit, wide = hand.workshop, hand.workshop.parent.wide
    child.size, child.depth, child.start, child.end = edit.size, edit.depth, edit.start, edit.end
    if child.size <= build_up_to:
        child.parent, tree = BUILT, make_fit(child.storage, child.size, wide)
        splice(tree, edit.parent, edit.start, edit.end, edit.insert)
    else:
        child.parent = hand.parent
        paste(make_fit(child.storage, edit.insert.size, wide), 0, edit.insert)


@inlined
def _score_incrementally(colony: Colony, hand: Hand, child: Member, parent: Member) -> None:
    exam, edit, machine = hand.exam, hand.workshop, hand.exam.machine
    before, depth = machine.executed, max(child.depth, parent.depth)
    values, levels = climb(machine, edit.parent, edit.start, edit.end, edit.insert, depth)
    if values:
        mark(exam, values)
    else:
        exam.error, exam.solved = parent.error, parent.solved
        _inherit_case_errors(colony, hand)
    # A level costs some whole rows of work, and scanning that matters more when rows are short.
    level_cost = 4 + 8192 / (512 + machine.row_bytes)
    spent = 1.2 * (machine.executed - before) + (levels + 2) * level_cost
    hand.saving = 0.99 * hand.saving + child.size - spent


@inlined
def _score(colony: Colony, hand: Hand, child: Member, parent: Member) -> None:
    """Either way gives the same bits, so `AUTO` is free to guess which is quicker."""
    climbs = colony.strategy != FULL
    if colony.strategy == AUTO:
        climbs = child.size >= _WORTH_CLIMBING and (hand.saving > 0 or child.born % _SAMPLED == 0)
    if climbs:
        _score_incrementally(colony, hand, child, parent)
    else:
        tree = nodes_of(child, colony.wide)
        if child.parent != BUILT:
            tree = reserve_nodes(hand.whole, child.size, colony.wide)
            write_tree(tree, child, colony.current.members)
        examine(hand.exam, tree, child.depth)
    child.error, child.solved = hand.exam.error, hand.exam.solved
    child.evaluated, child.improved = child.size, child.error < parent.error


@helper
def vary(colony: Colony, hand: Hand, child: Member, build_up_to: int) -> bool:
    """Make and score the chosen child. False means that `hand.parent` should stand instead."""
    workshop, members = hand.workshop, colony.current.members
    parent, donor = members[hand.parent], members[hand.donor]
    workshop.parent, workshop.parent_depth = nodes_of(parent, colony.wide), parent.depth
    workshop.donor, workshop.donor_depth = nodes_of(donor, colony.wide), donor.depth
    outcome = propose(_as_operator(colony.operators[hand.operator]), workshop)
    child.operator, child.failed = hand.operator, outcome == FAILED
    if outcome != EDITED:
        return False
    if workshop.reversed:
        hand.parent, parent = hand.donor, donor
    _take_edit(hand, child, build_up_to)
    _score(colony, hand, child, parent)
    temperature = colony.temperatures[hand.operator]
    return temperature < 0 or accepts(
        parent.error, child.error, temperature, uniform(workshop.stream)
    )
