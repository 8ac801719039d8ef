"""Mutations and crossovers, under the names that configs use.

A mutation is called as `mutation(tree, rng=..., max_size=..., max_depth=..., **options)`, and a
crossover takes a donor after the tree. The parent is never changed, and comes back itself if no
legal child is found. With `return_edit=True` the result is the `Edit` instead of the child.
Given a sequence of trees, and one of donors for a crossover, it gives their children as `Trees`.
"""

from typing import Any

from pygpquick.errors import suggest
from pygpquick.operators import crossovers, fair_crossovers, nodes, structure, subtree
from pygpquick.operators.annealing import anneal
from pygpquick.operators.api import Edit, as_crossover, as_mutation
from pygpquick.operators.edits import OPERATORS

subtree_mutation = as_mutation(subtree.SubtreeMutation)
fair_mutation = as_mutation(subtree.FairMutation)
same_size_mutation = as_mutation(subtree.SameSizeMutation)
node_mutation = as_mutation(nodes.NodeMutation)
point_mutation = as_mutation(nodes.PointMutation)
constant_mutation = as_mutation(nodes.ConstantMutation)
shrink_mutation = as_mutation(structure.ShrinkMutation)
hoist_mutation = as_mutation(structure.HoistMutation)
insert_mutation = as_mutation(structure.InsertMutation)
swap_mutation = as_mutation(structure.SwapMutation)
copy = as_mutation(structure.Copy)
subtree_crossover = as_crossover(crossovers.SubtreeCrossover)
one_point_crossover = as_crossover(crossovers.OnePointCrossover)
size_fair_crossover = as_crossover(fair_crossovers.SizeFairCrossover)
homologous_crossover = as_crossover(fair_crossovers.HomologousCrossover)

__all__ = [
    "Edit",
    "anneal",
    "constant_mutation",
    "copy",
    "fair_mutation",
    "hoist_mutation",
    "homologous_crossover",
    "insert_mutation",
    "node_mutation",
    "one_point_crossover",
    "point_mutation",
    "same_size_mutation",
    "shrink_mutation",
    "size_fair_crossover",
    "subtree_crossover",
    "subtree_mutation",
    "swap_mutation",
    "weight_mutation",  # It comes by `__getattr__`.
]


def __getattr__(name: str) -> Any:
    """A user's operator as last registered, or one that is defined elsewhere."""
    if name not in OPERATORS:
        raise AttributeError(f"There is no operator {name!r}. {suggest(name, OPERATORS)}")
    return (as_mutation if OPERATORS[name].parents == 1 else as_crossover)(OPERATORS[name])


def __dir__() -> list[str]:
    return sorted({*__all__, *OPERATORS})
