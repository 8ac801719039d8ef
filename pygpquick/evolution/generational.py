"""The generational model, with fitness first (Langdon 2021).

A big child is scored from its parent and its edit, and is built only once the next generation's
choices show that it is wanted. Parents with no wanted child are freed first, and the last child of
any other is made in its parent's memory. So no more than one population is ever held.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.core.random import draw_at, restart
from pygpquick.evolution.breed import choose, conceive, copy_parent, vary
from pygpquick.evolution.individual import (
    BUILT,
    DROPPED,
    SMALL,
    Individual,
    ensure_capacity,
    exchange,
    insert_of,
    nodes_of,
)
from pygpquick.evolution.state import RunState, ThreadState, claim, slot_for
from pygpquick.native.jit import Kernel, inlined, kernel
from pygpquick.native.memory import release, reserve_nodes
from pygpquick.native.structs import Ints
from pygpquick.native.threads import poll
from pygpquick.operators.edits import splice


@inlined
def _choose_for(state: RunState, hand: ThreadState, slot: int) -> None:
    if state.is_elite[slot]:
        hand.parent = hand.donor = slot
    else:
        choose(state, hand, slot)


@kernel
def breed(state: RunState, hand: ThreadState) -> int:
    """Fill the other cohort with children. An elite member is copied into its own slot."""
    while True:
        start, end = claim(state)
        if start >= end:
            return 0
        for ticket in range(start, end):
            slot = slot_for(state, ticket)
            child = conceive(state, hand, slot, state.births + slot)
            _choose_for(state, hand, slot)
            if state.is_elite[slot] or not vary(state, hand, child, SMALL):
                copy_parent(state, hand, child, SMALL)


@kernel
def foresee(state: RunState, hand: ThreadState) -> int:
    """Note the parents that `breed` will choose."""
    while True:
        start, end = claim(state)
        if start >= end:
            return 0
        for slot in range(start, end):
            poll(state.halt)
            restart(hand.pool.stream, draw_at(state.key, state.births + slot))
            _choose_for(state, hand, slot)
            state.chosen[2 * slot], state.chosen[2 * slot + 1] = hand.parent, hand.donor


@inlined
def _build(
    state: RunState, hand: ThreadState, heir: Individual, parent: Individual, last: bool
) -> None:
    wide, insert = state.wide, insert_of(heir, parent, state.wide)
    storage = parent.storage if last else hand.whole
    if last and heir.size < parent.size:
        tree = reserve_nodes(storage, heir.size, wide)  # It may shrink only after the splice.
    else:
        tree = ensure_capacity(storage, heir.size, wide)
    splice(tree, nodes_of(parent, wide), heir.start, heir.end, insert)
    exchange(heir.storage, storage)
    heir.parent = BUILT
    ensure_capacity(heir.storage, heir.size, wide)


@kernel
def build(state: RunState, hand: ThreadState) -> int:
    """Build each parent's heirs, and free it."""
    while True:
        start, end = claim(state)
        if start >= end:
            return 0
        for ticket in range(start, end):
            slot = slot_for(state, ticket)
            parent, last = state.other.members[slot], state.heirs_from[slot + 1] - 1
            for index in range(state.heirs_from[slot], last + 1):
                poll(state.halt)
                heir = state.current.members[state.heirs[index]]
                _build(state, hand, heir, parent, index == last)
            if parent.storage.capacity > 4 * SMALL:
                release(parent.storage)


def build_wanted(
    state: RunState,
    members: Any,
    parents: Any,
    share: Callable[[Kernel[Any, int], Ints | None], None],
    expect: Callable[[int], None],
) -> Ints:
    """Build the members that will be parents. Return the children's slots, the slowest first.

    `share(kernel, order)` runs a job, and `expect(bytes)` hears how much more memory is needed.
    """
    state.chosen = chosen = np.empty((state.count, 2), np.int64)
    share(foresee, None)
    wanted = np.bincount(chosen.ravel(), minlength=state.count) > 0
    parent, size = members["parent"], members["size"]
    heirs = np.flatnonzero(wanted & (parent >= 0))
    expect((int(size[heirs].sum()) << state.wide) - int(parents["storage"]["capacity"].sum()))
    parent[~wanted & (parent >= 0)] = DROPPED
    state.heirs = heirs = heirs[np.argsort(parent[heirs], kind="stable")]
    state.heirs_from = np.searchsorted(parent[heirs], np.arange(state.count + 1))
    work = np.diff(state.heirs_from) * parents["size"]
    share(build, np.lexsort((-work, work > 0)))
    return np.lexsort((chosen[:, 0], -size[chosen[:, 0]]))
