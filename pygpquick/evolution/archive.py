"""The best programs of a whole run: slot 0 has the best of all, and slot n the best of n nodes."""

import numpy as np

from pygpquick.evolution.individual import Individual, beats, ensure_capacity, error_of
from pygpquick.evolution.population import (
    Population,
    column,
    copy_fitness,
    make_population,
    write_tree,
)
from pygpquick.native.jit import helper, inlined
from pygpquick.native.structs import Ints

BEST = 0
_SLOTS = 257


def make_archive(wide: int) -> Population:
    """An empty slot has size 0."""
    return make_population(_SLOTS, wide)


@helper
def keep(archive: Population, slot: int, population: Population, individual: Individual) -> None:
    kept = archive.individuals[slot]
    tree = ensure_capacity(kept.storage, individual.size, archive.wide)
    write_tree(tree, population, individual)
    kept.size = individual.size
    kept.depth = individual.depth
    kept.born = individual.born
    copy_fitness(archive, kept, individual)


@inlined
def keep_if_best(archive: Population, population: Population, individual: Individual) -> None:
    best = archive.individuals[BEST]
    if best.size == 0 or beats(individual, best):
        keep(archive, BEST, population, individual)


@inlined
def is_best_of_its_size(archive: Population, individual: Individual) -> bool:
    if individual.size >= _SLOTS:
        return False
    kept = archive.individuals[individual.size]
    return kept.size == 0 or error_of(individual) < error_of(kept)


@inlined
def keep_if_best_of_its_size(
    archive: Population, population: Population, individual: Individual
) -> None:
    if is_best_of_its_size(archive, individual):
        keep(archive, individual.size, population, individual)


def front_slots(archive: Population) -> Ints:
    """The small programs whose error no smaller one matches, by rising size."""
    errors = np.where(column(archive, "size") > 0, archive.objectives[:, 0], np.inf)
    errors[BEST] = np.inf
    return np.flatnonzero(errors[1:] < np.minimum.accumulate(errors)[:-1]) + 1
