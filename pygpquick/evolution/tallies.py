"""Survival and statistics, where every child survives.

Each thread counts the children that it has just made. Sums and extremes do not depend on which
thread saw what, and the few children that may enter an archive do so afterwards, in order.
"""

import math

from pygpquick.evolution.archive import is_best_of_its_size, keep_if_best
from pygpquick.evolution.state import RunState, Tally, ThreadState
from pygpquick.evolution.statistics import PopulationStats, add_slot, add_stats, clear_stats
from pygpquick.evolution.survival import archive_birth, count_birth
from pygpquick.native.jit import inlined, invoke_at, kernel, pointer_cast
from pygpquick.native.memory import address, as_ints, prefetch
from pygpquick.native.structs import Ints

_AHEAD = 16  # slots
_as_tally = pointer_cast(Tally)


@kernel
def tally_child(state: RunState, thread: ThreadState, slot: int) -> int:
    child = state.offspring.individuals[slot]
    count_birth(thread.tally, state, child)
    add_slot(thread.tally.stats, state.offspring, slot)
    wants_all = address(state.hall_of_fame) | address(state.lineage)
    if wants_all or is_best_of_its_size(state.archive, child):
        state.to_archive[slot] = 1
    return 0


@kernel
def tally_children(state: RunState, thread: ThreadState, tally_child_at: int) -> None:
    """All on one thread, which no halt stops."""
    children, count = state.offspring.individuals, state.offspring.size
    for slot in range(count):
        later = children[min(slot + _AHEAD, count - 1)]
        prefetch(address(state.population.errors) + 8 * later.parent)
        invoke_at(tally_child_at, state, thread, slot)


@inlined
def _move_counts(state: RunState, tally: Tally, times: int) -> None:
    state.births += times * tally.births
    state.evaluations += times * tally.evaluations
    state.evaluated_nodes += times * tally.evaluated_nodes
    tally.births = tally.evaluations = tally.evaluated_nodes = 0
    own, whole = tally.operators, state.operators
    for operator in range(whole.count):
        whole.used[operator] += times * own.used[operator]
        whole.improved[operator] += times * own.improved[operator]
        whole.failed[operator] += times * own.failed[operator]
        own.used[operator] = own.improved[operator] = own.failed[operator] = 0


@kernel
def settle(state: RunState, tallies: Ints, stats: PopulationStats, is_finished: bool) -> None:
    """Add up the tallies if the generation is finished, and clear them. Their list ends in 0."""
    if is_finished:
        clear_stats(stats)
    at = 0
    while tallies[at]:
        tally, at = _as_tally(tallies[at]), at + 1
        _move_counts(state, tally, int(is_finished))
        if is_finished:
            state.least_error = min(state.least_error, tally.least_error)
            state.scored_above_zero |= tally.scored_above_zero
            state.scored_below_zero |= tally.scored_below_zero
            add_stats(stats, tally.stats)
        tally.least_error, tally.scored_above_zero, tally.scored_below_zero = math.inf, False, False
        clear_stats(tally.stats)
    children, words = state.offspring.individuals, as_ints(address(state.to_archive))
    for word in range((state.offspring.size + 7) >> 3):
        for slot in range(8 * word, 8 * word + (8 if words[word] else 0)):
            if state.to_archive[slot] and is_finished:
                archive_birth(state, children[slot], state.matings[slot])
            state.to_archive[slot] = 0
    if is_finished and state.elite.count == 1:  # It spares the next generation `choose_elite`.
        state.elite.holds[state.elite.slots[0]] = 0
        state.elite.slots[0], state.elite.holds[stats.best_slot] = stats.best_slot, 1
    if is_finished and not state.resamples:
        keep_if_best(state.archive, state.offspring, children[stats.best_slot])
