"""What a run remembers: its best programs, its counts, and each generation's census."""

from collections.abc import Sequence

from pygpquick.evolution.colony import Colony
from pygpquick.evolution.members import (
    BUILT,
    NO_OPERATOR,
    Member,
    beats,
    make_fit,
    take_measures,
    write_tree,
)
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
def _keep(colony: Colony, place: Member, member: Member, parents: Sequence[Member]) -> None:
    write_tree(make_fit(place.storage, member.size, colony.wide), member, parents)
    take_measures(place, member)


@inlined
def crown(colony: Colony, member: Member, parents: Sequence[Member]) -> None:
    """Keep a copy of the member if it is the best so far."""
    if colony.hall[0].size == 0 or beats(member, colony.hall[0]):
        _keep(colony, colony.hall[0], member, parents)


@inlined
def enter(colony: Colony, child: Member) -> None:
    """Count a birth, and keep a copy if it is the best so far of a small size."""
    colony.evaluations += child.evaluated > 0
    colony.evaluated_nodes += child.evaluated
    if child.operator != NO_OPERATOR:
        colony.used[child.operator] += 1
        colony.improved[child.operator] += child.improved
        colony.failed[child.operator] += child.failed
    if child.size < HALL:
        place = colony.hall[child.size]
        if place.size == 0 or child.error < place.error:
            _keep(colony, place, child, colony.current.members)


@kernel
def survey(colony: Colony, census: Census, newborn: bool) -> None:
    """Take a census of the current cohort, or of the newborn one."""
    cohort = colony.other if newborn else colony.current
    members, best = cohort.members, 0
    total_size = max_size = total_depth = max_depth = unbuilt = ties = 0
    for slot in range(colony.count):
        member = members[slot]
        cohort.errors[slot] = member.error
        best = slot if beats(member, members[best]) else best
        total_size, max_size = total_size + member.size, max(max_size, member.size)
        total_depth, max_depth = total_depth + member.depth, max(max_depth, member.depth)
        unbuilt += member.parent != BUILT
    for slot in range(colony.count):
        ties += cohort.errors[slot] == members[best].error
    census.best, census.ties, census.unbuilt = best, ties, unbuilt
    census.total_size, census.max_size = total_size, max_size
    census.total_depth, census.max_depth = total_depth, max_depth


@kernel
def succeed(colony: Colony, best: int) -> None:
    """Record the newborn cohort, and make it the current one."""
    crown(colony, colony.other.members[best], colony.current.members)
    for slot in range(colony.count):
        enter(colony, colony.other.members[slot])
    colony.current, colony.other = colony.other, colony.current
    colony.births += colony.count
    colony.generation += 1
