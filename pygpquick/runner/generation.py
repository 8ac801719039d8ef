"""One generation, as an `Evolution`, a statistic and a callback are given it."""

import functools

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import column, copy_trees
from pygpquick.problems.base import Problem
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

    `objectives` has a row for each program. In a fit, reading any of those three first makes each
    program a whole model, which takes about a millisecond.
    """

    def __init__(self, engine: Engine, stats: Stats, problem: Problem) -> None:
        self.stats = stats
        self._engine: Engine | None = engine
        self._problem = problem
        self._best = engine.stats.best_slot
        self._objectives = engine.state.population.objectives.copy()
        self._evolved: Trees | None = None

    def forget_scores(self) -> None:
        """The run calls this for each reader, since the last may have changed the arrays."""
        for name in ("errors", "objectives"):
            vars(self).pop(name, None)

    def detach(self) -> None:
        """The run calls this before it moves on."""
        if self._engine and self._evolved is None:
            self._evolved = population_to_keep(self._engine)
        self._engine = None

    def _as_evolved(self) -> Trees:
        if self._evolved is None:
            if self._engine is None:
                raise InputError(
                    "This population was too big to keep. Read it before the next generation."
                )
            self._evolved = _copy(self._engine, np.arange(len(self._objectives)))
        return self._evolved

    @functools.cached_property
    def _models(self) -> tuple[Trees, np.ndarray]:
        return self._problem.as_models(self._as_evolved())

    @property
    def population(self) -> Trees:
        """Its programs, in the order of `errors`."""
        return self._models[0] if self._problem.hides_programs else self._as_evolved()

    @functools.cached_property
    def objectives(self) -> np.ndarray:
        objectives = self._objectives.copy()
        if self._problem.hides_programs:
            objectives[:, 0] = self._models[1]
        return objectives

    @functools.cached_property
    def errors(self) -> np.ndarray:
        return self.objectives[:, 0].copy()

    @property
    def best(self) -> Tree:
        """The program that evolution scored lowest; of equals, the smallest."""
        slots = np.array([self._best])
        trees = _copy(self._engine, slots) if self._engine else self._as_evolved()[slots]
        return (self._problem.as_models(trees)[0] if self._problem.hides_programs else trees)[0]
