"""What a run remembers: its best programs, its counts, and each generation's census."""

from collections.abc import Sequence

from pygpquick.evolution.individual import (
    BUILT,
    NO_OPERATOR,
    Individual,
    beats,
    ensure_capacity,
    take_measures,
    write_tree,
)
from pygpquick.evolution.state import RunState
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.structs import Struct

HALL = 257  # The best program of each size below this is kept.


class Census(Struct):
    best: int  # a slot
    ties: int  # members with its error
    total_size: int
    max_size: int
    total_depth: int
    max_depth: int
    unbuilt: int


@helper
def _keep(
    state: RunState, place: Individual, member: Individual, parents: Sequence[Individual]
) -> None:
    write_tree(ensure_capacity(place.storage, member.size, state.wide), member, parents)
    take_measures(place, member)


@inlined
def crown(state: RunState, member: Individual, parents: Sequence[Individual]) -> None:
    """Keep a copy of the member if it is the best so far."""
    if state.hall[0].size == 0 or beats(member, state.hall[0]):
        _keep(state, state.hall[0], member, parents)


@inlined
def enter(state: RunState, child: Individual) -> None:
    """Count a birth, and keep a copy if it is the best so far of a small size."""
    state.evaluations += child.evaluated > 0
    state.evaluated_nodes += child.evaluated
    if child.operator != NO_OPERATOR:
        state.used[child.operator] += 1
        state.improved[child.operator] += child.improved
        state.failed[child.operator] += child.failed
    if child.size < HALL:
        place = state.hall[child.size]
        if place.size == 0 or child.error < place.error:
            _keep(state, place, child, state.current.members)


@kernel
def survey(state: RunState, census: Census, newborn: bool) -> None:
    """Take a census of the current cohort, or of the newborn one."""
    population = state.other if newborn else state.current
    members, best = population.members, 0
    total_size = max_size = total_depth = max_depth = unbuilt = ties = 0
    for slot in range(state.count):
        member = members[slot]
        population.errors[slot] = member.error
        best = slot if beats(member, members[best]) else best
        total_size, max_size = total_size + member.size, max(max_size, member.size)
        total_depth, max_depth = total_depth + member.depth, max(max_depth, member.depth)
        unbuilt += member.parent != BUILT
    for slot in range(state.count):
        ties += population.errors[slot] == members[best].error
    census.best, census.ties, census.unbuilt = best, ties, unbuilt
    census.total_size, census.max_size = total_size, max_size
    census.total_depth, census.max_depth = total_depth, max_depth


@kernel
def succeed(state: RunState, best: int) -> None:
    """Record the newborn cohort, and make it the current one."""
    crown(state, state.other.members[best], state.current.members)
    for slot in range(state.count):
        enter(state, state.other.members[slot])
    state.current, state.other = state.other, state.current
    state.births += state.count
    state.generation += 1
