"""Mutations that change labels and keep the shape."""

import math
from typing import Annotated

import pydantic

from pygpquick.builders.context import make_room
from pygpquick.builders.sampling import SamplingTables, any_of_arity
from pygpquick.builders.typed.tables import any_of_group
from pygpquick.core.random import Stream, below, normal, uniform
from pygpquick.core.settings import LARGEST, Share, default
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, is_real, paste, span, value_place
from pygpquick.native.structs import WITH_VALUES
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    UNCHANGED,
    Operator,
    Variation,
    replace,
    replace_span,
    subtree_at,
    type_at,
)
from pygpquick.operators.points import CONSTANT, Point, any_of_sort, choose_point
from pygpquick.trees.scans import SHORT, fill_slots, parent_of, subtree_end, subtree_sizes

_REDRAWS = 40  # With one other primitive to choose, all fail once in 10**12 tries.


@inlined
def _gap(stream: Stream, log_miss: float) -> int:
    """How many nodes are passed over before the next is hit. `log_miss` is log(1 - rate)."""
    if log_miss == 0:
        return LARGEST
    chance = uniform(stream)
    gap = min(math.log(1 - chance) / log_miss, LARGEST)
    if int(gap * (1 - 1e-14)) != int(gap * (1 + 1e-14)):  # The slower log1p decides a close call.
        gap = min(math.log1p(-chance) / log_miss, LARGEST)
    return int(gap)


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


@inlined
def _any_alike(tables: SamplingTables, stream: Stream, opcode: int) -> int:
    """A random primitive with the arity and types of this one. It may be the same."""
    if address(tables.typed):
        return any_of_group(tables.typed, stream, tables.typed.group_of[opcode])
    return any_of_arity(tables, stream, tables.arities.of[opcode])


@inlined
def _label_and_gap(
    tables: SamplingTables, stream: Stream, opcode: int, log_miss: float
) -> tuple[int, int]:
    """What `_any_alike` and then `_gap` give.

    The slow logarithm is begun first, so that a wrongly predicted branch in choosing the label does
    not hold it up. That assumes that the label takes one draw. If it does not, the gap is redrawn.
    """
    before = stream.drawn
    stream.drawn = before + 1
    gap = _gap(stream, log_miss)
    after, stream.drawn = stream.drawn, before
    label = _any_alike(tables, stream, opcode)
    if stream.drawn != before + 1:
        return label, _gap(stream, log_miss)
    stream.drawn = after
    return label, gap


@OPERATORS.register("point_mutation")
class PointMutation(Operator):
    """Exactly one node becomes a different primitive of its arity. It is
    DEAP's `mutNodeReplacement`, but for never choosing the same primitive again. A real constant
    may be drawn afresh."""

    point: Point = default("any", "The point chooser.")

    def run(self, variation: Variation) -> int:
        parent, build = variation.parent, variation.build
        start = choose_point(self.point, variation, parent)
        for _ in range(_REDRAWS):
            opcode = _any_alike(build.tables, variation.stream, parent[start])
            if opcode != parent[start] or is_real(parent, start):
                old = subtree_at(variation, parent, start)
                new = make_room(build, old.size)
                paste(new, 0, old)
                new[0] = opcode
                return replace(variation, start, new)
        return FAILED


@OPERATORS.register("node_mutation")
class NodeMutation(Operator):
    """Each node, with chance `rate`, becomes a random primitive of its arity, perhaps the same
    (Singleton 1994)."""

    rate: Share = default(100 / 1024, "The chance for each node.")

    @pydantic.computed_field  # type: ignore[prop-decorator]
    @property
    def log_miss(self) -> float:
        return math.log1p(-self.rate) if self.rate < 1 else -math.inf

    def run(self, variation: Variation) -> int:
        parent, stream, build = variation.parent, variation.stream, variation.build
        log_miss = self.log_miss
        first = last = node = _gap(stream, log_miss)
        if first >= parent.size:
            return UNCHANGED
        child = make_room(build, parent.size)
        paste(child, 0, parent)
        while node < parent.size:
            child[node], gap = _label_and_gap(build.tables, stream, parent[node], log_miss)
            last, node = node, node + 1 + gap
        start, end = (
            (0, parent.size) if variation.only_child else _enclosing(variation, first, last)
        )
        return replace_span(variation, start, end, span(child, start, end))


@helper
def _nearest_other(
    tables: SamplingTables, stream: Stream, kind: int, rank: int, value: float
) -> int:
    """The rank of the type's constant that is nearest `value`, leaving out the one at `rank`."""
    first, end = tables.constants_from[kind], tables.constants_from[kind + 1]
    values, above, last = tables.constant_values, first, end
    while above < last:
        middle = (above + last) >> 1
        above, last = (middle + 1, last) if values[middle] < value else (above, middle)
    under = above - 1 - (above - 1 == rank)
    above += above == rank
    if under < first or above >= end:
        return above if under < first else under
    lead = (values[above] - value) - (value - values[under])
    return under if lead > 0 or (lead == 0 and below(stream, 2) == 0) else above


@helper
def _move_real(variation: Variation, node: int, noise: float) -> int:
    opcode, value = variation.parent[node], value_place(variation.parent, node)[0]
    scale = max(abs(value), variation.build.tables.real_widths[opcode] / 10)
    value += noise * scale * normal(variation.stream)
    if not abs(value) < math.inf:
        return FAILED
    leaf = make_room(variation.build, 1)
    leaf[0] = opcode
    value_place(leaf, 0)[0] = value
    return replace(variation, node, leaf)


@OPERATORS.register("constant_mutation")
class ConstantMutation(Operator):
    """Add Gaussian noise to one constant (Singleton 1994). An ordinary one becomes the nearest
    other constant in the set."""

    noise: Annotated[float, pydantic.Field(ge=0)] = default(
        0.05,
        "The standard deviation, as a share of the value. A real constant near 0 counts as a tenth "
        "of its range.",
    )

    def run(self, variation: Variation) -> int:
        tables, stream = variation.build.tables, variation.stream
        has_choices = tables.constants > 1 or tables.wide == WITH_VALUES
        node = any_of_sort(variation, variation.parent, CONSTANT) if has_choices else -1
        if node < 0:
            return FAILED
        if is_real(variation.parent, node):
            return _move_real(variation, node, self.noise)
        kind = type_at(variation, variation.parent, node)
        if tables.constants_from[kind + 1] - tables.constants_from[kind] == 1:
            return FAILED
        rank = tables.constant_rank[variation.parent[node]]
        value = tables.constant_values[rank] * (1 + self.noise * normal(stream))
        leaf = make_room(variation.build, 1)
        leaf[0] = tables.constant_opcodes[_nearest_other(tables, stream, kind, rank, value)]
        return replace(variation, node, leaf)
