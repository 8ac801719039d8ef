"""Varying an individual of several trees: one tree, chosen evenly, as if it stood alone.

So every operator works, a crossover stays within one tree, and each tree has its own limits.
"""

from pygpquick.builders.branches import ByTree, by_tree, set_limits
from pygpquick.builders.context import make_room
from pygpquick.core.component import CompileContext
from pygpquick.core.random import below
from pygpquick.core.settings import LARGEST
from pygpquick.native.jit import helper, kernel, pointer_cast
from pygpquick.native.memory import reserve_nodes, span
from pygpquick.native.structs import Buffer, Nodes, Struct
from pygpquick.operators.edits import (
    EDITED,
    Operator,
    Variation,
    exchange_parents,
    propose,
)
from pygpquick.trees.branches import copy_shifted
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.scans import Arities, subtree_end

_as_operator = pointer_cast(Operator)
_as_variation = pointer_cast(Variation)


@helper
def _copy_tree(
    arities: Arities, whole: Nodes, index: int, offset: int, wide: int, storage: Buffer
) -> tuple[int, Nodes]:
    """Where a tree starts in the whole array, and a copy in the opcodes of its own set."""
    start = end = 1
    for _ in range(index + 1):
        start, end = end, subtree_end(arities, whole, end)
    tree = reserve_nodes(storage, end - start, wide)
    copy_shifted(tree, 0, span(whole, start, end), -offset)
    return start, tree


@kernel
def _vary_one_tree(trees: ByTree, variation: Variation) -> int:
    index = below(variation.stream, trees.count)
    own = _as_variation(variation.branches[index])
    set_limits(trees, index, own.limits, variation.limits)
    own.needs_depth = own.limits.depth < LARGEST
    arities, offset, wide = variation.arities, trees.offsets[index], own.build.tables.wide
    start, own.parent = _copy_tree(
        arities, variation.parent, index, offset, wide, variation.scratch
    )
    donor_start, own.donor = _copy_tree(
        arities, variation.donor, index, offset, wide, variation.tally
    )

    outcome = propose(_as_operator(trees.closures[index]), own)
    if outcome != EDITED:
        return outcome
    if own.reversed:
        exchange_parents(variation)
        start = donor_start
    variation.start = start + own.start
    variation.end = start + own.end
    variation.insert = make_room(variation.build, own.insert.size)
    copy_shifted(variation.insert, 0, own.insert, offset)
    return EDITED


def compile_operator(operator: Operator, context: CompileContext[PrimitiveSet]) -> Struct:
    """A closure that varies whole individuals, of one tree or several."""
    primitives = context.primitives
    if not primitives.branches:
        return operator.to_native(context)
    closures = [operator.to_native(context.over(each)) for each in primitives.trees.values()]
    return by_tree(_vary_one_tree.address, primitives, closures)
