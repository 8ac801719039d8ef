"""Every variation is an edit: replace one subtree of the parent with another.

Operators only choose edits. `propose` is the one place that enforces limits, and `splice` the one
that builds a child.
"""

from typing import Annotated, Any, ClassVar

import pydantic

from pygpquick.builders.context import BuildContext, TreeLimits, make_build_context
from pygpquick.builders.reals import draw_reals
from pygpquick.core.component import Component
from pygpquick.core.random import Drawing, Stream
from pygpquick.core.registry import Registry
from pygpquick.core.settings import LARGEST, default
from pygpquick.native.jit import Closure, helper, inlined, invoke
from pygpquick.native.memory import address, paste, span
from pygpquick.native.structs import Buffer, Ints, Nodes, address_table
from pygpquick.trees.depth import depth_of, depth_of_pieces
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.scans import Arities, level_of, subtree_end

FAILED, EDITED, UNCHANGED = range(3)  # what an operator returns
TRIES = 20
_TRIES_WITHOUT_REPAIR = 10
_RESCAN = 1024  # Up to this size, reading the whole child is the quickest way to its depth.


class Variation(Drawing):
    """One thread's means of varying trees."""

    build: BuildContext
    limits: TreeLimits  # of a child, and so of anything that is built for it
    nesting: Closure  # null without rules; see `nesting.py`
    arities: Arities
    parent: Nodes
    parent_depth: int  # 0 if unknown
    donor: Nodes
    donor_depth: int
    subject: Nodes  # the tree in which a point is being chosen
    # The edit: `insert` replaces `parent[start:end]`.
    start: int
    end: int
    insert: Nodes
    reversible: bool  # `insert` lies in the donor, and the opposite swap may serve instead
    reversed: bool  # it did, so `parent` and `donor` have changed places
    # The child.
    size: int
    depth: int  # found only if `needs_depth`
    needs_depth: bool
    only_child: bool  # Nobody reads the edit, so it need not be the smallest that gives the child.
    scratch: Buffer
    tally: Buffer
    branches: Ints  # with several trees, the address of each one's own variation


def make_variation(
    primitives: PrimitiveSet, stream: Stream | None = None, largest: int = LARGEST
) -> Variation:
    build = make_build_context(primitives, stream, largest)
    variation = Variation(
        build=build, limits=build.limits, arities=arity_table(primitives), stream=build.stream
    )
    if sets := primitives.trees.values():
        variation.branches = address_table([make_variation(each, build.stream) for each in sets])
    return variation


OPERATORS: Registry[type["Operator"]] = Registry("operator")


def _temperature(anneal: Any) -> Any:
    return {True: 0.0, False: None}[anneal] if isinstance(anneal, bool) else anneal


class Operator(Component):
    """`run(self, variation)` chooses an edit, and returns EDITED, UNCHANGED, or FAILED to retry."""

    registry: ClassVar[Registry[Any]] = OPERATORS
    parents: ClassVar[int] = 1

    weight: Annotated[float, pydantic.Field(ge=0, le=1e100)] = default(
        1, "How often it is used, relative to the other operators."
    )
    anneal: Annotated[
        Annotated[float, pydantic.Field(ge=0)] | None, pydantic.BeforeValidator(_temperature)
    ] = default(None, "A temperature at which to accept children; 0 keeps only better ones.")


@inlined
def replace(variation: Variation, start: int, insert: Nodes) -> int:
    """Choose the edit that replaces the parent's subtree at `start`."""
    variation.start, variation.insert = start, insert
    variation.end = subtree_end(variation.arities, variation.parent, start)
    return EDITED


@inlined
def replace_span(variation: Variation, start: int, end: int, insert: Nodes) -> int:
    """`replace`, for an operator that knows where the subtree ends."""
    variation.start, variation.end, variation.insert = start, end, insert
    return EDITED


@inlined
def type_at(variation: Variation, nodes: Nodes, node: int) -> int:
    """In an untyped set, it is always 0. An edit must not change it."""
    return variation.build.tables.type_of[nodes[node]]


@inlined
def subtree_at(variation: Variation, nodes: Nodes, start: int) -> Nodes:
    return span(nodes, start, subtree_end(variation.arities, nodes, start))


@helper
def splice(child: Nodes, parent: Nodes, start: int, end: int, insert: Nodes) -> None:
    """Write the child of an edit. It may lie where the parent does, if `insert` lies elsewhere."""
    paste(child, start + insert.size, span(parent, end, parent.size))
    paste(child, start, insert)
    if child.address != parent.address:
        paste(child, 0, span(parent, 0, start))


@inlined
def _reverse(variation: Variation) -> None:
    taken, removed = variation.insert, span(variation.parent, variation.start, variation.end)
    variation.start = (taken.address - variation.donor.address) >> taken.wide
    variation.end, variation.insert = variation.start + taken.size, removed
    exchange_parents(variation)


@inlined
def exchange_parents(variation: Variation) -> None:
    variation.parent, variation.donor = variation.donor, variation.parent
    variation.parent_depth, variation.donor_depth = variation.donor_depth, variation.parent_depth
    variation.reversed = not variation.reversed


@inlined
def _child_size(variation: Variation) -> int:
    return variation.parent.size - (variation.end - variation.start) + variation.insert.size


@helper
def _child_depth(variation: Variation) -> int:
    parent, start, end = variation.parent, variation.start, variation.end
    depth_scan = variation.build.depth_scan
    if variation.size > _RESCAN and variation.parent_depth:
        above = level_of(variation.arities, parent, start) - 1
        through_insert = above + depth_of(depth_scan, variation.insert)
        if through_insert >= variation.parent_depth:
            return through_insert
        if above + depth_of(depth_scan, span(parent, start, end)) < variation.parent_depth:
            return variation.parent_depth  # A deepest leaf lies elsewhere, and stays.
    pieces = span(parent, 0, start), variation.insert, span(parent, end, parent.size)
    return depth_of_pieces(depth_scan, pieces, variation.parent_depth or variation.size >> 3)


@inlined
def keeps_nesting(variation: Variation, may_repair: bool) -> bool:
    if not address(variation.nesting):
        return True
    return invoke(variation.nesting, variation, 1 if may_repair else 0) != 0


@helper
def propose(operator: Operator, variation: Variation) -> int:
    """Ask an operator for edits until one gives a child within the limits."""
    limits = variation.build.whole_limits
    variation.reversed = False
    for attempt in range(TRIES):
        variation.reversible = False
        outcome = invoke(operator, variation)
        if outcome == UNCHANGED:
            return outcome
        if outcome == FAILED:
            continue
        if variation.reversible and _child_size(variation) > limits.size:
            _reverse(variation)
        is_allowed = keeps_nesting(variation, attempt >= _TRIES_WITHOUT_REPAIR)
        variation.size = _child_size(variation)
        if is_allowed and variation.size <= limits.size:
            draw_reals(variation.build.tables, variation.stream, variation.insert)
            variation.depth = _child_depth(variation) if variation.needs_depth else 0
            if variation.depth <= limits.depth:
                return EDITED
        if variation.reversed:
            exchange_parents(variation)
    return FAILED
