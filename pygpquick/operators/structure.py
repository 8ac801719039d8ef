"""Mutations that rearrange what the parent already has."""

from pygpquick.builders.base import make_room
from pygpquick.builders.sampling import any_function, any_of_arity
from pygpquick.core.random import below
from pygpquick.core.settings import default
from pygpquick.native.jit import helper
from pygpquick.native.memory import paste, reserve_ints, span
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    UNCHANGED,
    Operator,
    Variation,
    replace,
    subtree_at,
)
from pygpquick.operators.points import (
    BRANCHING,
    Point,
    any_function_node,
    any_of_sort,
    choose_point,
)
from pygpquick.trees.scans import subtree_end


@helper
def _promote(variation: Variation, start: int) -> int:
    """Replace the subtree at `start` with a uniform choice of its proper subtrees."""
    outer = subtree_at(variation, variation.parent, start)
    if outer.size == 1:
        return FAILED
    inner = subtree_at(variation, outer, 1 + below(variation.stream, outer.size - 1))
    return replace(variation, start, inner)


@OPERATORS.register("shrink_mutation")
class ShrinkMutation(Operator):
    """Replace a function's subtree with one of its own proper subtrees (Singleton 1994)."""

    def run(self, variation: Variation) -> int:
        return _promote(variation, any_function_node(variation, variation.parent))


@OPERATORS.register("hoist_mutation")
class HoistMutation(Operator):
    """Make one of the program's proper subtrees the whole program (Kinnear 1993)."""

    def run(self, variation: Variation) -> int:
        return _promote(variation, 0)


@OPERATORS.register("insert_mutation")
class InsertMutation(Operator):
    """Put a random function above a subtree, which becomes one of its arguments. The others are
    random terminals (as in DEAP)."""

    point: Point = default("any", "The point chooser.")

    def run(self, variation: Variation) -> int:
        tables, stream = variation.build.tables, variation.stream
        if tables.kinds == 1:
            return FAILED
        start = choose_point(self.point, variation, variation.parent)
        kept, opcode = subtree_at(variation, variation.parent, start), any_function(tables, stream)
        arity = variation.arities.of[opcode]
        nodes, place, at = make_room(variation.build, kept.size + arity), below(stream, arity), 1
        nodes[0] = opcode
        for argument in range(arity):
            if argument == place:
                at = paste(nodes, at, kept)
            else:
                nodes[at] = any_of_arity(tables, stream, 0)
                at += 1
        return replace(variation, start, nodes)


@OPERATORS.register("swap_mutation")
class SwapMutation(Operator):
    """Put one function's arguments in a different order: Koza's permutation (1992)."""

    def run(self, variation: Variation) -> int:
        parent, start = variation.parent, any_of_sort(variation, variation.parent, BRANCHING)
        if start < 0:
            return FAILED
        arity = variation.arities.of[parent[start]]
        bounds, order = (
            reserve_ints(variation.scratch, arity + 1),
            reserve_ints(variation.tally, arity),
        )
        bounds[0] = start + 1
        for argument in range(arity):
            bounds[argument + 1] = subtree_end(variation.arities, parent, bounds[argument])
        moved = False
        while not moved:  # Shuffle; the order is the old one only if no step moves anything.
            for argument in range(arity):
                other = below(variation.stream, argument + 1)
                order[argument] = order[other]
                order[other] = argument
                moved |= other != argument
        nodes, at = make_room(variation.build, bounds[arity] - start), 1
        nodes[0] = parent[start]
        for place in range(arity):
            at = paste(nodes, at, span(parent, bounds[order[place]], bounds[order[place] + 1]))
        return replace(variation, start, nodes)


@OPERATORS.register("copy")
class Copy(Operator):
    """The parent, unchanged: Koza's reproduction (1992). It is not evaluated again."""

    def run(self, variation: Variation) -> int:
        return UNCHANGED
