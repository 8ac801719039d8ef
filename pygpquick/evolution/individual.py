"""The members of a population. A big one may exist only as an edit of its parent."""

from collections.abc import Sequence

import numpy as np

from pygpquick.native.jit import helper, inlined, nodes_at
from pygpquick.native.memory import paste, resize
from pygpquick.native.structs import Buffer, Floats, Floats32, Nodes, Struct, StructArray
from pygpquick.operators.edits import splice

BUILT, DROPPED = -1, -2  # in place of a parent's slot
NO_OPERATOR = -1
SMALL = 1024  # A tree up to this size is built at once, and its slot keeps the memory for reuse.


class Individual(Struct):
    storage: Buffer  # the tree if it is built, otherwise the edit's insert
    size: int
    depth: int
    error: float
    born: int
    parent: int  # BUILT, DROPPED, or the slot of the parent whose `start:end` is replaced
    start: int
    end: int
    operator: int  # what made it, and how that went
    evaluated: int  # the size of the program scored; 0 for a copy
    failed: bool
    improved: bool
    solved: bool


class Population(Struct):
    """One generation."""

    members: Sequence[Individual]
    errors: Floats  # the members' errors again, side by side for selection
    case_errors: Floats32  # a row a member; the rows are empty unless selection reads them


def make_cohort(count: int, cases: int = 0) -> Population:
    members = StructArray(Individual, count)
    members["parent"][:] = BUILT
    return Population(
        members=members, errors=np.zeros(count), case_errors=np.zeros((count, cases), np.float32)
    )


@inlined
def nodes_of(member: Individual, wide: int) -> Nodes:
    return nodes_at(member.storage.address, member.size, wide)


@inlined
def insert_of(member: Individual, parent: Individual, wide: int) -> Nodes:
    size = member.size - parent.size + member.end - member.start
    return nodes_at(member.storage.address, size, wide)


@helper
def ensure_capacity(storage: Buffer, size: int, wide: int) -> Nodes:
    """Make storage hold `size` nodes, keeping what fits, and wasting little if they are many."""
    needed = size << wide
    if not needed <= storage.capacity <= max(needed + (needed >> 4), 4 * SMALL):
        resize(storage, needed + (needed >> 5) + 64)
    return nodes_at(storage.address, size, wide)


@inlined
def exchange(one: Buffer, other: Buffer) -> None:
    one.address, other.address = other.address, one.address
    one.capacity, other.capacity = other.capacity, one.capacity


@helper
def write_tree(tree: Nodes, member: Individual, parents: Sequence[Individual]) -> None:
    """Write out a member's tree, whether or not it is built."""
    if member.parent == BUILT:
        paste(tree, 0, nodes_of(member, tree.wide))
    else:
        parent = parents[member.parent]
        insert = insert_of(member, parent, tree.wide)
        splice(tree, nodes_of(parent, tree.wide), member.start, member.end, insert)


@inlined
def take_measures(member: Individual, model: Individual) -> None:
    member.size, member.depth = model.size, model.depth
    member.error, member.solved = model.error, model.solved


@inlined
def beats(member: Individual, rival: Individual) -> bool:
    """Lower error, or the same error with fewer nodes."""
    return member.error < rival.error or (member.error == rival.error and member.size < rival.size)
