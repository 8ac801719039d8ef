"""Point choosers: where in a tree an operator acts."""

from typing import Any, ClassVar

from pygpquick.core.component import Component
from pygpquick.core.random import below, uniform
from pygpquick.core.registry import Registry
from pygpquick.core.settings import Share
from pygpquick.native.jit import helper, inlined, invoke
from pygpquick.native.memory import reserve_ints
from pygpquick.native.structs import Nodes
from pygpquick.operators.edits import Variation, type_at
from pygpquick.trees.depth import depth_of

POINTS: Registry[type["Point"]] = Registry("point chooser")
LEAF, FUNCTION, BRANCHING, CONSTANT = range(4)  # sorts of node
_GUESSES = 32


class Point(Component):
    """`run(self, variation)` returns the index of a node of `variation.subject`."""

    registry: ClassVar[Registry[Any]] = POINTS


@inlined
def choose_point(point: Point, variation: Variation, nodes: Nodes) -> int:
    variation.subject = nodes
    return invoke(point, variation)


@inlined
def _is_of_sort(variation: Variation, opcode: int, sort: int) -> bool:
    if sort == CONSTANT:
        tables = variation.build.tables
        return tables.constant_rank[opcode] >= 0 or tables.real_widths[opcode] > 0
    arity = variation.arities.of[opcode]
    return arity == 0 if sort == LEAF else arity >= sort


@helper
def any_of_sort(variation: Variation, nodes: Nodes, sort: int) -> int:
    """A uniform choice among the nodes of a sort, or -1. Guessing first spares reading them all."""
    for _ in range(_GUESSES if nodes.size > 1 else 0):
        node = below(variation.stream, nodes.size)
        if _is_of_sort(variation, nodes[node], sort):
            return node
    count = 0
    for node in range(nodes.size):
        count += _is_of_sort(variation, nodes[node], sort)
    wanted = below(variation.stream, count) if count else 0
    for node in range(nodes.size):
        wanted -= _is_of_sort(variation, nodes[node], sort)
        if wanted < 0:
            return node
    return -1


@helper
def any_of_type(variation: Variation, nodes: Nodes, start: int, kind: int) -> int:
    """A uniform choice among the nodes from `start` on that have a type, or -1."""
    for _ in range(_GUESSES):
        node = start + below(variation.stream, nodes.size - start)
        if type_at(variation, nodes, node) == kind:
            return node
    chosen, seen = -1, 0
    for node in range(start, nodes.size):
        if type_at(variation, nodes, node) == kind:
            seen += 1
            chosen = node if below(variation.stream, seen) == 0 else chosen
    return chosen


@inlined
def any_function_node(variation: Variation, nodes: Nodes) -> int:
    """A uniform function, or the root of a tree that has none."""
    return max(any_of_sort(variation, nodes, FUNCTION), 0)


@POINTS.register("any")
class AnyNode(Point):
    """Every node with equal chance."""

    def run(self, variation: Variation) -> int:
        return below(variation.stream, variation.subject.size)


@POINTS.register("koza")
class Koza(Point):
    """A function with chance `functions`, otherwise a leaf (Koza 1992)."""

    functions: Share = 0.9

    def run(self, variation: Variation) -> int:
        sort = FUNCTION if uniform(variation.stream) < self.functions else LEAF
        return max(any_of_sort(variation, variation.subject, sort), 0)


@POINTS.register("leaves")
class Leaves(Point):
    """Every leaf with equal chance."""

    def run(self, variation: Variation) -> int:
        return any_of_sort(variation, variation.subject, LEAF)


@POINTS.register("functions")
class Functions(Point):
    """Every function with equal chance; in a one-node tree, that node."""

    def run(self, variation: Variation) -> int:
        return any_function_node(variation, variation.subject)


@POINTS.register("depth")
class ByDepth(Point):
    """Every level with equal chance, then every node on that level."""

    def run(self, variation: Variation) -> int:
        nodes, arities = variation.subject, variation.arities
        depth = depth_of(variation.build.depth_scan, nodes)
        wanted = below(variation.stream, depth)
        levels = reserve_ints(variation.scratch, depth * arities.highest + 1)
        levels[0], open_slots, seen, chosen = 0, 1, 0, 0
        for node in range(nodes.size):
            open_slots -= 1
            level = levels[open_slots]
            if level == wanted:
                seen += 1
                chosen = node if below(variation.stream, seen) == 0 else chosen
            for _ in range(arities.of[nodes[node]]):
                levels[open_slots] = level + 1
                open_slots += 1
        return chosen
