"""Subtree and one-point crossover."""

from typing import ClassVar

from pygpquick.core.random import below, uniform
from pygpquick.core.settings import Share, default
from pygpquick.native.memory import pick
from pygpquick.operators.edits import OPERATORS, Operator, Variation, replace, subtree_at
from pygpquick.operators.points import Point, any_function_node, choose_point
from pygpquick.trees.scans import subtree_end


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
        if self.both_functions > 0 and uniform(variation.stream) < self.both_functions:
            start, taken = any_function_node(variation, parent), any_function_node(variation, donor)
        else:
            start, taken = (
                choose_point(self.point, variation, parent),
                choose_point(self.point, variation, donor),
            )
        variation.reversible = True
        return replace(variation, start, subtree_at(variation, donor, taken))


@OPERATORS.register("one_point_crossover")
class OnePointCrossover(Crossover):
    """Swap at one uniform point of the common region: the places whose ancestors have the same
    arities in both trees (Poli and Langdon 1997)."""

    def run(self, variation: Variation) -> int:
        parent, donor, arities = variation.parent, variation.donor, variation.arities
        here = there = seen = start = taken = 0
        while here < parent.size:
            seen += 1
            is_chosen = below(variation.stream, seen) == 0
            start, taken = pick(is_chosen, here, start), pick(is_chosen, there, taken)
            if arities.of[parent[here]] == arities.of[donor[there]]:
                here, there = here + 1, there + 1
            elif arities.of[parent[here]] == 0:
                here, there = here + 1, subtree_end(arities, donor, there)
            elif arities.of[donor[there]] == 0:
                here, there = subtree_end(arities, parent, here), there + 1
            else:
                here, there = subtree_end(arities, parent, here), subtree_end(arities, donor, there)
        return replace(variation, start, subtree_at(variation, donor, taken))
