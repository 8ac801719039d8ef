"""Generation 0."""

from pygpquick.evaluation.evaluator import evaluate_program
from pygpquick.evolution.breed import conceive
from pygpquick.evolution.individual import Individual, ensure_capacity, nodes_of
from pygpquick.evolution.state import RunState, ThreadState, claim
from pygpquick.native.jit import inlined, invoke, kernel
from pygpquick.native.memory import paste
from pygpquick.native.threads import poll
from pygpquick.trees.depth import depth_of

_TRIES, _NODES = 20, 2**24  # A builder gets at least this much before it is judged hopeless.


class LimitsUnmet(Exception):
    """The builder found no tree within the limits."""


@inlined
def _build_within_limits(state: RunState, hand: ThreadState, member: Individual) -> None:
    build, tries, nodes = hand.variation.build, 0, 0
    while tries < _TRIES or nodes < _NODES:
        poll(state.halt)
        if invoke(state.init, build) and build.built.size <= build.max_size:
            member.depth = depth_of(build.depth_scan, build.built)
            if member.depth <= build.max_depth:
                member.size = build.built.size
                paste(ensure_capacity(member.storage, member.size, state.wide), 0, build.built)
                return
            nodes += build.built.size + 16
        else:
            nodes += build.max_size + 16
        tries += 1
    raise LimitsUnmet


@kernel
def found(state: RunState, hand: ThreadState) -> int:
    """Score the first members, building those whose slots have not been seeded."""
    while True:
        start, end = claim(state)
        if start >= end:
            return 0
        for slot in range(start, end):
            member = conceive(state, hand, slot, slot)
            if member.size == 0:
                _build_within_limits(state, hand, member)
            evaluate_program(hand.evaluation, nodes_of(member, state.wide), member.depth)
            member.error, member.solved = hand.evaluation.error, hand.evaluation.solved
            member.evaluated = member.size
