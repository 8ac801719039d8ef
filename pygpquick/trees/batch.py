"""Many trees in one array."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from pygpquick.core.resources import require_memory
from pygpquick.errors import InputError
from pygpquick.native.jit import inlined, kernel, nodes_at
from pygpquick.native.memory import paste
from pygpquick.native.structs import Ints, Nodes, Struct, read_only
from pygpquick.trees.checking import checked_copy, count_well_formed, type_flaw
from pygpquick.trees.depth import DepthScan, depth_of, make_depth_scan
from pygpquick.trees.node_arrays import (
    has_right_values,
    opcode_type,
    opcodes_of,
    with_given_constants,
)
from pygpquick.trees.primitives import PrimitiveSet, arity_table, as_primitives
from pygpquick.trees.translation import used_opcodes
from pygpquick.trees.tree import SMALL_BYTES, Tree, locators, tree_from_bytes, unchecked_tree


class TreeTable(Struct):
    """Where some trees lie, for a kernel. It keeps them alive."""

    addresses: Ints
    sizes: Ints
    depths: Ints  # 0 where unknown
    wide: int


@inlined
def tree_at(table: TreeTable, index: int) -> Nodes:
    return nodes_at(table.addresses[index], table.sizes[index], table.wide)


class Trees(Sequence[Tree]):
    """A read-only sequence of trees, packed end to end. A `Tree` is made only when asked for.

    Indexing by a list or array of indices gives those trees as `Trees`. A slice gives a list.
    """

    _nodes: np.ndarray
    _offsets: Ints
    _depths: Ints  # 0 where unknown
    _primitives: PrimitiveSet

    def __init__(self, nodes: Any, offsets: Any, depths: Any, primitives: PrimitiveSet) -> None:
        """Check and copy the trees between consecutive `offsets`. Depths are measured again."""
        primitives = as_primitives(primitives)
        nodes, offsets = _checked_batch(nodes, offsets, primitives)
        if hasattr(self, "_nodes"):  # A kernel may hold their addresses.
            raise InputError("Trees never change. Make new ones.")
        unknown = np.zeros(offsets.size - 1, np.int64)
        vars(self).update(vars(unchecked_trees(nodes, offsets, unknown, primitives)))

    @property
    def primitives(self) -> PrimitiveSet:
        """Another set may be assigned, if it gives each opcode in use the same arity."""
        return self._primitives

    @primitives.setter
    def primitives(self, primitives: PrimitiveSet) -> None:
        old, new = self._primitives, as_primitives(primitives)
        remedy = "To put a tree over another set, use tree.over(primitives)."
        if (old.has_reals or new.has_reals) and new.identities != old.identities:
            raise InputError(f"Real constants belong to their own set. {remedy}")
        if new.dtype != old.dtype:
            raise InputError(f"Only one of the two sets has over 256 primitives. {remedy}")
        for opcode in used_opcodes(opcodes_of(self._nodes), old).tolist():
            if opcode >= len(new) or new.arities[opcode] != old.arities[opcode]:
                raise InputError(
                    f"These trees use opcode {opcode} for {old.names[opcode]}, and {new!r} has "
                    f"nothing of that arity there. {remedy}"
                )
        if new.is_typed and not _all_well_formed(self._nodes, self._offsets, new):
            raise InputError(f"These trees do not have the types of {new!r}. {remedy}")
        self._primitives = new

    @property
    def sizes(self) -> Ints:
        """An array of the number of nodes in each tree."""
        return np.diff(self._offsets)

    @property
    def depths(self) -> Ints:
        """An array of each tree's depth."""
        if not self._depths.all():
            table = locate(self)[0]
            _measure_depths(make_depth_scan(arity_table(self._primitives)), table, len(self))
            self._depths = table.depths
        return self._depths.copy()

    def all_well_formed(self) -> bool:
        """`is_well_formed` for every tree, in one call."""
        return _all_well_formed(self._nodes, self._offsets, self._primitives)

    def __len__(self) -> int:
        return self._depths.size

    @overload
    def __getitem__(self, index: int) -> Tree: ...
    @overload
    def __getitem__(self, index: slice) -> list[Tree]: ...
    @overload
    def __getitem__(self, index: list[int] | np.ndarray) -> "Trees": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if isinstance(index, list) or (isinstance(index, np.ndarray) and index.ndim):
            chosen = np.arange(len(self))[index]
            if chosen.ndim != 1:
                raise IndexError("The indices of trees must be in one dimension.")
            return pack(locate(self)[0], chosen, self._primitives)
        index = range(len(self))[index]
        nodes = self._nodes[self._offsets.item(index) : self._offsets.item(index + 1)]
        return unchecked_tree(nodes, self._primitives, self._depths.item(index))

    def __iter__(self) -> Iterator[Tree]:
        primitives, start = self._primitives, 0
        while start < len(self):  # Each round takes as many trees as make a small run of bytes.
            first = self._offsets[start]
            end = int(self._offsets.searchsorted(first + (SMALL_BYTES >> 1), "right")) - 1
            if end == start:
                yield self[start]
                start += 1
                continue
            opcodes = self._nodes[first : self._offsets[end]].tobytes()
            bounds = ((self._offsets[start : end + 1] - first) << primitives.wide).tolist()
            pieces = [opcodes[low:high] for low, high in itertools.pairwise(bounds)]
            depths = self._depths[start:end].tolist()
            yield from map(tree_from_bytes, pieces, itertools.repeat(primitives), depths)
            start = end

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_offsets": self._offsets.copy(), "_depths": self._depths.copy()}
        state["primitives"] = state.pop("_primitives")
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        Trees.__init__(self, *map(state.pop, ("_nodes", "_offsets", "_depths", "primitives")))
        vars(self).update(state | vars(self))

    def __repr__(self) -> str:
        return f"<{len(self):,} trees, {self._nodes.size:,} nodes in all>"


