"""Measuring a population once its generation is complete."""

import math

import numpy as np

from pygpquick.evolution.individual import BUILT, error_of
from pygpquick.evolution.population import Population
from pygpquick.native.jit import inlined, kernel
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
    best_error: float
    best_slot: int
    best_size: int
    best_count: int  # individuals with the best error
    total_size: int
    max_size: int
    total_depth: int
    max_depth: int
    unbuilt_count: int


@inlined
def add_best(stats: PopulationStats, error: float, size: int, slot: int, count: int) -> None:
    """Take in so many individuals with one error, and the first of the smallest of them."""
    if error <= stats.best_error:
        is_lower = error < stats.best_error or stats.best_count == 0
        stats.best_count = count + (0 if is_lower else stats.best_count)
        is_earlier = size == stats.best_size and slot < stats.best_slot
        if is_lower or size < stats.best_size or is_earlier:
            stats.best_error, stats.best_size, stats.best_slot = error, size, slot


@inlined
def clear_stats(stats: PopulationStats) -> None:
    stats.best_error = math.inf
    stats.best_count = stats.total_size = stats.max_size = 0
    stats.total_depth = stats.max_depth = stats.unbuilt_count = 0


@inlined
def add_slot(stats: PopulationStats, population: Population, slot: int) -> None:
    """This also fills in `population.errors`."""
    individual = population.individuals[slot]
    population.errors[slot] = error_of(individual)
    add_best(stats, error_of(individual), individual.size, slot, 1)
    stats.total_size += individual.size
    stats.max_size = max(stats.max_size, individual.size)
    stats.total_depth += individual.depth
    stats.max_depth = max(stats.max_depth, individual.depth)
    stats.unbuilt_count += individual.form != BUILT


@inlined
def add_stats(stats: PopulationStats, part: PopulationStats) -> None:
    if part.best_count:
        add_best(stats, part.best_error, part.best_size, part.best_slot, part.best_count)
    stats.total_size += part.total_size
    stats.max_size = max(stats.max_size, part.max_size)
    stats.total_depth += part.total_depth
    stats.max_depth = max(stats.max_depth, part.max_depth)
    stats.unbuilt_count += part.unbuilt_count


@kernel
def compute_stats(population: Population, stats: PopulationStats) -> None:
    clear_stats(stats)
    for slot in range(population.size):
        add_slot(stats, population, slot)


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
        "best_error": stats.best_error,
        "median_error": _median(population.errors),
        "best_size": stats.best_size,
        "best_share": stats.best_count / population.size,
        "mean_size": stats.total_size / population.size,
        "max_size": stats.max_size,
        "mean_depth": stats.total_depth / population.size,
        "max_depth": stats.max_depth,
    }
