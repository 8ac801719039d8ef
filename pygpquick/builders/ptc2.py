"""Luke's probabilistic tree creation 2."""

from pygpquick.builders.base import (
    BUILDERS,
    BuildContext,
    SizeRange,
    make_room,
)
from pygpquick.builders.sampling import any_function, any_of_arity, next_size, sampling_tables
from pygpquick.core.random import below
from pygpquick.native.memory import reserve_ints
from pygpquick.trees.primitives import PrimitiveSet


@BUILDERS.register("ptc2")
class Ptc2(SizeRange):
    """A target size drawn evenly from a range; functions go into uniformly chosen open slots until
    it is reached, and terminals fill the rest. The last function may overshoot (Luke 2000)."""

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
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
        nodes, waiting[0], top = make_room(build, size), 0, 1
        for place in range(size):
            top -= 1
            nodes[place], first_child = links[2 * waiting[top]], links[2 * waiting[top] + 1]
            for child in range(tables.arities.of[nodes[place]] - 1, -1, -1):
                waiting[top] = first_child + child
                top += 1
        return 1