def _all_well_formed(nodes: np.ndarray, offsets: Ints, primitives: PrimitiveSet) -> bool:
    count = offsets.size - 1
    if count_well_formed(arity_table(primitives), Nodes.of(nodes), offsets, count) < count:
        return False
    bounds = itertools.pairwise(offsets.tolist() if primitives.is_typed else ())
    return not any(type_flaw(opcodes_of(nodes)[start:end], primitives) for start, end in bounds)


def _checked_batch(nodes: Any, offsets: Any, primitives: PrimitiveSet) -> tuple[np.ndarray, Ints]:
    """Copies of the two arrays, in the types that kernels take."""
    try:
        nodes, offsets = np.array(nodes), np.array(offsets)
    except ValueError:
        nodes = offsets = np.zeros(())
    stored, nodes = nodes, opcodes_of(nodes)
    if any(array.ndim != 1 or array.dtype.kind not in "iu" for array in (nodes, offsets)):
        raise InputError("The nodes and offsets of Trees are flat arrays of integers.")
    offsets = offsets.astype(np.int64)
    spans_the_nodes = offsets.size and offsets[0] == 0 and offsets[-1] == nodes.size
    if not spans_the_nodes or (offsets[1:] <= offsets[:-1]).any():
        raise InputError(f"The offsets must rise from 0 to the {nodes.size:,} nodes.")
    opcodes = np.ascontiguousarray(nodes, opcode_type(primitives))
    is_intact = opcodes is nodes or np.array_equal(opcodes, nodes)
    if not (is_intact and _all_well_formed(opcodes, offsets, primitives)):
        for start, end in itertools.pairwise(offsets.tolist()):
            checked_copy(nodes[start:end], primitives)  # It says what is wrong.
    if stored.dtype != primitives.dtype:
        return with_given_constants(opcodes, None, primitives), offsets
    if not has_right_values(stored, primitives):
        raise InputError("The real constants of these Trees are not all finite numbers.")
    return stored, offsets


@kernel
def _measure_depths(depth_scan: DepthScan, table: TreeTable, count: int) -> None:
    for index in range(count):
        if table.depths[index] == 0:
            table.depths[index] = depth_of(depth_scan, tree_at(table, index))


@kernel
def _gather(table: TreeTable, chosen: Ints, count: int, nodes: Nodes) -> None:
    end = 0
    for index in range(count):
        end = paste(nodes, end, tree_at(table, chosen[index]))


# For this package's own use: these trust their arguments, or give out addresses.


def unchecked_trees(
    nodes: np.ndarray, offsets: Ints, depths: Ints, primitives: PrimitiveSet
) -> Trees:
    """Trees from arrays that are known to be right and that nobody will change."""
    trees = object.__new__(Trees)
    trees._nodes = read_only(nodes)
    trees._offsets = offsets
    trees._depths = depths
    trees._primitives = primitives
    return trees


def arrays_of(trees: Trees) -> tuple[np.ndarray, Ints, Ints]:
    """As `unchecked_trees` takes them."""
    return trees._nodes, trees._offsets, trees._depths


def locate(trees: Sequence[Tree]) -> tuple[TreeTable, list[PrimitiveSet]]:
    """The table of these trees, and one of each primitive set object that they use.

    It raises AttributeError if one is not a `Tree`.
    """
    if isinstance(trees, Trees):
        addresses = trees._nodes.ctypes.data + trees._offsets[:-1] * trees._nodes.itemsize
        sizes, depths, sets = np.diff(trees._offsets), trees._depths.copy(), [trees._primitives]
    else:
        trees = tuple(trees)  # The caller's list may change while a kernel runs.
        addresses, sizes, depths, owners = locators(trees)
        sample = trees[:1] if (owners == owners[:1]).all() else trees
        sets = list({id(tree.primitives): tree.primitives for tree in sample}.values())
    wide = sets[0].wide if sets else 0
    table = TreeTable(addresses=addresses, sizes=sizes, depths=depths, wide=wide)
    vars(table)["trees"] = trees
    return table, sets


def pack(table: TreeTable, chosen: Ints, primitives: PrimitiveSet) -> Trees:
    """Copies of the chosen trees of a table."""
    offsets = np.zeros(chosen.size + 1, np.int64)
    np.cumsum(table.sizes[chosen], out=offsets[1:])
    require_memory(int(offsets[-1]) << table.wide, "A copy of these trees")
    nodes = np.empty(offsets[-1], primitives.dtype)
    _gather(table, np.ascontiguousarray(chosen, np.int64), chosen.size, Nodes.of(nodes))
    return unchecked_trees(nodes, offsets, table.depths[chosen], primitives)
