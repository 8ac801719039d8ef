"""The best distinct programs of a whole run."""

import math

import numpy as np

from pygpquick.evolution.archive import keep
from pygpquick.evolution.individual import Individual, beats, error_of, tree_of
from pygpquick.evolution.population import Population, column, make_population, whole_tree
from pygpquick.native.jit import inlined, kernel
from pygpquick.native.memory import is_same
from pygpquick.native.structs import Buffer, Ints, Struct

_UNKNOWN = -1


class HallOfFame(Struct):
    """A closure that is offered an individual of a population."""

    code: int
    members: Population  # An empty slot has size 0.
    last: int  # the slot that is next to be replaced
    tree: Buffer


@inlined
def _last_slot(members: Population) -> int:
    """An empty slot, or else the worst. Of equals, it is the youngest."""
    last = 0
    for slot in range(members.size):
        member, rival = members.individuals[slot], members.individuals[last]
        if member.size == 0:
            return slot
        if beats(rival, member) or (member.born > rival.born and not beats(member, rival)):
            last = slot
    return last


@kernel
def _offer(hall: HallOfFame, population: Population, individual: Individual) -> int:
    members = hall.members
    if hall.last == _UNKNOWN:
        hall.last = _last_slot(members)
    last = members.individuals[hall.last]
    if error_of(individual) == math.inf or (last.size != 0 and not beats(individual, last)):
        return 0
    tree = whole_tree(hall.tree, population, individual)
    for slot in range(members.size):
        if is_same(tree_of(members.individuals[slot], members.wide), tree):
            return 0
    keep(members, hall.last, population, individual)
    hall.last = _UNKNOWN
    return 0


def make_hall_of_fame(size: int, wide: int) -> HallOfFame:
    return HallOfFame(code=_offer.address, members=make_population(size, wide), last=_UNKNOWN)


def ranked_slots(members: Population) -> Ints:
    """From the lowest error; of equals, the smallest and then the oldest."""
    sizes = column(members, "size")
    slots = np.lexsort((column(members, "born"), sizes, members.objectives[:, 0]))
    return slots[sizes[slots] > 0]
