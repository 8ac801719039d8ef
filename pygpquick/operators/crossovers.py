"""Subtree and one-point crossover."""

from typing import ClassVar

from pygpquick.core.random import below, uniform
from pygpquick.core.settings import Share, default
from pygpquick.native.jit import inlined
from pygpquick.native.memory import pick, span
from pygpquick.native.structs import Nodes
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    Operator,
    Variation,
    replace,
    replace_span,
    subtree_at,
    type_at,
)
from pygpquick.operators.points import Point, any_function_node, any_of_type, choose_point
from pygpquick.trees.scans import subtree_end, subtree_sizes

_DONOR_TRIES = 200
_FEW_NODES = 128  # in two trees; measuring them all is then quicker than skipping subtrees


@inlined
def _choose(point: Point, variation: Variation, nodes: Nodes, is_function: bool) -> int:
    if is_function:
        return any_function_node(variation, nodes)
    return choose_point(point, variation, nodes)


class Crossover(Operator):
    parents: ClassVar[int] = 2


@OPERATORS.register("subtree_crossover")
class SubtreeCrossover(Crossover):
    """Replace a subtree with one of the donor's (Koza 1992). As in GPquick, if that child is too
    big, the opposite child of the same swap is tried."""

    point: Point = default("any", "The point chooser, for both trees.")
    both_functions: Share = default(0, "The chance that both points are functions instead.")

    def run(self, variation: Variation) -> int:
        parent, donor = variation.parent, variation.donor
        functions = self.both_functions > 0 and uniform(variation.stream) < self.both_functions
        start = _choose(self.point, variation, parent, functions)
        taken = _choose(self.point, variation, donor, functions)
        variation.reversible = True
        return replace(variation, start, subtree_at(variation, donor, taken))

    def run_typed(self, variation: Variation) -> int:
        """The donor's point is chosen again until it has the type of the parent's."""
        parent, donor = variation.parent, variation.donor
        functions = self.both_functions > 0 and uniform(variation.stream) < self.both_functions
        start = _choose(self.point, variation, parent, functions)
        kind = type_at(variation, parent, start)
        if any_of_type(variation, donor, 0, kind) < 0:
            return FAILED
        for _ in range(_DONOR_TRIES):
            taken = _choose(self.point, variation, donor, functions)
            if type_at(variation, donor, taken) == kind:
                variation.reversible = True
                return replace(variation, start, subtree_at(variation, donor, taken))
        return FAILED


@inlined
def _cross_small_at_one_point(variation: Variation) -> int:
    """The same choice as for larger trees. With every size known, each step needs no branch."""
    parent, donor, takes = variation.parent, variation.donor, variation.build.tables.takes_alike
    parent_sizes = subtree_sizes(variation.arities, parent, variation.scratch)
    donor_sizes = subtree_sizes(variation.arities, donor, variation.tally)
    here = there = seen = start = taken = 0
    while here < parent.size:
        seen += 1
        is_chosen = below(variation.stream, seen) == 0
        start, taken = pick(is_chosen, here, start), pick(is_chosen, there, taken)
        goes_down = takes[parent[here]] == takes[donor[there]]
        here += pick(goes_down, 1, parent_sizes[here])
        there += pick(goes_down, 1, donor_sizes[there])
    insert = span(donor, taken, taken + donor_sizes[taken])
    return replace_span(variation, start, start + parent_sizes[start], insert)


@OPERATORS.register("one_point_crossover")
class OnePointCrossover(Crossover):
    """Swap at one uniform point of the common region: the places whose ancestors have the same
    arities in both trees (Poli and Langdon 1997)."""

    def run(self, variation: Variation) -> int:
        parent, donor, arities = variation.parent, variation.donor, variation.arities
        if parent.size + donor.size <= _FEW_NODES:
            return _cross_small_at_one_point(variation)
        takes = variation.build.tables.takes_alike
        here = there = seen = start = taken = 0
        while here < parent.size:
            seen += 1
            is_chosen = below(variation.stream, seen) == 0
            start, taken = pick(is_chosen, here, start), pick(is_chosen, there, taken)
            if takes[parent[here]] == takes[donor[there]]:
                here, there = here + 1, there + 1
            elif arities.of[parent[here]] == 0:
                here, there = here + 1, subtree_end(arities, donor, there)
            elif arities.of[donor[there]] == 0:
                here, there = subtree_end(arities, parent, here), there + 1
            else:
                here, there = subtree_end(arities, parent, here), subtree_end(arities, donor, there)
        return replace(variation, start, subtree_at(variation, donor, taken))
