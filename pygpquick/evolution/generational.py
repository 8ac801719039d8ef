"""The generational model: every slot gets a child, and the children replace their parents."""

from pygpquick.core.random import below
from pygpquick.evolution.breed import (
    begin_child,
    breed_child,
    copy_parent,
    select_parents,
    start_stream,
)
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.evolution.survival import is_rejected
from pygpquick.native.jit import inlined, kernel
from pygpquick.native.memory import address, prefetch, prefetch_to_write
from pygpquick.native.structs import CACHE_LINE

_AHEAD = 8  # slots; about as long as a read from memory takes
_CACHED_SLOTS = 4096  # A population up to this size stays in one core's cache.
_CACHED_ERRORS = 2**18  # So do this many errors.
_USUAL_DRAWS = 15


@inlined
def _prefetch_errors(state: RunState, thread: ThreadState, slot: int) -> None:
    """Ask for the errors that two tournaments of the usual size would read for a slot."""
    start_stream(state, thread, state.births + slot)
    for _ in range(_USUAL_DRAWS):
        rival = below(thread.selection.stream, state.population.size)
        prefetch(address(state.population.errors) + 8 * rival)


@kernel
def select(state: RunState, thread: ThreadState, slot: int) -> int:
    """Choose the operator and parents for a slot."""
    if thread.selection.width > _CACHED_ERRORS:
        _prefetch_errors(state, thread, slot + 2)
    mating = state.matings[slot]
    if state.elite.holds[slot]:
        mating.parent = mating.donor = slot
    else:
        start_stream(state, thread, state.births + slot)
        select_parents(state, thread, slot, mating)
    return 0


@inlined
def _prefetch_parents(state: RunState, slot: int) -> None:
    """Ask for the records of parents that will soon be needed, and later for their trees."""
    individuals = state.population.individuals
    later, sooner = state.matings[slot + 2 * _AHEAD], state.matings[slot + _AHEAD]
    for parent in (later.parent, later.donor):
        prefetch(address(individuals[parent]))
        prefetch(address(individuals[parent]) + CACHE_LINE)
    for individual in (individuals[sooner.parent], individuals[sooner.donor]):
        prefetch(individual.storage.address)
        prefetch(individual.storage.address + individual.size)


@inlined
def _prefetch_child(state: RunState, slot: int) -> None:
    """Likewise for what a child will overwrite, which other cores have read."""
    children = state.offspring.individuals
    later, sooner = children[slot + 2 * _AHEAD], children[slot + _AHEAD]
    prefetch_to_write(address(later))
    prefetch_to_write(address(later) + CACHE_LINE)
    prefetch_to_write(sooner.storage.address)
    prefetch_to_write(sooner.storage.address + sooner.size)
    prefetch_to_write(address(sooner.objectives))
    prefetch_to_write(address(state.offspring.errors) + 8 * (slot + _AHEAD))


@kernel
def breed(state: RunState, thread: ThreadState, slot: int) -> int:
    """Make the child for a slot. An elite individual is copied into its own slot."""
    is_far = thread.has_others or state.population.size > _CACHED_SLOTS
    if is_far and state.population.size > slot + 2 * _AHEAD:
        _prefetch_parents(state, slot)
        _prefetch_child(state, slot)
    child = begin_child(state, thread, slot, state.births + slot)
    if state.elite.holds[slot]:
        child.parent = slot
        copy_parent(state, child, state.build_up_to)
    else:
        breed_child(state, thread, child, state.matings[slot], state.build_up_to)
    return 0


@kernel
def bring_back_parents(state: RunState) -> None:
    """In place of the children that annealing rejects."""
    for slot in range(state.offspring.size):
        if is_rejected(state, state.offspring.individuals[slot]):
            copy_parent(state, state.offspring.individuals[slot], state.build_up_to)
