"""The best distinct programs of a whole run."""

import math

import numpy as np

from pygpquick.evolution.archive import keep
from pygpquick.evolution.individual import Individual, beats, error_of, tree_of
from pygpquick.evolution.population import Population, column, make_population, whole_tree
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import is_same
from pygpquick.native.structs import Buffer, Ints, Struct
from pygpquick.trees.hashing import hash_of


class HallOfFame(Struct):
    """A closure that is offered an individual of a population."""

    code: int
    members: Population  # An empty slot has size 0.
    heap: Ints  # of the slots, with the next to be replaced on top
    hashes: Ints  # by slot
    is_arranged: bool  # Those two are worked out late, since a checkpoint may fill the members.
    tree: Buffer


@helper
def _goes_before(members: Population, slot: int, other: int) -> bool:
    """An empty slot is replaced first, and then the worst. Of equals, it is the youngest."""
    member, rival = members.individuals[slot], members.individuals[other]
    if member.size == 0 or rival.size == 0:
        return member.size == 0 and (rival.size != 0 or slot < other)
    return beats(rival, member) or (member.born > rival.born and not beats(member, rival))


@helper
def _sift_down(hall: HallOfFame, place: int) -> None:
    heap, members = hall.heap, hall.members
    while True:
        first = place
        for child in range(2 * place + 1, min(2 * place + 3, members.size)):
            if _goes_before(members, heap[child], heap[first]):
                first = child
        if first == place:
            return
        heap[place], heap[first] = heap[first], heap[place]
        place = first


@kernel
def _offer(hall: HallOfFame, population: Population, individual: Individual) -> int:
    members = hall.members
    if not hall.is_arranged:
        for slot in range(members.size - 1, -1, -1):
            hall.hashes[slot] = hash_of(tree_of(members.individuals[slot], members.wide))[0]
            _sift_down(hall, slot)
        hall.is_arranged = True
    last = members.individuals[hall.heap[0]]
    if error_of(individual) == math.inf or (last.size != 0 and not beats(individual, last)):
        return 0
    tree = whole_tree(hall.tree, population, individual)
    digest = hash_of(tree)[0]
    for slot in range(members.size):
        if hall.hashes[slot] == digest and is_same(
            tree_of(members.individuals[slot], members.wide), tree
        ):
            return 0
    keep(members, hall.heap[0], population, individual)
    hall.hashes[hall.heap[0]] = digest
    _sift_down(hall, 0)
    return 0


def make_hall_of_fame(size: int, wide: int) -> HallOfFame:
    return HallOfFame(
        code=_offer.address,
        members=make_population(size, wide),
        heap=np.arange(size),
        hashes=np.zeros(size, np.int64),
    )


def ranked_slots(members: Population) -> Ints:
    """From the lowest error; of equals, the smallest and then the oldest."""
    sizes = column(members, "size")
    slots = np.lexsort((column(members, "born"), sizes, members.objectives[:, 0]))
    return slots[sizes[slots] > 0]
