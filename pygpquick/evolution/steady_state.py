"""GPquick's steady state: each child takes a victim's slot at once.

A birth depends on the one before, so it runs on one thread. The child waits in slot 0 of the
offspring. A generation is as many births as there are slots.
"""

from pygpquick.core.random import Stream, below
from pygpquick.core.settings import LARGEST
from pygpquick.evolution.archive import keep_if_best
from pygpquick.evolution.breed import begin_child, breed_child, copy_parent, select_parents
from pygpquick.evolution.evaluate import evaluate_individual
from pygpquick.evolution.individual import Individual, beats, error_of, swap_storage
from pygpquick.evolution.population import copy_fitness
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.evolution.survival import has_improved, is_annealed, is_rejected, record_birth
from pygpquick.native.jit import helper, inlined, invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.threads import poll
from pygpquick.operators.edits import EDITED


@inlined
def _choose_victim(state: RunState, stream: Stream) -> int:
    """The worst of a kill tournament, unless an entrant is too old."""
    population = state.population
    victim = -1
    for _ in range(state.kill_tournament):
        slot = below(stream, population.size)
        while state.elite.holds[slot]:
            slot = below(stream, population.size)
        if state.max_age and state.births - population.individuals[slot].born > state.max_age:
            return slot
        if victim < 0 or population.errors[slot] > population.errors[victim]:
            victim = slot
    return victim


@inlined
def _promote(state: RunState, slot: int) -> None:
    """Let a new individual take the place of the worst of the elite, if it is better."""
    individuals = state.population.individuals
    elite = state.elite
    worst = 0
    for index in range(1, elite.count):
        if beats(individuals[elite.slots[worst]], individuals[elite.slots[index]]):
            worst = index
    if beats(individuals[slot], individuals[elite.slots[worst]]):
        elite.holds[elite.slots[worst]] = 0
        elite.holds[slot] = 1
        elite.slots[worst] = slot


@helper
def _replace(state: RunState, slot: int, child: Individual) -> None:
    individual = state.population.individuals[slot]
    swap_storage(individual.storage, child.storage)
    individual.size = child.size
    individual.depth = child.depth
    individual.born = child.born
    copy_fitness(state.population, individual, child)
    state.population.errors[slot] = error_of(child)
    if state.elite.count and not state.elite.holds[slot]:
        _promote(state, slot)


@inlined
def _breed(state: RunState, thread: ThreadState) -> int:
    """Make the next child, and return its victim's slot."""
    child = begin_child(state, thread, 0, state.births)
    victim = _choose_victim(state, thread.selection.stream)
    select_parents(state, thread, victim, state.matings[0])
    breed_child(state, thread, child, state.matings[0], LARGEST)
    poll(state.halt)
    return victim


@inlined
def _evaluate(state: RunState, thread: ThreadState) -> None:
    reuses_scores = address(state.recall_scores) != 0
    if reuses_scores:
        invoke(state.recall_scores, state.offspring, 1)
    evaluate_individual(state, thread, state.offspring, state.offspring.individuals[0])
    if reuses_scores:
        invoke(state.remember_scores, state.offspring, 1)


@inlined
def _survive(state: RunState, victim: int) -> None:
    """The child replaces its victim. With annealing it replaces its parent, if it is accepted."""
    child = state.offspring.individuals[0]
    rejected = is_rejected(state, child)
    if rejected:
        copy_parent(state, child, LARGEST)
    if not state.resamples:
        keep_if_best(state.archive, state.offspring, child)
    record_birth(state, child, state.matings[0])
    if not is_annealed(state, child):
        _replace(state, victim, child)
    elif child.outcome == EDITED and not rejected:
        spares_the_elite = has_improved(state, child) or not state.elite.holds[child.parent]
        if spares_the_elite:
            _replace(state, child.parent, child)


@kernel
def finish_generation(state: RunState, thread: ThreadState) -> None:
    """After a halt, it carries on from the birth that it had reached."""
    while state.births < (state.generation + 2) * state.population.size:
        victim = _breed(state, thread)
        _evaluate(state, thread)
        _survive(state, victim)
        poll(state.pause)


# For a child that is injected, or scored outside the engine.
@kernel
def breed(state: RunState, thread: ThreadState) -> int:
    return _breed(state, thread)


@kernel
def evaluate(state: RunState, thread: ThreadState) -> None:
    _evaluate(state, thread)


@kernel
def survive(state: RunState, victim: int) -> None:
    _survive(state, victim)
