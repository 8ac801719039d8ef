"""Many trees in one array."""

import operator
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from pygpquick.native.jit import inlined, nodes_at
from pygpquick.native.structs import Ints, Nodes, Struct
from pygpquick.trees.checking import count_well_formed
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.tree import Tree, locators, unchecked_tree


class Trees(Sequence[Tree]):
    """A read-only sequence of trees, packed end to end. A `Tree` is made only when asked for."""

    def __init__(
        self, nodes: np.ndarray, offsets: Ints, depths: Ints, primitives: PrimitiveSet
    ) -> None:
        nodes.flags.writeable = False
        self._nodes, self._offsets, self._depths = nodes, offsets, depths
        self.primitives = primitives

    @property
    def sizes(self) -> Ints:
        return np.diff(self._offsets)

    @property
    def depths(self) -> Ints:
        return self._depths.copy()

    def all_well_formed(self) -> bool:
        """`is_well_formed` for every tree, in one call."""
        nodes = Nodes.of(self._nodes)
        good = count_well_formed(arity_table(self.primitives), nodes, self._offsets, len(self))
        return good == len(self)

    def __len__(self) -> int:
        return self._depths.size

    @overload
    def __getitem__(self, index: int) -> Tree: ...
    @overload
    def __getitem__(self, index: slice) -> list[Tree]: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        index = range(len(self))[index]
        nodes = self._nodes[self._offsets[index] : self._offsets[index + 1]]
        return unchecked_tree(nodes, self.primitives, int(self._depths[index]))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"<{len(self):,} trees, {self._nodes.size:,} nodes in all>"


class TreeTable(Struct):
    """Where some trees lie, for a kernel. It is valid for as long as they live."""

    addresses: Ints
    sizes: Ints
    depths: Ints  # 0 where unknown
    wide: int


@inlined
def tree_at(table: TreeTable, index: int) -> Nodes:
    return nodes_at(table.addresses[index], table.sizes[index], table.wide)


def locate(trees: Sequence[Tree]) -> tuple[TreeTable, list[PrimitiveSet]]:
    """The table of these trees, and one of each primitive set object that they use."""
    if isinstance(trees, Trees):
        addresses = trees._nodes.ctypes.data + trees._offsets[:-1] * trees._nodes.itemsize
        sizes, depths, sets = trees.sizes, trees.depths, [trees.primitives]
    else:
        addresses, sizes, depths, owners = locators(trees)
        sample = trees[:1] if (owners == owners[:1]).all() else trees
        sets = list({id(tree.primitives): tree.primitives for tree in sample}.values())
    wide = sets[0].wide if sets else 0
    return TreeTable(addresses=addresses, sizes=sizes, depths=depths, wide=wide), sets
