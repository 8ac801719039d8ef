"""GPquick's steady state: each child takes a victim's slot at once.

A birth depends on the one before, so it runs on one thread. A generation is `count` births.
"""

from pygpquick.evolution.births import choose, conceive, copy_parent, vary
from pygpquick.evolution.colony import Colony, Hand
from pygpquick.evolution.members import Member, beats, exchange, take_measures
from pygpquick.evolution.records import crown, enter
from pygpquick.native.jit import inlined, kernel
from pygpquick.native.memory import address, move
from pygpquick.native.threads import poll
from pygpquick.settings import LARGEST
from pygpquick.streams import Stream, below


@inlined
def _victim(colony: Colony, stream: Stream) -> int:
    """The worst of a kill tournament, unless an entrant is too old."""
    errors, victim = colony.current.errors, -1
    for _ in range(colony.kill_tournament):
        slot = below(stream, colony.count)
        while colony.is_elite[slot]:
            slot = below(stream, colony.count)
        if colony.max_age and colony.births - colony.current.members[slot].born > colony.max_age:
            return slot
        if victim < 0 or errors[slot] > errors[victim]:
            victim = slot
    return victim


@inlined
def _promote(colony: Colony, slot: int) -> None:
    """Let a new member take the place of the worst of the elite, if it is better."""
    members, elites, worst = colony.current.members, colony.elites, 0
    for index in range(1, colony.elitism):
        worst = index if beats(members[elites[worst]], members[elites[index]]) else worst
    if beats(members[slot], members[elites[worst]]):
        colony.is_elite[elites[worst]], colony.is_elite[slot] = 0, 1
        elites[worst] = slot


@inlined
def _replace(colony: Colony, slot: int, child: Member) -> None:
    victim, row = colony.current.members[slot], 4 * colony.cases
    exchange(victim.storage, child.storage)
    take_measures(victim, child)
    victim.born, colony.current.errors[slot] = child.born, child.error
    move(address(colony.current.case_errors) + slot * row, colony.other.case_errors, row)
    if colony.elitism and not colony.is_elite[slot]:
        _promote(colony, slot)


@kernel
def live(colony: Colony, hand: Hand) -> int:
    """Finish the generation. After a halt it carries on from the birth that it had reached."""
    while colony.births < (colony.generation + 2) * colony.count:
        child = conceive(colony, hand, 0, colony.births)
        victim = _victim(colony, hand.pool.stream)
        choose(colony, hand, victim)
        kept = vary(colony, hand, child, LARGEST)
        if not kept:
            copy_parent(colony, hand, child, LARGEST)
        poll(colony.halt)
        crown(colony, child, colony.current.members)
        enter(colony, child)
        if colony.temperatures[hand.operator] < 0:
            _replace(colony, victim, child)
        elif kept and (child.improved or not colony.is_elite[hand.parent]):
            _replace(colony, hand.parent, child)
        colony.births += 1
    return 0
