"""Mutations that rearrange what the parent already has."""

from pygpquick.builders.base import make_room
from pygpquick.builders.grammar import any_function, any_of_arity
from pygpquick.native.jit import helper
from pygpquick.native.memory import paste, reserve_ints, span
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    UNCHANGED,
    Operator,
    Workshop,
    replace,
    subtree_at,
)
from pygpquick.operators.points import BRANCHING, Point, any_function_node, any_of_sort, choose
from pygpquick.settings import default
from pygpquick.streams import below
from pygpquick.trees.scans import subtree_end


@helper
def _promote(workshop: Workshop, start: int) -> int:
    """Replace the subtree at `start` with a uniform choice of its proper subtrees."""
    outer = subtree_at(workshop, workshop.parent, start)
    if outer.size == 1:
        return FAILED
    inner = subtree_at(workshop, outer, 1 + below(workshop.stream, outer.size - 1))
    return replace(workshop, start, inner)


@OPERATORS.register("shrink_mutation")
class ShrinkMutation(Operator):
    """Replace a function's subtree with one of its own proper subtrees (Singleton 1994)."""

    def run(self, workshop: Workshop) -> int:
        return _promote(workshop, any_function_node(workshop, workshop.parent))


@OPERATORS.register("hoist_mutation")
class HoistMutation(Operator):
    """Make one of the program's proper subtrees the whole program (Kinnear 1993)."""

    def run(self, workshop: Workshop) -> int:
        return _promote(workshop, 0)


@OPERATORS.register("insert_mutation")
class InsertMutation(Operator):
    """Put a random function above a subtree, which becomes one of its arguments. The others are
    random terminals (as in DEAP)."""

    point: Point = default("any", "The point chooser.")

    def run(self, workshop: Workshop) -> int:
        grammar, stream = workshop.nursery.grammar, workshop.stream
        if grammar.kinds == 1:
            return FAILED
        start = choose(self.point, workshop, workshop.parent)
        kept, opcode = subtree_at(workshop, workshop.parent, start), any_function(grammar, stream)
        arity = workshop.arities.of[opcode]
        nodes, place, at = make_room(workshop.nursery, kept.size + arity), below(stream, arity), 1
        nodes[0] = opcode
        for argument in range(arity):
            if argument == place:
                at = paste(nodes, at, kept)
            else:
                nodes[at] = any_of_arity(grammar, stream, 0)
                at += 1
        return replace(workshop, start, nodes)


@OPERATORS.register("swap_mutation")
class SwapMutation(Operator):
    """Put one function's arguments in a different order: Koza's permutation (1992)."""

    def run(self, workshop: Workshop) -> int:
        parent, start = workshop.parent, any_of_sort(workshop, workshop.parent, BRANCHING)
        if start < 0:
            return FAILED
        arity = workshop.arities.of[parent[start]]
        bounds, order = (
            reserve_ints(workshop.scratch, arity + 1),
            reserve_ints(workshop.tally, arity),
        )
        bounds[0] = start + 1
        for argument in range(arity):
            bounds[argument + 1] = subtree_end(workshop.arities, parent, bounds[argument])
        moved = False
        while not moved:  # Shuffle; the order is the old one only if no step moves anything.
            for argument in range(arity):
                other = below(workshop.stream, argument + 1)
                order[argument] = order[other]
                order[other] = argument
                moved |= other != argument
        nodes, at = make_room(workshop.nursery, bounds[arity] - start), 1
        nodes[0] = parent[start]
        for place in range(arity):
            at = paste(nodes, at, span(parent, bounds[order[place]], bounds[order[place] + 1]))
        return replace(workshop, start, nodes)


@OPERATORS.register("copy")
class Copy(Operator):
    """The parent, unchanged: Koza's reproduction (1992). It is not evaluated again."""

    def run(self, workshop: Workshop) -> int:
        return UNCHANGED
