"""GPquick's steady state: each child takes a victim's slot at once.

A birth depends on the one before, so it runs on one thread. A generation is `count` births.
"""

from pygpquick.core.random import Stream, below
from pygpquick.core.settings import LARGEST
from pygpquick.evolution.archive import crown, enter
from pygpquick.evolution.breed import choose, conceive, copy_parent, vary
from pygpquick.evolution.individual import Individual, beats, exchange, take_measures
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.native.jit import inlined, kernel
from pygpquick.native.memory import address, move
from pygpquick.native.threads import poll


@inlined
def _victim(state: RunState, stream: Stream) -> int:
    """The worst of a kill tournament, unless an entrant is too old."""
    errors, victim = state.current.errors, -1
    for _ in range(state.kill_tournament):
        slot = below(stream, state.count)
        while state.is_elite[slot]:
            slot = below(stream, state.count)
        if state.max_age and state.births - state.current.members[slot].born > state.max_age:
            return slot
        if victim < 0 or errors[slot] > errors[victim]:
            victim = slot
    return victim


@inlined
def _promote(state: RunState, slot: int) -> None:
    """Let a new member take the place of the worst of the elite, if it is better."""
    members, elites, worst = state.current.members, state.elites, 0
    for index in range(1, state.elitism):
        worst = index if beats(members[elites[worst]], members[elites[index]]) else worst
    if beats(members[slot], members[elites[worst]]):
        state.is_elite[elites[worst]], state.is_elite[slot] = 0, 1
        elites[worst] = slot


@inlined
def _replace(state: RunState, slot: int, child: Individual) -> None:
    victim, row = state.current.members[slot], 4 * state.cases
    exchange(victim.storage, child.storage)
    take_measures(victim, child)
    victim.born, state.current.errors[slot] = child.born, child.error
    move(address(state.current.case_errors) + slot * row, state.other.case_errors, row)
    if state.elitism and not state.is_elite[slot]:
        _promote(state, slot)


@kernel
def live(state: RunState, hand: ThreadState) -> int:
    """Finish the generation. After a halt it carries on from the birth that it had reached."""
    while state.births < (state.generation + 2) * state.count:
        child = conceive(state, hand, 0, state.births)
        victim = _victim(state, hand.pool.stream)
        choose(state, hand, victim)
        kept = vary(state, hand, child, LARGEST)
        if not kept:
            copy_parent(state, hand, child, LARGEST)
        poll(state.halt)
        crown(state, child, state.current.members)
        enter(state, child)
        if state.temperatures[hand.operator] < 0:
            _replace(state, victim, child)
        elif kept and (child.improved or not state.is_elite[hand.parent]):
            _replace(state, hand.parent, child)
        state.births += 1
    return 0
