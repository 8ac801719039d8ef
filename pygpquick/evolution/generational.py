"""The generational model: every slot gets a child, and the children replace their parents."""

from pygpquick.evolution.archive import keep_if_best
from pygpquick.evolution.breed import begin_child, breed_child, copy_parent
from pygpquick.evolution.individual import SMALL, beats
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.evolution.survival import is_rejected, record_birth
from pygpquick.native.jit import kernel


@kernel
def breed(state: RunState, thread: ThreadState, slot: int) -> int:
    """Make the child for a slot. An elite individual is copied into its own slot."""
    child = begin_child(state, thread, slot, state.births + slot)
    if state.elite.holds[slot]:
        child.parent = slot
        copy_parent(state, child, SMALL)
    else:
        breed_child(state, thread, child, slot, SMALL)
    return 0


@kernel
def survive(state: RunState) -> None:
    """Settle the offspring, all of whom survive unless annealing brings back a parent."""
    children = state.offspring.individuals
    best = 0
    for slot in range(state.offspring.size):
        child = children[slot]
        if is_rejected(state, child):
            copy_parent(state, child, SMALL)
        record_birth(state, child)
        if beats(child, children[best]):
            best = slot
    if not state.resamples:
        keep_if_best(state.archive, state.offspring, children[best])
