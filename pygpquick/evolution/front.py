"""The non-dominated programs of a whole run with several objectives."""

import numpy as np

from pygpquick.evolution.memory_limit import MemoryLimit
from pygpquick.evolution.pareto import compile_sorting, least_crowded, non_dominated
from pygpquick.evolution.population import (
    Population,
    column,
    copy_trees,
    make_population,
    put_nodes,
    put_tree,
)
from pygpquick.native.structs import Ints
from pygpquick.trees.primitives import PrimitiveSet

MOST_MEMBERS = 1000  # Beyond that, the most crowded are dropped.
LONGEST_LISTED = 10_000  # nodes of a member that is written as text
_PRINTING_BYTES = 20  # for each
_NO_NODES = np.zeros(0, np.uint8)


class Front:
    """Copies of the programs, as `members`, in which an empty slot has size 0."""

    def __init__(self, primitives: PrimitiveSet, sources: Ints, memory: MemoryLimit) -> None:
        self.members = make_population(MOST_MEMBERS, primitives.wide, sources=sources)
        self._primitives = primitives
        self._memory = memory
        self._kept = 0  # bytes, for the result's copies and their text
        compile_sorting()

    @property
    def slots(self) -> Ints:
        return np.flatnonzero(column(self.members, "size"))

    def merged(self, population: Population, slots: Ints) -> tuple[Ints, Ints]:
        """If some individuals were offered: the members that would stay, and who would join.

        Of programs with equal objectives it keeps the smallest, and of those the first.
        """
        own = self.slots
        points = np.concatenate([self.members.objectives[own], population.objectives[slots]])
        sizes = column(self.members, "size")[own], column(population, "size")[slots]
        rows = non_dominated(points, np.concatenate(sizes))
        if rows.size > MOST_MEMBERS:
            rows = rows[least_crowded(points[rows])[:MOST_MEMBERS]]
        return own[rows[rows < own.size]], slots[rows[rows >= own.size] - own.size]

    def _keep_room_for(self, sizes: Ints) -> None:
        needed = int(sizes.sum()) << self.members.wide
        needed += _PRINTING_BYTES * int(sizes[sizes <= LONGEST_LISTED].sum())
        self._memory.kept += needed - self._kept
        self._kept = needed

    def offer(self, population: Population) -> None:
        """Take in those of a population that no other program dominates."""
        members = self.members
        staying, joining = self.merged(population, np.arange(population.size))
        sizes = column(population, "size")[joining]
        self._keep_room_for(np.concatenate([column(members, "size")[staying], sizes]))
        if not joining.size:
            return
        self._memory.claim(2 * int(sizes.sum()) << members.wide)
        trees = copy_trees(population, joining, self._primitives)
        is_free = np.ones(members.size, bool)
        is_free[staying] = False
        for slot in self.slots[is_free[self.slots]].tolist():
            put_nodes(members, slot, _NO_NODES)
        column(members, "size")[is_free] = 0
        free = np.flatnonzero(is_free)[: joining.size]
        for slot, tree in zip(free.tolist(), trees, strict=True):
            put_tree(members, slot, tree)
        members.objectives[free] = population.objectives[joining]
        for field in ("solved", "born"):
            column(members, field)[free] = column(population, field)[joining]
