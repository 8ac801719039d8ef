"""Luke's probabilistic tree creation 2."""

from pygpquick.builders.base import BUILDERS, SizeRange, least_typed
from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.sampling import any_function, any_of_arity, next_size, sampling_tables
from pygpquick.builders.typed.tables import (
    any_function_in,
    any_of_least_size,
    argument_type,
    functions_from,
)
from pygpquick.core.random import below
from pygpquick.native.jit import inlined
from pygpquick.native.memory import reserve_ints
from pygpquick.native.structs import Ints
from pygpquick.trees.primitives import PrimitiveSet


@inlined
def _write_in_prefix_order(build: BuildContext, links: Ints, stack: Ints, size: int) -> None:
    """`links` has each node's opcode and the number of its first child."""
    nodes, stack[0], top = make_room(build, size), 0, 1
    for place in range(size):
        top -= 1
        nodes[place], first_child = links[2 * stack[top]], links[2 * stack[top] + 1]
        for child in range(build.tables.arities.of[nodes[place]] - 1, -1, -1):
            stack[top] = first_child + child
            top += 1


@BUILDERS.register("ptc2")
class Ptc2(SizeRange):
    """A target size drawn evenly from a range; functions go into uniformly chosen open slots until
    it is reached, and terminals fill the rest. The last function may overshoot (Luke 2000)."""

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
        if primitives.is_typed:
            return least_typed(primitives)
        size = next_size(sampling_tables(primitives), self.min_size) or 1
        return size, min(size, 2)

    def run(self, build: BuildContext) -> int:
        tables, stream = build.tables, build.stream
        target = self.min_size + below(stream, self.max_size - self.min_size + 1)
        if tables.kinds == 1:
            target = 1
        if target > build.limits.size:
            return 0
        # Nodes are numbered as their slots open, so a function's children are consecutive.
        room = target + tables.arities.highest
        links, waiting = reserve_ints(build.scratch, 2 * room), reserve_ints(build.counts, room)
        waiting[0], open_slots, size = 0, 1, 1
        while open_slots:
            choice = below(stream, open_slots)
            node, open_slots = waiting[choice], open_slots - 1
            waiting[choice] = waiting[open_slots]
            opcode = (
                any_function(tables, stream) if size < target else any_of_arity(tables, stream, 0)
            )
            links[2 * node], links[2 * node + 1] = opcode, size
            for _ in range(tables.arities.of[opcode]):
                waiting[open_slots] = size
                open_slots, size = open_slots + 1, size + 1
        _write_in_prefix_order(build, links, waiting, size)
        return 1

    def run_typed(self, build: BuildContext) -> int:
        """A type without terminals is completed by one of its smallest trees."""
        tables, stream = build.tables.typed, build.stream
        target = self.min_size + below(stream, self.max_size - self.min_size + 1)
        if target > build.limits.size:
            return 0
        links, waiting = reserve_ints(build.scratch, 2), reserve_ints(build.counts, 1)
        links[0], waiting[0], open_slots, size = build.wanted, 0, 1, 1  # An open slot has its type.
        while open_slots:
            choice = below(stream, open_slots)
            node, open_slots = waiting[choice], open_slots - 1
            waiting[choice] = waiting[open_slots]
            kind = links[2 * node]
            start, end = functions_from(tables, kind), tables.groups_from[kind + 1]
            if size < target and start < end:
                opcode = any_function_in(tables, stream, start, end)
            else:
                opcode = any_of_least_size(tables, stream, kind)
            arity = build.tables.arities.of[opcode]
            if size + arity > build.limits.size:
                return 0
            links = reserve_ints(build.scratch, 2 * (size + arity))
            waiting = reserve_ints(build.counts, size + arity)
            links[2 * node], links[2 * node + 1] = opcode, size
            for argument in range(arity):
                links[2 * size] = argument_type(tables, opcode, argument)
                waiting[open_slots] = size
                open_slots, size = open_slots + 1, size + 1
        _write_in_prefix_order(build, links, waiting, size)
        return 1
