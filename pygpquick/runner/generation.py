"""One generation, as an `Evolution`, a statistic and a callback are given it."""

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import column, copy_trees
from pygpquick.runner.history import Stats
from pygpquick.trees.batch import Trees
from pygpquick.trees.tree import Tree

_KEPT_NODES = 2**24
_BYTES_PER_PROGRAM = 40  # while it is copied
_ALWAYS_KEPT_BYTES = 2**20


def population_to_keep(engine: Engine) -> Trees | None:
    """A copy of the engine's population, unless that is too big, or memory is short."""
    nodes = int(column(engine.state.population, "size").sum())
    if nodes > _KEPT_NODES or engine.has_dropped_individuals:
        return None
    needed = (nodes << engine.primitives.wide) + _BYTES_PER_PROGRAM * engine.state.population.size
    if needed > _ALWAYS_KEPT_BYTES and not engine.memory.could_spare(needed):
        return None
    count = engine.state.population.size if engine.state.generation >= 0 else 0
    return _copy(engine, np.arange(count))


def _copy(engine: Engine, slots: np.ndarray) -> Trees:
    return copy_trees(engine.state.population, slots, engine.primitives)


class Generation:
    """One step of a run: its `stats`, and its `population` with their `errors`.

    `objectives` has a row for each program.
    """

    def __init__(self, engine: Engine, stats: Stats) -> None:
        self.stats = stats
        self._engine: Engine | None = engine
        self.copy_scores()
        self._best = engine.stats.best_slot
        self._population: Trees | None = None

    def copy_scores(self) -> None:
        """The run calls this for each reader, since the last may have changed the arrays."""
        if self._engine:
            self.errors: np.ndarray = self._engine.state.population.errors.copy()
            self.objectives: np.ndarray = self._engine.state.population.objectives.copy()

    def detach(self) -> None:
        """The run calls this before it moves on."""
        if self._engine and self._population is None:
            self._population = population_to_keep(self._engine)
        self._engine = None

    @property
    def population(self) -> Trees:
        """Its programs, in the order of `errors`."""
        if self._population is None:
            if self._engine is None:
                raise InputError(
                    "This population was too big to keep. Read it before the next generation."
                )
            self._population = _copy(self._engine, np.arange(self.errors.size))
        return self._population

    @property
    def best(self) -> Tree:
        """This generation's lowest error; of equals, the smallest."""
        if self._engine:
            return _copy(self._engine, np.array([self._best]))[0]
        return self.population[self._best]
