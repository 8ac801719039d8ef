"""Point choosers: where in a tree an operator acts."""

from typing import Any, ClassVar

from pygpquick.native.jit import helper, inlined, invoke
from pygpquick.native.memory import reserve_ints
from pygpquick.native.structs import Nodes
from pygpquick.operators.edits import Workshop
from pygpquick.registry import Component, Registry
from pygpquick.settings import Share
from pygpquick.streams import below, uniform
from pygpquick.trees.depth import depth_of

POINTS: Registry[type["Point"]] = Registry("point chooser")
LEAF, FUNCTION, BRANCHING, CONSTANT = range(4)  # sorts of node
_GUESSES = 32


class Point(Component):
    """`run(self, workshop)` returns the index of a node of `workshop.subject`."""

    registry: ClassVar[Registry[Any]] = POINTS


@inlined
def choose(point: Point, workshop: Workshop, nodes: Nodes) -> int:
    workshop.subject = nodes
    return invoke(point, workshop)


@inlined
def _is_of_sort(workshop: Workshop, opcode: int, sort: int) -> bool:
    if sort == CONSTANT:
        return workshop.nursery.grammar.constant_rank[opcode] >= 0
    arity = workshop.arities.of[opcode]
    return arity == 0 if sort == LEAF else arity >= sort


@helper
def any_of_sort(workshop: Workshop, nodes: Nodes, sort: int) -> int:
    """A uniform choice among the nodes of a sort, or -1. Guessing first spares reading them all."""
    for _ in range(_GUESSES if nodes.size > 1 else 0):
        node = below(workshop.stream, nodes.size)
        if _is_of_sort(workshop, nodes[node], sort):
            return node
    count = 0
    for node in range(nodes.size):
        count += _is_of_sort(workshop, nodes[node], sort)
    wanted = below(workshop.stream, count) if count else 0
    for node in range(nodes.size):
        wanted -= _is_of_sort(workshop, nodes[node], sort)
        if wanted < 0:
            return node
    return -1


@inlined
def any_function_node(workshop: Workshop, nodes: Nodes) -> int:
    """A uniform function, or the root of a tree that has none."""
    return max(any_of_sort(workshop, nodes, FUNCTION), 0)


@POINTS.register("any")
class AnyNode(Point):
    """Every node with equal chance."""

    def run(self, workshop: Workshop) -> int:
        return below(workshop.stream, workshop.subject.size)


@POINTS.register("koza")
class Koza(Point):
    """A function with chance `functions`, otherwise a leaf (Koza 1992)."""

    functions: Share = 0.9

    def run(self, workshop: Workshop) -> int:
        sort = FUNCTION if uniform(workshop.stream) < self.functions else LEAF
        return max(any_of_sort(workshop, workshop.subject, sort), 0)


@POINTS.register("leaves")
class Leaves(Point):
    """Every leaf with equal chance."""

    def run(self, workshop: Workshop) -> int:
        return any_of_sort(workshop, workshop.subject, LEAF)


@POINTS.register("functions")
class Functions(Point):
    """Every function with equal chance; in a one-node tree, that node."""

    def run(self, workshop: Workshop) -> int:
        return any_function_node(workshop, workshop.subject)


@POINTS.register("depth")
class ByDepth(Point):
    """Every level with equal chance, then every node on that level."""

    def run(self, workshop: Workshop) -> int:
        nodes, arities = workshop.subject, workshop.arities
        depth = depth_of(workshop.nursery.descent, nodes)
        wanted = below(workshop.stream, depth)
        levels = reserve_ints(workshop.scratch, depth * arities.highest + 1)
        levels[0], open_slots, seen, chosen = 0, 1, 0, 0
        for node in range(nodes.size):
            open_slots -= 1
            level = levels[open_slots]
            if level == wanted:
                seen += 1
                chosen = node if below(workshop.stream, seen) == 0 else chosen
            for _ in range(arities.of[nodes[node]]):
                levels[open_slots] = level + 1
                open_slots += 1
        return chosen
