"""Moving trees between a population and Python."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.core.resources import require_memory
from pygpquick.evolution.individual import Individual, ensure_capacity, write_tree
from pygpquick.native.jit import kernel
from pygpquick.native.memory import span
from pygpquick.native.structs import Ints, Nodes
from pygpquick.trees.batch import Trees
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree


@kernel
def _pack(
    members: Sequence[Individual],
    slots: Ints,
    count: int,
    parents: Sequence[Individual],
    nodes: Nodes,
) -> None:
    start = 0
    for index in range(count):
        member = members[slots[index]]
        write_tree(span(nodes, start, start + member.size), member, parents)
        start += member.size


def pack(members: Any, slots: Ints, parents: Any, primitives: PrimitiveSet) -> Trees:
    """Copies of some members' trees. None of them may have been dropped."""
    offsets = np.concatenate([[0], np.cumsum(members["size"][slots])])
    require_memory(int(offsets[-1]) * primitives.dtype.itemsize, "A copy of these programs")
    nodes = np.empty(offsets[-1], primitives.dtype)
    _pack(members, slots, slots.size, parents, Nodes.of(nodes))
    return Trees(nodes, offsets, members["depth"][slots], primitives)


@kernel
def _make_fit(members: Sequence[Individual], slot: int, size: int, wide: int) -> int:
    return ensure_capacity(members[slot].storage, size, wide).address


def put_nodes(members: Any, slot: int, nodes: np.ndarray) -> None:
    """Copy opcodes into a member's storage."""
    storage = _make_fit(members, slot, nodes.size, nodes.itemsize - 1)
    ctypes.memmove(storage, nodes.ctypes.data, nodes.nbytes)


def put_tree(members: Any, slot: int, tree: Tree) -> None:
    put_nodes(members, slot, tree.nodes)
    members["size"][slot], members["depth"][slot] = tree.size, tree.depth


def compile_all() -> None:
    """Compile now, so that saving a stopped run never waits for the compiler."""
    _pack.compile()
