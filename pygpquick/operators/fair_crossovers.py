"""Langdon's size-fair and homologous crossovers.

Each step has two forms, which make the same choice from the same draws. For a small donor, a set of
its sizes or nodes fits in a word, and that spares loops whose lengths cannot be predicted.
"""

from pygpquick.core.random import Stream, below, uniform
from pygpquick.core.settings import default
from pygpquick.native.bit_sets import CAPACITY, member_at, members_between, sum_of_members
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, pick, popcount, reserve_ints, span
from pygpquick.native.structs import Ints
from pygpquick.operators.crossovers import Crossover
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    Variation,
    replace_span,
    subtree_at,
    type_at,
)
from pygpquick.operators.points import Point, choose_point
from pygpquick.trees.scans import SHORT, parent_of, subtree_sizes


@inlined
def _survey(present: Ints, start: int, end: int) -> tuple[int, int]:
    """How many of the sizes in a range are present, and their sum."""
    count = total = 0
    for size in range(start, end):
        count += present[size]
        total += present[size] * size
    return count, total


@inlined
def _any_present(stream: Stream, present: Ints, start: int, count: int) -> int:
    size, wanted = start - 1, below(stream, count)
    while wanted >= 0:
        size += 1
        wanted -= present[size]
    return size


@inlined
def _takes_smaller(stream: Stream, old: int, smaller_mean: float, larger_mean: float) -> bool:
    """True with the chance that makes the mean change zero."""
    loss, gain = old - smaller_mean, larger_mean - old
    return uniform(stream) * (loss + gain) < gain


@helper
def _fair_size(variation: Variation, sizes: Ints, old: int) -> int:
    """One of the donor's subtree sizes, chosen so that its mean is `old`; 0 if there is none."""
    stream, end = variation.stream, 2 * old + 2
    present = reserve_ints(variation.tally, end + 1)
    for size in range(end):
        present[size] = 0
    for node in range(variation.donor.size):
        present[min(sizes[node], end)] = 1
    smaller, smaller_total = _survey(present, 1, old)
    larger, larger_total = _survey(present, old + 1, end)
    if smaller == 0 or larger == 0 or (present[old] and below(stream, old) == 0):
        return present[old] * old
    if _takes_smaller(stream, old, smaller_total / smaller, larger_total / larger):
        return _any_present(stream, present, 1, smaller)
    return _any_present(stream, present, old + 1, larger)


@helper
def _any_sized(stream: Stream, sizes: Ints, start: int, end: int, size: int) -> int:
    """A uniform choice among the nodes in a range whose subtree has that size, or -1."""
    count = 0
    for node in range(start, end):
        count += sizes[node] == size
    wanted = below(stream, count) if count else 0
    for node in range(start, end):
        wanted -= sizes[node] == size
        if wanted < 0:
            return node
    return -1


@inlined
def _path_from(variation: Variation, node: int) -> tuple[Ints, int]:
    """Which argument leads to a node of the parent at each level, the root's last, and how many."""
    arities, parent, depth = variation.arities, variation.parent, 0
    while node > SHORT:
        node, turn = parent_of(arities, parent, node)
        reserve_ints(variation.tally, depth + 1)[depth] = turn
        depth += 1
    turns, siblings = reserve_ints(variation.tally, depth + node + 1), 0
    for earlier in range(node - 1, -1, -1):
        arity = arities.of[parent[earlier]]
        turns[depth] = siblings
        depth += arity > siblings  # It is an ancestor.
        siblings = max(siblings + 1 - arity, 0)
    return turns, depth


@inlined
def _argument_of(sizes: Ints, node: int, turn: int) -> int:
    """Where one of a node's arguments starts. The first two are reached without a branch."""
    child = node + 1 + pick(turn > 0, sizes[node + 1], 0)
    for _ in range(1, turn):
        child += sizes[child]
    return child


@helper
def _nearest_sized(variation: Variation, sizes: Ints, offered: Ints, start: int, size: int) -> int:
    """Among the donor's subtrees of that size, one whose path follows `start`'s the furthest."""
    arities, node = variation.arities, 0
    turns, depth = _path_from(variation, start)
    # Go down the donor for as long as the path exists and a candidate remains under it.
    candidate = -1
    while depth and turns[depth - 1] < arities.of[variation.donor[node]]:
        depth -= 1
        child = _argument_of(sizes, node, turns[depth])
        while candidate < child + sizes[child] and (
            candidate < child or offered[candidate] != size
        ):
            candidate += 1
        if candidate >= child + sizes[child]:
            break
        node = child
    return _any_sized(variation.stream, offered, node, node + sizes[node], size)


