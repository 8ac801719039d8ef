"""NSGA-II's survival step (Deb et al. 2002): parents and children compete for the slots.

A child that survives takes the slot of a parent that does not. It is built then if it is big, since
its own parent may be gone by the next generation. So the population is always built.
"""

from typing import NamedTuple

import numpy as np

from pygpquick.evolution.individual import BUILT, SMALL, ensure_capacity, swap_storage
from pygpquick.evolution.pareto import rank
from pygpquick.evolution.population import column, copy_fitness, write_tree
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.native.jit import kernel
from pygpquick.native.memory import release
from pygpquick.native.structs import Floats, Ints


def survivors(points: Floats, born: Ints, count: int) -> Ints:
    """The best `count` rows: by rank, then by crowding distance, and then by error."""
    ranking = rank(points, born)
    last = np.partition(ranking.ranks, count - 1)[count - 1]
    sure = np.flatnonzero(ranking.ranks < last)
    tied = np.flatnonzero(ranking.ranks == last)
    tied = tied[np.argsort(-ranking.crowding[tied], kind="stable")]
    return ranking.rows[np.concatenate([sure, tied[: count - sure.size]])]


class Replacements(NamedTuple):
    children: Ints  # slots of the offspring
    victims: Ints  # for each, a slot of the population
    unbuilt_bytes: int  # what building those children will take


def choose(state: RunState) -> Replacements:
    """Decide who survives. Nothing changes yet."""
    groups = state.population, state.offspring
    size = state.population.size
    points = np.concatenate([group.objectives for group in groups])
    born = np.concatenate([column(group, "born") for group in groups])
    survives = np.zeros(2 * size, bool)
    survives[survivors(points, born, size)] = True
    is_unbuilt = survives[size:] & (column(state.offspring, "form") != BUILT)
    nodes = int(column(state.offspring, "size")[is_unbuilt].sum())
    return Replacements(
        np.flatnonzero(survives[size:]),
        np.flatnonzero(~survives[:size]),
        (nodes + nodes // 32) << state.offspring.wide,
    )


@kernel
def build_survivors(state: RunState, thread: ThreadState, children: Ints, count: int) -> None:
    offspring = state.offspring
    for index in range(count):
        child = offspring.individuals[children[index]]
        if child.form != BUILT:
            tree = ensure_capacity(thread.whole_tree, child.size, offspring.wide)
            write_tree(tree, offspring, child)
            swap_storage(child.storage, thread.whole_tree)
            child.form = BUILT


@kernel
def replace_victims(state: RunState, children: Ints, victims: Ints, count: int) -> None:
    for index in range(count):
        child = state.offspring.individuals[children[index]]
        victim = state.population.individuals[victims[index]]
        swap_storage(victim.storage, child.storage)
        victim.size = child.size
        victim.depth = child.depth
        victim.born = child.born
        copy_fitness(state.population, victim, child)
        if child.storage.capacity > 4 * SMALL:
            release(child.storage)


def compile_survival() -> None:
    build_survivors.compile()
    replace_victims.compile()
