"""The generational model, with fitness first (Langdon 2021).

A big child is scored from its parent and its edit, and is built only once the next generation's
choices show that it is wanted. Parents with no wanted child are freed first, and the last child of
any other is made in its parent's memory. So no more than one population is ever held.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.evolution.births import choose, conceive, copy_parent, vary
from pygpquick.evolution.colony import Colony, Hand, claim, slot_for
from pygpquick.evolution.members import (
    BUILT,
    DROPPED,
    SMALL,
    Member,
    exchange,
    insert_of,
    make_fit,
    nodes_of,
)
from pygpquick.native.jit import Kernel, inlined, kernel
from pygpquick.native.memory import release, reserve_nodes
from pygpquick.native.structs import Ints
from pygpquick.native.threads import poll
from pygpquick.operators.edits import splice
from pygpquick.streams import draw_at, restart


@inlined
def _choose_for(colony: Colony, hand: Hand, slot: int) -> None:
    if colony.is_elite[slot]:
        hand.parent = hand.donor = slot
    else:
        choose(colony, hand, slot)


@kernel
def breed(colony: Colony, hand: Hand) -> int:
    """Fill the other cohort with children. An elite member is copied into its own slot."""
    while True:
        start, end = claim(colony)
        if start >= end:
            return 0
        for ticket in range(start, end):
            slot = slot_for(colony, ticket)
            child = conceive(colony, hand, slot, colony.births + slot)
            _choose_for(colony, hand, slot)
            if colony.is_elite[slot] or not vary(colony, hand, child, SMALL):
                copy_parent(colony, hand, child, SMALL)


@kernel
def foresee(colony: Colony, hand: Hand) -> int:
    """Note the parents that `breed` will choose."""
    while True:
        start, end = claim(colony)
        if start >= end:
            return 0
        for slot in range(start, end):
            poll(colony.halt)
            restart(hand.pool.stream, draw_at(colony.key, colony.births + slot))
            _choose_for(colony, hand, slot)
            colony.chosen[2 * slot], colony.chosen[2 * slot + 1] = hand.parent, hand.donor


@inlined
def _build(colony: Colony, hand: Hand, heir: Member, parent: Member, last: bool) -> None:
    wide, insert = colony.wide, insert_of(heir, parent, colony.wide)
    storage = parent.storage if last else hand.whole
    if last and heir.size < parent.size:
        tree = reserve_nodes(storage, heir.size, wide)  # It may shrink only after the splice.
    else:
        tree = make_fit(storage, heir.size, wide)
    splice(tree, nodes_of(parent, wide), heir.start, heir.end, insert)
    exchange(heir.storage, storage)
    heir.parent = BUILT
    make_fit(heir.storage, heir.size, wide)


@kernel
def build(colony: Colony, hand: Hand) -> int:
    """Build each parent's heirs, and free it."""
    while True:
        start, end = claim(colony)
        if start >= end:
            return 0
        for ticket in range(start, end):
            slot = slot_for(colony, ticket)
            parent, last = colony.other.members[slot], colony.heirs_from[slot + 1] - 1
            for index in range(colony.heirs_from[slot], last + 1):
                poll(colony.halt)
                heir = colony.current.members[colony.heirs[index]]
                _build(colony, hand, heir, parent, index == last)
            if parent.storage.capacity > 4 * SMALL:
                release(parent.storage)


def build_wanted(
    colony: Colony,
    members: Any,
    parents: Any,
    share: Callable[[Kernel[Any, int], Ints | None], None],
    expect: Callable[[int], None],
) -> Ints:
    """Build the members that will be parents. Return the children's slots, the slowest first.

    `share(kernel, order)` runs a job, and `expect(bytes)` hears how much more memory is needed.
    """
    colony.chosen = chosen = np.empty((colony.count, 2), np.int64)
    share(foresee, None)
    wanted = np.bincount(chosen.ravel(), minlength=colony.count) > 0
    parent, size = members["parent"], members["size"]
    heirs = np.flatnonzero(wanted & (parent >= 0))
    expect((int(size[heirs].sum()) << colony.wide) - int(parents["storage"]["capacity"].sum()))
    parent[~wanted & (parent >= 0)] = DROPPED
    colony.heirs = heirs = heirs[np.argsort(parent[heirs], kind="stable")]
    colony.heirs_from = np.searchsorted(parent[heirs], np.arange(colony.count + 1))
    work = np.diff(colony.heirs_from) * parents["size"]
    share(build, np.lexsort((-work, work > 0)))
    return np.lexsort((chosen[:, 0], -size[chosen[:, 0]]))
