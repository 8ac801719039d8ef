"""Building only the big individuals that will be parents (Langdon 2021, "fitness first").

A big child is evaluated from its parent and its edit. It is built only once the next generation's
selection shows that it is needed. Parents with no such child are freed first, and
the last child of any other is built in its parent's memory. So only one population is ever held.
"""

from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.individual import (
    BUILT,
    DROPPED,
    SMALL,
    UNBUILT,
    Individual,
    ensure_capacity,
    insert_of,
    swap_storage,
    tree_of,
)
from pygpquick.evolution.memory_limit import claim
from pygpquick.evolution.parallel import Threads
from pygpquick.evolution.population import column
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.native.jit import inlined, kernel
from pygpquick.native.memory import release, reserve_nodes
from pygpquick.native.structs import Ints
from pygpquick.native.threads import poll
from pygpquick.operators.edits import splice


@inlined
def _build(
    state: RunState, thread: ThreadState, child: Individual, parent: Individual, in_place: bool
) -> None:
    wide = state.population.wide
    insert = insert_of(child, parent, wide)
    storage = parent.storage if in_place else thread.whole_tree
    claim(state, thread, storage, child.size)
    if in_place and child.size < parent.size:
        tree = reserve_nodes(storage, child.size, wide)  # It may shrink only after the splice.
    else:
        tree = ensure_capacity(storage, child.size, wide)
    splice(tree, tree_of(parent, wide), child.start, child.end, insert)
    swap_storage(child.storage, storage)
    child.form = BUILT
    ensure_capacity(child.storage, child.size, wide)


@kernel
def build_children(state: RunState, thread: ThreadState, slot: int) -> int:
    """Build the selected children of one parent, and free it."""
    parent = state.population.parents[slot]
    last = state.to_build_from[slot + 1] - 1
    for index in range(state.to_build_from[slot], last + 1):
        poll(state.halt)
        child = state.population.individuals[state.to_build[index]]
        _build(state, thread, child, parent, index == last)
    if parent.storage.capacity > 4 * SMALL:
        release(parent.storage)
    return 0


def build_selected(state: RunState, threads: Threads) -> Ints:
    """Build the individuals that will be parents, and drop the other unbuilt ones.

    Return the children's slots, the slowest first.
    """
    population = state.population
    previous = state.offspring  # It holds the generation before, until breeding refills it.
    form, parent, size = (column(population, field) for field in ("form", "parent", "size"))

    matings: Any = state.matings
    next_parent, is_selected = matings["parent"], np.zeros(population.size, bool)
    is_selected[next_parent] = is_selected[matings["donor"]] = True
    if (is_selected & (form == DROPPED)).any():
        raise InputError(
            "Selection chose a program that it had passed over before the run was stopped. "
            "A selection method must draw only from rng, and keep no state. If it does, it has "
            "changed, or the checkpoint is damaged."
        )

    to_build = np.flatnonzero(is_selected & (form == UNBUILT))
    form[~is_selected & (form == UNBUILT)] = DROPPED

    state.to_build = to_build[np.argsort(parent[to_build], kind="stable")]
    state.to_build_from = np.searchsorted(parent[state.to_build], np.arange(population.size + 1))
    work = np.diff(state.to_build_from) * column(previous, "size")
    childless_then_slowest = np.lexsort((-work, work > 0))
    threads.for_each(build_children, order=childless_then_slowest)

    return np.lexsort((next_parent, -size[next_parent]))
