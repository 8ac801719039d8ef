"""Mutations that change labels and keep the shape."""

import math
from typing import Annotated

import pydantic

from pygpquick.builders.base import make_room
from pygpquick.builders.sampling import SamplingTables, any_of_arity
from pygpquick.core.random import Stream, below, normal, uniform
from pygpquick.core.settings import LARGEST, Share, default
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import paste, span
from pygpquick.operators.edits import (
    EDITED,
    FAILED,
    OPERATORS,
    UNCHANGED,
    Operator,
    Variation,
    replace,
)
from pygpquick.operators.points import CONSTANT, any_of_sort
from pygpquick.trees.scans import SHORT, fill_slots, parent_of, subtree_end, subtree_sizes


@inlined
def _gap(stream: Stream, log_miss: float) -> int:
    """How many nodes are passed over before the next is hit. `log_miss` is log(1 - rate)."""
    if log_miss == 0:
        return LARGEST
    return int(min(math.log1p(-uniform(stream)) / log_miss, LARGEST))


@helper
def _enclosing(variation: Variation, first: int, last: int) -> tuple[int, int]:
    """The smallest subtree of the parent that holds two nodes."""
    arities, parent = variation.arities, variation.parent
    if parent.size <= SHORT:
        start, sizes = first, subtree_sizes(arities, parent, variation.scratch)
        while start + sizes[start] <= last:
            start -= 1
        return start, start + sizes[start]
    start, end = first, subtree_end(arities, parent, first)
    while end <= last:
        start, before = parent_of(arities, parent, start)
        after = arities.of[parent[start]] - before - 1
        end = fill_slots(arities, parent, end, after) if after else end
    return start, end


@OPERATORS.register("node_mutation")
class NodeMutation(Operator):
    """Each node, with chance `rate`, becomes a random primitive of its arity (Singleton 1994)."""

    rate: Share = default(100 / 1024, "The chance for each node.")

    def run(self, variation: Variation) -> int:
        parent, stream, build = variation.parent, variation.stream, variation.build
        log_miss = math.log1p(-self.rate)
        first = last = node = _gap(stream, log_miss)
        if first >= parent.size:
            return UNCHANGED
        child = make_room(build, parent.size)
        paste(child, 0, parent)
        while node < parent.size:
            child[node] = any_of_arity(build.tables, stream, variation.arities.of[parent[node]])
            last, node = node, node + 1 + _gap(stream, log_miss)
        variation.start, variation.end = _enclosing(variation, first, last)
        variation.insert = span(child, variation.start, variation.end)
        return EDITED


@helper
def _nearest_other(tables: SamplingTables, stream: Stream, rank: int, value: float) -> int:
    """The rank of the constant nearest `value`, leaving out the one at `rank`."""
    values, above, last = tables.constant_values, 0, tables.constants
    while above < last:
        middle = (above + last) >> 1
        above, last = (middle + 1, last) if values[middle] < value else (above, middle)
    under = above - 1 - (above - 1 == rank)
    above += above == rank
    if under < 0 or above >= tables.constants:
        return above if under < 0 else under
    lead = (values[above] - value) - (value - values[under])
    return under if lead > 0 or (lead == 0 and below(stream, 2) == 0) else above


@OPERATORS.register("constant_mutation")
class ConstantMutation(Operator):
    """Add Gaussian noise to one constant, and take the nearest other constant in the set
    (Singleton 1994)."""

    noise: Annotated[float, pydantic.Field(ge=0)] = default(
        0.05, "The standard deviation, as a share of the value."
    )

    def run(self, variation: Variation) -> int:
        tables, stream = variation.build.tables, variation.stream
        node = any_of_sort(variation, variation.parent, CONSTANT) if tables.constants > 1 else -1
        if node < 0:
            return FAILED
        rank = tables.constant_rank[variation.parent[node]]
        value = tables.constant_values[rank] * (1 + self.noise * normal(stream))
        leaf = make_room(variation.build, 1)
        leaf[0] = tables.constant_opcodes[_nearest_other(tables, stream, rank, value)]
        return replace(variation, node, leaf)
