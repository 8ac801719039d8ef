"""Many trees in one array."""

import operator
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from pygpquick.native.structs import Ints, Nodes
from pygpquick.trees.checking import count_well_formed
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree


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
        good = count_well_formed(self.primitives._scan, nodes, self._offsets, len(self))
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
        return Tree._adopt(nodes, self.primitives, int(self._depths[index]))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"<{len(self):,} trees, {self._nodes.size:,} nodes in all>"
