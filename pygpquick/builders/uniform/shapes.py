"""One uniform shape that fits in the cache: count the arities, arrange them, and rotate.

Of the rotations of any sequence whose arities sum to its length less one, exactly one is a tree
in prefix order (the cycle lemma). So each tree comes from the same number of arrangements, and a
uniform arrangement gives a uniform tree.
"""

from pygpquick.builders.context import BuildContext
from pygpquick.builders.uniform.counts import draw_counts
from pygpquick.core.random import below
from pygpquick.native.jit import helper
from pygpquick.native.memory import as_bytes, pick, reserve, reserve_ints
from pygpquick.native.structs import Nodes


@helper
def draw_shape(build: BuildContext, nodes: Nodes, over_shapes: bool) -> None:
    """Fill `nodes` with the arities of a uniform tree."""
    tables, stream, size = build.tables, build.stream, nodes.size
    kinds, arity_of = tables.kinds, tables.kind_arity
    counts = reserve_ints(build.counts, 4 * kinds)
    draw_counts(tables, stream, size, over_shapes, counts, build.scratch)
    for kind in range(1, kinds):
        counts[kind] += counts[kind - 1]
    arranged = as_bytes(reserve(build.scratch, size))
    height, lowest, root = 0, 0, 0
    for place in range(size):  # Draw without replacement, and find the walk's first lowest point.
        ticket, drawn = below(stream, size - place), 0
        for kind in range(kinds - 1):
            passed = ticket >= counts[kind]
            counts[kind] += passed - 1
            drawn += passed
        arranged[place] = arity_of[drawn]
        height += arity_of[drawn] - 1
        root = pick(height < lowest, place + 1, root)
        lowest = min(lowest, height)
    for place in range(size):
        nodes[place] = arranged[root + place - pick(root + place >= size, size, 0)]
