"""One generation, as an `Evolution` hands it out."""

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.engine import Engine
from pygpquick.runner.history import Stats
from pygpquick.trees.batch import Trees
from pygpquick.trees.tree import Tree

_COPIED_NODES = 2**24  # A population up to this size is copied as its generation is handed out.


class Generation:
    """One step of an `Evolution`: its `stats`, and its `population` with their `errors`."""

    def __init__(self, engine: Engine, stats: Stats) -> None:
        self.stats = stats
        self.errors: np.ndarray = engine.cohorts[0].errors.copy()
        self._engine, self._best = engine, engine.census.best
        self._population = (
            engine.population() if engine.census.total_size <= _COPIED_NODES else None
        )

    @property
    def population(self) -> Trees:
        if self._population is None:
            moved_on = self._engine.state.births != (self.stats.generation + 1) * self.errors.size
            if moved_on or not self._engine.is_whole:
                raise InputError(
                    "This population was too big to keep. Read it before the next generation."
                )
            self._population = self._engine.population()
        return self._population

    @property
    def best(self) -> Tree:
        """This generation's lowest error; of equals, the smallest."""
        return self.population[self._best]
