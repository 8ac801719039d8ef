"""Step 1, breed: choose an operator and parents, and make a child. Nothing is evaluated here.

Every draw comes from a stream named by the seed and the birth number, so it does not matter which
thread makes a child, or when.
"""

from pygpquick.core.random import draw_at, restart, uniform, weighted
from pygpquick.evolution.individual import (
    BUILT,
    NO_OPERATOR,
    NO_PARENT,
    UNBUILT,
    Individual,
    ensure_capacity,
    tree_of,
)
from pygpquick.evolution.memory_limit import claim
from pygpquick.evolution.population import copy_fitness
from pygpquick.evolution.state import NO_ANNEALING, Mating, RunState, ThreadState
from pygpquick.native.jit import helper, inlined, invoke, pointer_cast
from pygpquick.native.memory import paste
from pygpquick.operators.edits import EDITED, UNCHANGED, Operator, Variation, propose, splice

_as_operator = pointer_cast(Operator)


@inlined
def start_stream(state: RunState, thread: ThreadState, birth: int) -> None:
    restart(thread.variation.stream, draw_at(state.key, birth))


@inlined
def tuning_key(state: RunState, birth: int) -> int:
    """Of a stream that is apart from the birth's own."""
    return draw_at(draw_at(state.key, birth), -1)


@inlined
def begin_child(state: RunState, thread: ThreadState, slot: int, birth: int) -> Individual:
    """Clear a slot of the offspring, and start that birth's random stream."""
    start_stream(state, thread, birth)
    child = state.offspring.individuals[slot]
    child.born = birth
    child.parent = NO_PARENT
    child.operator = NO_OPERATOR
    child.outcome = UNCHANGED
    child.valid = False
    child.evaluated_nodes = 0
    if state.tuned_share > 0:
        child.is_to_tune = (tuning_key(state, birth) >> 11 & 2**53 - 1) < state.tuned_share * 2**53
        state.tuning_runs[birth % state.population.size] = 0
    return child


@helper
def select_parents(state: RunState, thread: ThreadState, centre: int, mating: Mating) -> None:
    """Choose an operator, then the slots of its parent and donor from the window around a slot."""
    context = thread.selection
    context.population = state.population
    context.least_error = state.least_error
    if context.width < state.population.size:
        context.first = (centre - context.width // 2) % state.population.size
    operators = state.operators
    operator = weighted(context.stream, operators.cumulative_weights, 0, operators.count)
    parent = donor = invoke(state.selection, context)
    if operators.parent_counts[operator] == 2:
        donor = invoke(state.selection, context)
    mating.operator, mating.parent, mating.donor = operator, parent, donor
    mating.drawn = context.stream.drawn


@helper
def copy_parent(state: RunState, child: Individual, build_up_to: int) -> None:
    """Make the child a copy of its parent, fitness and all. A big copy is an empty edit."""
    parent = state.population.individuals[child.parent]
    wide = state.population.wide
    child.size = parent.size
    child.depth = parent.depth
    child.start = child.end = 0
    copy_fitness(state.offspring, child, parent)
    if child.size <= build_up_to:
        child.form = BUILT
        paste(ensure_capacity(child.storage, child.size, wide), 0, tree_of(parent, wide))
    else:
        child.form = UNBUILT
        ensure_capacity(child.storage, 0, wide)


@inlined
def _store_edit(edit: Variation, child: Individual, build_up_to: int) -> None:
    wide = edit.parent.wide
    child.size = edit.size
    child.depth = edit.depth
    child.start = edit.start
    child.end = edit.end
    if child.size <= build_up_to:
        child.form = BUILT
        tree = ensure_capacity(child.storage, child.size, wide)
        splice(tree, edit.parent, edit.start, edit.end, edit.insert)
    else:
        child.form = UNBUILT
        paste(ensure_capacity(child.storage, edit.insert.size, wide), 0, edit.insert)


@helper
def breed_child(
    state: RunState, thread: ThreadState, child: Individual, mating: Mating, build_up_to: int
) -> None:
    """Vary the selected parents. If the operator changes nothing, the child is a copy."""
    operator, parent, donor = mating.operator, mating.parent, mating.donor
    thread.variation.stream.drawn = mating.drawn
    individuals = state.population.individuals
    variation = thread.variation
    variation.parent = tree_of(individuals[parent], state.population.wide)
    variation.parent_depth = individuals[parent].depth
    variation.donor = tree_of(individuals[donor], state.population.wide)
    variation.donor_depth = individuals[donor].depth
    child.operator = operator
    child.outcome = propose(_as_operator(state.operators.addresses[operator]), variation)
    if child.outcome != EDITED:
        child.parent = parent
        if individuals[parent].size <= build_up_to:
            claim(state, thread, child.storage, individuals[parent].size)
        copy_parent(state, child, build_up_to)
        return
    child.parent = donor if variation.reversed else parent
    stored = variation.size if variation.size <= build_up_to else variation.insert.size
    claim(state, thread, child.storage, stored)
    _store_edit(variation, child, build_up_to)
    if state.operators.temperatures[operator] != NO_ANNEALING:
        child.annealing_draw = uniform(variation.stream)
