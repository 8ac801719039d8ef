"""Measuring a population once its generation is complete."""

import numpy as np

from pygpquick.evolution.individual import BUILT, beats, error_of
from pygpquick.evolution.population import Population
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Struct

# Those of every run's history.
COLUMNS: dict[str, type] = {
    "generation": int,
    "evaluations": int,
    "best_error": float,
    "median_error": float,
    "best_size": int,
    "best_share": float,
    "mean_size": float,
    "max_size": int,
    "mean_depth": float,
    "max_depth": int,
    "seconds": float,
    "executed_gpops_per_second": int,
    "equivalent_gpops_per_second": int,
}


class PopulationStats(Struct):
    best_slot: int
    best_size: int
    best_count: int  # individuals with the best error
    total_size: int
    max_size: int
    total_depth: int
    max_depth: int
    unbuilt_count: int


@kernel
def compute_stats(population: Population, stats: PopulationStats) -> None:
    """Fill in `stats`, and `population.errors`."""
    individuals = population.individuals
    best = total_size = max_size = total_depth = max_depth = unbuilt_count = best_count = 0
    for slot in range(population.size):
        individual = individuals[slot]
        population.errors[slot] = error_of(individual)
        if beats(individual, individuals[best]):
            best = slot
        total_size += individual.size
        max_size = max(max_size, individual.size)
        total_depth += individual.depth
        max_depth = max(max_depth, individual.depth)
        unbuilt_count += individual.form != BUILT
    for slot in range(population.size):
        best_count += population.errors[slot] == population.errors[best]
    stats.best_slot = best
    stats.best_size = individuals[best].size
    stats.best_count = best_count
    stats.total_size = total_size
    stats.max_size = max_size
    stats.total_depth = total_depth
    stats.max_depth = max_depth
    stats.unbuilt_count = unbuilt_count


def _median(errors: np.ndarray) -> float:
    """Quicker than `np.median`, and it cannot overflow."""
    upper = errors.size // 2
    parted = errors.copy()
    parted.partition(upper)
    lower = parted[: (errors.size + 1) // 2].argmax()  # It is quicker to call than `max`.
    return parted.item(lower) / 2 + parted.item(upper) / 2


def describe(population: Population, stats: PopulationStats) -> dict[str, float]:
    """The population's columns of `stats.csv`."""
    return {
        "best_error": population.errors.item(stats.best_slot),
        "median_error": _median(population.errors),
        "best_size": stats.best_size,
        "best_share": stats.best_count / population.size,
        "mean_size": stats.total_size / population.size,
        "max_size": stats.max_size,
        "mean_depth": stats.total_depth / population.size,
        "max_depth": stats.max_depth,
    }
