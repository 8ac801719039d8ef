"""Step 3, survive: the rules that both population models share."""

import math

import numpy as np

from pygpquick.evolution.archive import keep_if_best_of_its_size
from pygpquick.evolution.individual import NO_OPERATOR, Individual, error_of
from pygpquick.evolution.population import column
from pygpquick.evolution.state import NO_ANNEALING, Mating, RunState, Tally
from pygpquick.native.jit import inlined, invoke
from pygpquick.native.memory import address
from pygpquick.operators.annealing import accepts
from pygpquick.operators.edits import EDITED, FAILED


@inlined
def is_annealed(state: RunState, child: Individual) -> bool:
    if child.operator == NO_OPERATOR:
        return False
    return state.operators.temperatures[child.operator] != NO_ANNEALING


@inlined
def is_rejected(state: RunState, child: Individual) -> bool:
    """Whether annealing prefers the child's parent."""
    if child.outcome != EDITED or not is_annealed(state, child):
        return False
    return not accepts(
        state.population.errors[child.parent],
        error_of(child),
        state.operators.temperatures[child.operator],
        child.annealing_draw,
    )


@inlined
def has_improved(state: RunState, child: Individual) -> bool:
    return child.outcome == EDITED and error_of(child) < state.population.errors[child.parent]


@inlined
def count_birth(counts: RunState | Tally, state: RunState, child: Individual) -> None:
    counts.births += 1
    counts.evaluations += child.evaluated_nodes > 0
    counts.evaluated_nodes += child.evaluated_nodes
    if child.is_to_tune:
        runs = state.tuning_runs[child.born % state.population.size]
        counts.evaluations += runs
        counts.evaluated_nodes += runs * child.evaluated_nodes
        child.is_to_tune = False
    counts.least_error = min(counts.least_error, error_of(child))
    counts.scored_above_zero |= 0 < error_of(child) < math.inf
    counts.scored_below_zero |= error_of(child) < 0
    if child.operator != NO_OPERATOR:
        counts.operators.used[child.operator] += 1
        counts.operators.improved[child.operator] += has_improved(state, child)
        counts.operators.failed[child.operator] += child.outcome == FAILED


@inlined
def archive_birth(state: RunState, child: Individual, mating: Mating) -> None:
    if not state.resamples:
        keep_if_best_of_its_size(state.archive, state.offspring, child)
        if address(state.hall_of_fame) and child.evaluated_nodes:
            invoke(state.hall_of_fame, state.offspring, child)
    if address(state.lineage):
        invoke(state.lineage, state, child, mating)


@inlined
def record_birth(state: RunState, child: Individual, mating: Mating) -> None:
    """Count a child of the offspring, and archive it if it is the best so far of its size."""
    count_birth(state, state, child)
    archive_birth(state, child, mating)


def signs_of(errors: np.ndarray) -> np.ndarray:
    """Whether any of them is finite and above 0, and whether any is below."""
    return np.array([np.any((errors > 0) & (errors < math.inf)), np.any(errors < 0)])


def choose_elite(state: RunState, best_slot: int) -> None:
    """Mark the lowest errors of the population, and of equals the smallest programs."""
    elite, population = state.elite, state.population
    if elite.count > 1:
        elite.slots[:] = np.lexsort((column(population, "size"), population.errors))[: elite.count]
    else:
        elite.slots[:] = best_slot
    elite.holds.fill(0)
    elite.holds[elite.slots] = 1
