"""The config's `statistics`: further columns of a run's history."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from pygpquick.core.component import Component
from pygpquick.core.registry import Registry
from pygpquick.errors import InputError
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import Population, copy_trees, whole_tree
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Buffer, Ints, Struct
from pygpquick.problems.base import Problem
from pygpquick.trees.hashing import hash_of

STATISTICS: Registry[type["Statistic"]] = Registry("statistic")
Measurer = Callable[[Callable[[], Any]], float]  # It is given a function that makes a `Generation`.


class Statistic(Component):
    registry: ClassVar[Registry[Any]] = STATISTICS

    def check_problem(self, problem: Problem) -> None:
        """Refuse one that it cannot measure."""

    def measurer(self, engine: Engine, problem: Problem) -> Measurer:
        """What gives its value, as each of the engine's generations ends."""
        raise NotImplementedError


class _Hashes(Struct):
    words: Ints  # the first half of each slot's hash, and then the second
    tree: Buffer


@kernel
def _hash_each(population: Population, hashes: _Hashes) -> None:
    for slot in range(population.size):
        first, second = hash_of(whole_tree(hashes.tree, population, population.individuals[slot]))
        hashes.words[slot], hashes.words[population.size + slot] = first, second


@STATISTICS.register("distinct")
class Distinct(Statistic):
    """How many different programs the population has."""

    def measurer(self, engine: Engine, problem: Problem) -> Measurer:
        hashes = _Hashes(words=np.zeros((2, engine.state.population.size), np.int64))
        _hash_each.compile()

        def count(generation: object) -> int:
            _hash_each(engine.state.population, hashes)
            ordered = hashes.words[:, hashes.words[0].argsort()]
            return 1 + int(np.diff(ordered).any(axis=0).sum())

        return count


@STATISTICS.register("distinct_errors")
class DistinctErrors(Statistic):
    """How many different errors the population has."""

    def measurer(self, engine: Engine, problem: Problem) -> Measurer:
        return lambda generation: np.unique(engine.state.population.errors).size


@STATISTICS.register("test_error")
class TestError(Statistic):
    """The error of the generation's best program on the problem's test rows."""

    def check_problem(self, problem: Problem) -> None:
        if not problem.has_test_rows:
            raise InputError(
                f"The {problem.name} problem has no test rows. Give a table problem.test_share, or "
                "register a statistic that scores generation.best on cases of your own."
            )

    def measurer(self, engine: Engine, problem: Problem) -> Measurer:
        error_of = functools.lru_cache(maxsize=1)(problem.error_on_test_rows)

        def measure(generation: object) -> float:
            slots = np.array([engine.stats.best_slot])
            return error_of(copy_trees(engine.state.population, slots, engine.primitives)[0])

        return measure
