"""Generation 0."""

from pygpquick.evolution.births import conceive
from pygpquick.evolution.colony import Colony, Hand, claim
from pygpquick.evolution.members import Member, make_fit, nodes_of
from pygpquick.native.jit import inlined, invoke, kernel
from pygpquick.native.memory import paste
from pygpquick.native.threads import poll
from pygpquick.problems.base import examine
from pygpquick.trees.depth import depth_of

_TRIES, _NODES = 20, 2**24  # A builder gets at least this much before it is judged hopeless.


class LimitsUnmet(Exception):
    """The builder found no tree within the limits."""


@inlined
def _build_within_limits(colony: Colony, hand: Hand, member: Member) -> None:
    nursery, tries, nodes = hand.workshop.nursery, 0, 0
    while tries < _TRIES or nodes < _NODES:
        poll(colony.halt)
        if invoke(colony.init, nursery) and nursery.built.size <= nursery.max_size:
            member.depth = depth_of(nursery.descent, nursery.built)
            if member.depth <= nursery.max_depth:
                member.size = nursery.built.size
                paste(make_fit(member.storage, member.size, colony.wide), 0, nursery.built)
                return
            nodes += nursery.built.size + 16
        else:
            nodes += nursery.max_size + 16
        tries += 1
    raise LimitsUnmet


@kernel
def found(colony: Colony, hand: Hand) -> int:
    """Score the first members, building those whose slots have not been seeded."""
    while True:
        start, end = claim(colony)
        if start >= end:
            return 0
        for slot in range(start, end):
            member = conceive(colony, hand, slot, slot)
            if member.size == 0:
                _build_within_limits(colony, hand, member)
            examine(hand.exam, nodes_of(member, colony.wide), member.depth)
            member.error, member.solved = hand.exam.error, hand.exam.solved
            member.evaluated = member.size
