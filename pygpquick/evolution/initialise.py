"""Generation 0, which is built rather than bred."""

from pygpquick.builders.reals import draw_reals
from pygpquick.evolution.breed import begin_child
from pygpquick.evolution.individual import Individual, ensure_capacity
from pygpquick.evolution.memory_limit import claim
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.native.jit import inlined, invoke, kernel
from pygpquick.native.memory import paste
from pygpquick.native.threads import poll
from pygpquick.operators.edits import keeps_nesting
from pygpquick.trees.depth import depth_of

# A builder gets at least this many tries, and this many nodes, before it is judged hopeless.
_LEAST_TRIES = 20
_LEAST_NODES = 2**24


class LimitsUnmet(Exception):
    """The builder found no tree within the limits."""


@inlined
def _build_within_limits(state: RunState, thread: ThreadState, individual: Individual) -> None:
    variation, build = thread.variation, thread.variation.build
    limits = build.whole_limits
    build.wanted = 0
    tries = nodes = 0
    while tries < _LEAST_TRIES or nodes < _LEAST_NODES:
        poll(state.halt)
        is_built = invoke(state.init, build) != 0
        variation.start, variation.insert = 0, build.built  # as if it replaced a whole tree
        if is_built and build.built.size <= limits.size and keeps_nesting(variation, True):
            tree = variation.insert
            individual.depth = depth_of(build.depth_scan, tree)
            if individual.depth <= limits.depth:
                draw_reals(build.tables, build.stream, tree)
                claim(state, thread, individual.storage, tree.size)
                paste(ensure_capacity(individual.storage, tree.size, tree.wide), 0, tree)
                individual.size = tree.size
                return
            nodes += tree.size + 16
        else:
            nodes += min(limits.size, _LEAST_NODES) + 16
        tries += 1
    raise LimitsUnmet


@kernel
def initialise(state: RunState, thread: ThreadState, slot: int) -> int:
    """Build a first individual, unless its slot holds a seed program."""
    individual = begin_child(state, thread, slot, slot)
    if individual.size == 0:
        _build_within_limits(state, thread, individual)
    return 0
