"""Every variation is an edit: replace one subtree of the parent with another.

Operators only choose edits. `propose` is the one place that enforces limits, and `splice` the one
that builds a child.
"""

from typing import Annotated, Any, ClassVar

import pydantic

from pygpquick.builders.base import Nursery, make_nursery
from pygpquick.native.jit import helper, inlined, invoke
from pygpquick.native.memory import paste, span
from pygpquick.native.structs import Buffer, Nodes, Struct
from pygpquick.registry import Component, Registry
from pygpquick.settings import default
from pygpquick.streams import Stream
from pygpquick.trees.depth import begin, depth_of, descend
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.scans import Arities, level_of, subtree_end

FAILED, EDITED, UNCHANGED = range(3)  # what an operator returns
TRIES = 20
_RESCAN = 1024  # Up to this size, reading the whole child is the quickest way to its depth.


class Workshop(Struct):
    """One thread's means of varying trees. The size and depth limits are the nursery's."""

    nursery: Nursery
    arities: Arities
    stream: Stream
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
    scratch: Buffer
    tally: Buffer


def make_workshop(primitives: PrimitiveSet) -> Workshop:
    nursery = make_nursery(primitives)
    return Workshop(nursery=nursery, arities=primitives._scan, stream=nursery.stream)


OPERATORS: Registry[type["Operator"]] = Registry("operator")


def _temperature(anneal: Any) -> Any:
    return {True: 0.0, False: None}[anneal] if isinstance(anneal, bool) else anneal


class Operator(Component):
    """`run(self, workshop)` chooses an edit, and returns EDITED, UNCHANGED, or FAILED to retry."""

    registry: ClassVar[Registry[Any]] = OPERATORS
    parents: ClassVar[int] = 1

    weight: Annotated[float, pydantic.Field(ge=0, le=1e100)] = default(
        1, "How often it is used, relative to the other operators."
    )
    anneal: Annotated[
        Annotated[float, pydantic.Field(ge=0)] | None, pydantic.BeforeValidator(_temperature)
    ] = default(None, "A temperature at which to accept children; 0 keeps only better ones.")


@inlined
def replace(workshop: Workshop, start: int, insert: Nodes) -> int:
    """Choose the edit that replaces the parent's subtree at `start`."""
    workshop.start, workshop.insert = start, insert
    workshop.end = subtree_end(workshop.arities, workshop.parent, start)
    return EDITED


@inlined
def subtree_at(workshop: Workshop, nodes: Nodes, start: int) -> Nodes:
    return span(nodes, start, subtree_end(workshop.arities, nodes, start))


@helper
def splice(child: Nodes, parent: Nodes, start: int, end: int, insert: Nodes) -> None:
    """Write the child of an edit. It may lie where the parent does, if `insert` lies elsewhere."""
    paste(child, start + insert.size, span(parent, end, parent.size))
    paste(child, start, insert)
    if child.address != parent.address:
        paste(child, 0, span(parent, 0, start))


@inlined
def _reverse(workshop: Workshop) -> None:
    taken, removed = workshop.insert, span(workshop.parent, workshop.start, workshop.end)
    workshop.start = (taken.address - workshop.donor.address) >> taken.wide
    workshop.end, workshop.insert = workshop.start + taken.size, removed
    _exchange_parents(workshop)


@inlined
def _exchange_parents(workshop: Workshop) -> None:
    workshop.parent, workshop.donor = workshop.donor, workshop.parent
    workshop.parent_depth, workshop.donor_depth = workshop.donor_depth, workshop.parent_depth
    workshop.reversed = not workshop.reversed


@inlined
def _child_size(workshop: Workshop) -> int:
    return workshop.parent.size - (workshop.end - workshop.start) + workshop.insert.size


@helper
def _child_depth(workshop: Workshop) -> int:
    parent, start, end = workshop.parent, workshop.start, workshop.end
    descent = workshop.nursery.descent
    if workshop.size > _RESCAN and workshop.parent_depth:
        above = level_of(workshop.arities, parent, start) - 1
        through_insert = above + depth_of(descent, workshop.insert)
        if through_insert >= workshop.parent_depth:
            return through_insert
        if above + depth_of(descent, span(parent, start, end)) < workshop.parent_depth:
            return workshop.parent_depth  # A deepest leaf lies elsewhere, and stays.
    begin(descent)
    for piece in (span(parent, 0, start), workshop.insert, span(parent, end, parent.size)):
        descend(descent, piece)
    return descent.deepest


@helper
def propose(operator: Operator, workshop: Workshop) -> int:
    """Ask an operator for edits until one gives a child within the limits."""
    limits, workshop.reversed = workshop.nursery, False
    for _ in range(TRIES):
        workshop.reversible = False
        outcome = invoke(operator, workshop)
        if outcome == UNCHANGED:
            return outcome
        if outcome == FAILED:
            continue
        if workshop.reversible and _child_size(workshop) > limits.max_size:
            _reverse(workshop)
        workshop.size = _child_size(workshop)
        if workshop.size <= limits.max_size:
            workshop.depth = _child_depth(workshop) if workshop.needs_depth else 0
            if workshop.depth <= limits.max_depth:
                return EDITED
        if workshop.reversed:
            _exchange_parents(workshop)
    return FAILED