@inlined
def _any_member(stream: Stream, members: int) -> int:
    return member_at(members, below(stream, popcount(members)))


@inlined
def _fair_size_in_small(variation: Variation, sizes: Ints, old: int) -> int:
    if old >= variation.donor.size:  # There is none larger.
        return old if old == sizes[0] else 0
    stream, present = variation.stream, 0
    for node in range(variation.donor.size):
        present |= 1 << sizes[node]
    has_old = present >> old & 1
    smaller = members_between(present, 1, old)
    larger = members_between(present, old + 1, min(2 * old + 2, CAPACITY))
    if smaller == 0 or larger == 0 or (has_old and below(stream, old) == 0):
        return has_old * old
    smaller_mean = sum_of_members(smaller) / popcount(smaller)
    larger_mean = sum_of_members(larger) / popcount(larger)
    takes_smaller = _takes_smaller(stream, old, smaller_mean, larger_mean)
    return _any_member(stream, pick(takes_smaller, smaller, larger))


@inlined
def _nodes_of_size(variation: Variation, sizes: Ints, size: int) -> int:
    nodes = 0
    for node in range(variation.donor.size):
        nodes |= (sizes[node] == size) << node
    return nodes


@inlined
def _nearest_in_small(variation: Variation, sizes: Ints, start: int, candidates: int) -> int:
    """Those candidates whose paths follow `start`'s the furthest."""
    turns, depth = _path_from(variation, start)
    node = 0
    while depth and turns[depth - 1] < variation.arities.of[variation.donor[node]]:
        depth -= 1
        node = _argument_of(sizes, node, turns[depth])
        under = members_between(candidates, node, node + sizes[node])
        if under == 0:
            break
        candidates = under
    return candidates


@inlined
def _sizes_of_type(variation: Variation, sizes: Ints, kind: int) -> Ints:
    """The sizes of the donor's subtrees, with 0 for those of other types."""
    offered = reserve_ints(variation.build.scratch, variation.donor.size)
    for node in range(variation.donor.size):
        offered[node] = sizes[node] * (type_at(variation, variation.donor, node) == kind)
    return offered


@helper
def _cross(point: Point, variation: Variation, homologous: bool) -> int:
    start, donor = choose_point(point, variation, variation.parent), variation.donor
    sizes = subtree_sizes(variation.arities, donor, variation.scratch)
    offered = sizes
    if address(variation.build.tables.typed):
        offered = _sizes_of_type(variation, sizes, type_at(variation, variation.parent, start))
    old = subtree_at(variation, variation.parent, start).size
    is_small = donor.size < CAPACITY
    if is_small:
        size = _fair_size_in_small(variation, offered, old)
    else:
        size = _fair_size(variation, offered, old)
    if size == 0:
        return FAILED
    if is_small:
        candidates = _nodes_of_size(variation, offered, size)
        if homologous and popcount(candidates) > 1:
            candidates = _nearest_in_small(variation, sizes, start, candidates)
        taken = _any_member(variation.stream, candidates)
    elif homologous:
        taken = _nearest_sized(variation, sizes, offered, start, size)
    else:
        taken = _any_sized(variation.stream, offered, 0, donor.size, size)
    return replace_span(variation, start, start + old, span(donor, taken, taken + size))


@OPERATORS.register("size_fair_crossover")
class SizeFairCrossover(Crossover):
    """Replace a subtree of size s with one of the donor's of size at most 2s + 1. Size s has chance
    1/s, and the smaller and larger sizes are weighted so that the mean change is zero (Langdon
    2000). If either is lacking, s is used, or else the point is chosen again."""

    point: Point = default("any", "The point chooser, for the first tree.")

    def run(self, variation: Variation) -> int:
        return _cross(self.point, variation, False)


@OPERATORS.register("homologous_crossover")
class HomologousCrossover(Crossover):
    """Size-fair crossover that takes, of the chosen size, the subtree whose path from the root
    shares most with the removed one's (Langdon 2000)."""

    point: Point = default("any", "The point chooser, for the first tree.")

    def run(self, variation: Variation) -> int:
        return _cross(self.point, variation, True)
