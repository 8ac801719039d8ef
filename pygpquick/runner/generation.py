"""One generation, as an `Evolution` hands it out."""

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import copy_trees
from pygpquick.runner.history import Stats
from pygpquick.trees.batch import Trees
from pygpquick.trees.tree import Tree

_COPIED_NODES = 2**24  # A population up to this size is copied as its generation is handed out.


class Generation:
    """One step of an `Evolution`: its `stats`, and its `population` with their `errors`.

    `objectives` has a row for each program.
    """

    def __init__(self, engine: Engine, stats: Stats) -> None:
        self.stats = stats
        self.errors: np.ndarray = engine.state.population.errors.copy()
        self.objectives: np.ndarray = engine.state.population.objectives.copy()
        self._engine = engine
        self._births = engine.state.births
        self._best = engine.stats.best_slot
        self._population = self._copy() if engine.stats.total_size <= _COPIED_NODES else None

    def _copy(self) -> Trees:
        slots = np.arange(self.errors.size)
        return copy_trees(self._engine.state.population, slots, self._engine.primitives)

    @property
    def population(self) -> Trees:
        """Its programs, in the order of `errors`."""
        if self._population is None:
            if self._engine.state.births != self._births or self._engine.has_dropped_individuals:
                raise InputError(
                    "This population was too big to keep. Read it before the next generation."
                )
            self._population = self._copy()
        return self._population

    @property
    def best(self) -> Tree:
        """This generation's lowest error; of equals, the smallest."""
        return self.population[self._best]
