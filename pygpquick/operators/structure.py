"""Mutations that rearrange what the parent already has."""

from pygpquick.builders.context import make_room
from pygpquick.builders.sampling import any_function, any_of_arity
from pygpquick.builders.typed.counting import build_typed, typed_size_exists
from pygpquick.builders.typed.tables import TypedTables, argument_type, functions_from
from pygpquick.core.random import below
from pygpquick.core.settings import default
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import paste, reserve_ints, reserve_nodes, span
from pygpquick.native.structs import Ints
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    UNCHANGED,
    Operator,
    Variation,
    replace,
    subtree_at,
    type_at,
)
from pygpquick.operators.points import (
    BRANCHING,
    Point,
    any_function_node,
    any_of_sort,
    any_of_type,
    choose_point,
)
from pygpquick.trees.scans import subtree_end


@helper
def _promote(variation: Variation, start: int) -> int:
    """Replace the subtree at `start` with a uniform choice of its proper subtrees of that type."""
    outer = subtree_at(variation, variation.parent, start)
    if outer.size == 1:
        return FAILED
    inner = any_of_type(variation, outer, 1, type_at(variation, outer, 0))
    return replace(variation, start, subtree_at(variation, outer, inner)) if inner > 0 else FAILED


@OPERATORS.register("shrink_mutation")
class ShrinkMutation(Operator):
    """Replace a uniformly chosen function's subtree with a uniform choice of its own proper
    subtrees (Singleton 1994). gplearn calls this hoist mutation."""

    def run(self, variation: Variation) -> int:
        return _promote(variation, any_function_node(variation, variation.parent))


@OPERATORS.register("hoist_mutation")
class HoistMutation(Operator):
    """Make a uniform choice of the program's proper subtrees the whole program (Kinnear 1993)."""

    def run(self, variation: Variation) -> int:
        return _promote(variation, 0)


@OPERATORS.register("insert_mutation")
class InsertMutation(Operator):
    """Put a random function above a subtree, which becomes a uniformly chosen one of its arguments.
    The others are random terminals (as in DEAP)."""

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

    def run_typed(self, variation: Variation) -> int:
        """An argument whose type has no terminals gets one of its smallest trees."""
        build, tables = variation.build, variation.build.tables.typed
        start = choose_point(self.point, variation, variation.parent)
        kept = subtree_at(variation, variation.parent, start)
        opcode, place = _any_wrapper(variation, type_at(variation, kept, 0))
        if opcode < 0:
            return FAILED
        nodes = reserve_nodes(variation.scratch, 1, kept.wide)
        nodes[0] = opcode
        for argument in range(variation.arities.of[opcode]):
            tree, kind = kept, argument_type(tables, opcode, argument)
            if argument != place:
                typed_size_exists(build, kind, tables.least_size[kind])  # It counts that far.
                tree = build_typed(build, kind, tables.least_size[kind])
            at = nodes.size
            nodes = reserve_nodes(variation.scratch, at + tree.size, kept.wide)
            paste(nodes, at, tree)
        return replace(variation, start, nodes)


@inlined
def _count_arguments(tables: TypedTables, opcode: int, end: int, kind: int) -> int:
    """How many of a function's first `end` arguments have a type."""
    count = 0
    for argument in range(end):
        count += argument_type(tables, opcode, argument) == kind
    return count


@helper
def _any_wrapper(variation: Variation, kind: int) -> tuple[int, int]:
    """A function that gives a type and takes it, or -1, and one of the places where it takes it."""
    tables, stream = variation.build.tables.typed, variation.stream
    first = tables.opcodes_from[functions_from(tables, kind)]
    chosen, seen = -1, 0
    for index in range(first, tables.opcodes_from[tables.groups_from[kind + 1]]):
        opcode = tables.opcodes[index]
        if _count_arguments(tables, opcode, variation.arities.of[opcode], kind):
            seen += 1
            chosen = opcode if below(stream, seen) == 0 else chosen
    while chosen >= 0:
        place = below(stream, variation.arities.of[chosen])
        if argument_type(tables, chosen, place) == kind:
            return chosen, place
    return -1, 0


@inlined
def _can_be_swapped(variation: Variation, opcode: int) -> bool:
    tables = variation.build.tables.typed
    for argument in range(variation.arities.of[opcode]):
        if _count_arguments(tables, opcode, argument, argument_type(tables, opcode, argument)):
            return True
    return False


@helper
def _reorder(variation: Variation, start: int, order: Ints) -> int:
    """Choose the edit that puts the arguments of the function at `start` in an order."""
    parent = variation.parent
    arity = variation.arities.of[parent[start]]
    bounds = reserve_ints(variation.scratch, arity + 1)
    bounds[0] = start + 1
    for argument in range(arity):
        bounds[argument + 1] = subtree_end(variation.arities, parent, bounds[argument])
    nodes, at = make_room(variation.build, bounds[arity] - start), 1
    nodes[0] = parent[start]
    for place in range(arity):
        at = paste(nodes, at, span(parent, bounds[order[place]], bounds[order[place] + 1]))
    return replace(variation, start, nodes)


@OPERATORS.register("swap_mutation")
class SwapMutation(Operator):
    """Put a uniformly chosen function's arguments in any other order, with equal chance: Koza's
    permutation (1992)."""

    def run(self, variation: Variation) -> int:
        parent, start = variation.parent, any_of_sort(variation, variation.parent, BRANCHING)
        if start < 0:
            return FAILED
        arity = variation.arities.of[parent[start]]
        order = reserve_ints(variation.tally, arity)
        moved = False
        while not moved:  # Shuffle; the order is the old one only if no step moves anything.
            for argument in range(arity):
                other = below(variation.stream, argument + 1)
                order[argument] = order[other]
                order[other] = argument
                moved |= other != argument
        return _reorder(variation, start, order)

    def run_typed(self, variation: Variation) -> int:
        """Arguments change places only with others of their type."""
        parent, stream, tables = variation.parent, variation.stream, variation.build.tables.typed
        start, seen = -1, 0
        for node in range(parent.size):
            if _can_be_swapped(variation, parent[node]):
                seen += 1
                start = node if below(stream, seen) == 0 else start
        if start < 0:
            return FAILED
        opcode = parent[start]
        order = reserve_ints(variation.tally, variation.arities.of[opcode])
        moved = False
        while not moved:
            for argument in range(variation.arities.of[opcode]):
                other = below(stream, argument + 1)
                while argument_type(tables, opcode, other) != argument_type(
                    tables, opcode, argument
                ):
                    other = below(stream, argument + 1)
                order[argument] = order[other]
                order[other] = argument
                moved |= other != argument
        return _reorder(variation, start, order)


@OPERATORS.register("copy")
class Copy(Operator):
    """The parent, unchanged: Koza's reproduction (1992). It is not evaluated again."""

    def run(self, variation: Variation) -> int:
        return UNCHANGED
