"""Lexicase selection.

With an index, it works on groups of equal individuals, and while many groups are left they are a
set of bits. The draws, and so the parents, are the same with it and without.
"""

import math
from typing import ClassVar

import numpy as np

from pygpquick.core.random import below
from pygpquick.evolution.lexicase_index import Index, index_of
from pygpquick.evolution.population import Population
from pygpquick.evolution.selection import (
    SELECTIONS,
    Selection,
    SelectionContext,
    random_slot,
    slot_at,
)
from pygpquick.native.jit import helper, inlined, pointer_cast
from pygpquick.native.memory import (
    address,
    as_floats32,
    as_ints,
    as_ints32,
    lowest_bit,
    pick,
    popcount,
    reserve_ints,
)
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet

_FEW = 24  # So many are quickest as a list, and so are as many as a set has words.
_SMALL_GROUP = 100  # It is quicker to mark so many members than to search among them.
_SAMPLED_WORDS = 16  # of a set, to estimate its size

_as_index = pointer_cast(Index)


@inlined
def _has(groups: Ints, group: int) -> int:
    return groups[group >> 6] >> (group & 63) & 1


@inlined
def _add(members: Ints, member: int) -> None:
    members[member >> 6] |= 1 << (member & 63)


@inlined
def _add_near_their_best(
    index: Index, groups: Ints, kept: Ints, case: int, margin: float, most_steps: int
) -> bool:
    """Add to `kept` those that are near the best of the groups, but not near the best of all. Give
    up if that takes too many steps."""
    ranked = as_ints32(address(index.ranked) + 4 * case * index.groups)
    errors = as_floats32(address(index.ranked_errors) + 4 * case * index.groups)
    place = 0
    while not _has(groups, ranked[place]):
        place += 1
        if place > most_steps:
            return False
    threshold = errors[place] + np.float32(margin)
    place = max(place, index.near_counts[case])
    if place + most_steps < index.groups and errors[place + most_steps] <= threshold:
        return False
    while place < index.groups and errors[place] <= threshold:
        group, place = ranked[place], place + 1
        kept[group >> 6] |= groups[group >> 6] & 1 << (group & 63)
    return True


@inlined
def _filter_set(index: Index, groups: Ints, kept: Ints, left: int, case: int, margin: float) -> int:
    """Fill `kept` with those that are near the best of them, and estimate their number. Or give
    up, and return -1."""
    words, has_best, has_far = index.words, 0, 0
    near = as_ints(address(index.near) + 8 * case * words)
    for word in range(words):
        has_far |= groups[word] & ~near[word]
        kept[word] = groups[word] & near[word]
    if not has_far:
        return left
    if address(index.ranked):
        if not _add_near_their_best(index, groups, kept, case, margin, 8 * left):
            return -1
    else:
        for word in range(words):
            has_best |= groups[word] & index.best[case * words + word]
        if not has_best:
            return -1
    sampled, count = min(words, _SAMPLED_WORDS), 0
    for word in range(sampled):
        count += popcount(kept[word])
    return count * words // sampled


@inlined
def _filter_list(context: SelectionContext, slots: Ints, count: int, case: int) -> int:
    """`context.prepared` holds, by case, how far behind the best still counts as best."""
    cases, case_errors = context.population.cases, context.population.case_errors
    least = most = case_errors[slots[0] * cases + case]
    for at in range(1, count):
        error = case_errors[slots[at] * cases + case]
        least, most = min(least, error), max(most, error)
    threshold, kept = least + np.float32(context.prepared[case]), 0
    if most <= threshold:
        return count
    for at in range(count):
        slots[kept] = slots[at]
        kept += case_errors[slots[at] * cases + case] <= threshold
    return kept


@inlined
def _draw_case(context: SelectionContext, cases: Ints, unused: int) -> int:
    place = below(context.stream, unused)
    case, cases[place] = cases[place], cases[unused - 1]
    return case


@helper
def _narrow_by_sets(
    context: SelectionContext, index: Index, cases: Ints
) -> tuple[Ints, int, int, int]:
    """Return the groups that are left, about how many they are, how many cases are unused, and any
    that it gave up on."""
    groups = reserve_ints(context.second_scratch, 2 * index.words)
    kept = as_ints(address(groups) + 8 * index.words)
    for word in range(index.words):
        groups[word] = -1
    groups[index.words - 1] = ~(-1 << (index.groups & 63))
    left, unused = index.groups, context.population.cases
    while left > max(_FEW, index.words) and unused:
        case, unused = _draw_case(context, cases, unused), unused - 1
        count = _filter_set(index, groups, kept, left, case, context.prepared[case])
        if count < 0:
            return groups, left, unused, case
        groups, kept, left = kept, groups, count
    return groups, left, unused, -1


@inlined
def _list_firsts(index: Index, groups: Ints, slots: Ints) -> int:
    count = 0
    for word in range(index.words):
        bits = groups[word]
        while bits:
            slots[count] = index.firsts[64 * word + lowest_bit(bits)]
            count, bits = count + 1, bits & (bits - 1)
    return count


@inlined
def _members_below(index: Index, slot: int, limit: int) -> int:
    """How many of a slot's group have slots under the limit."""
    group = index.group_of[slot]
    low, high = index.starts[group], index.starts[group + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if index.slots[middle] < limit else (low, middle)
    return low - index.starts[group]


@inlined
def _count_firsts(index: Index, groups: Ints, word: int) -> int:
    """How many of the groups have their first slot in that word of a set of slots."""
    start, end = index.begun[word], index.begun[word + 1]
    from_start = groups[start >> 6] & -1 << (start & 63)
    up_to_end = groups[end >> 6] & ~(-1 << (end & 63))
    apart = popcount(from_start) + popcount(up_to_end)
    return pick(start >> 6 == end >> 6, popcount(from_start & up_to_end), apart)


@helper
def _draw_from_set(context: SelectionContext, index: Index, groups: Ints, later: Ints) -> int:
    """Of all the groups' members, in the order of their slots. The groups are in the order of their
    first slots already, so only the `later` members need to be marked in a set of slots."""
    total = 0
    for word in range((context.population.size + 63) >> 6):
        later[word] = 0
    for word in range(index.words):
        total, bits = total + popcount(groups[word]), groups[word] & index.shared[word]
        while bits:
            group, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
            total += index.starts[group + 1] - index.starts[group] - 1
            for place in range(index.starts[group] + 1, index.starts[group + 1]):
                _add(later, index.slots[place])
    wanted, word, count = below(context.stream, total), -1, 0
    while wanted >= count:
        word, wanted = word + 1, wanted - count
        count = popcount(later[word]) + _count_firsts(index, groups, word)
    slot = 64 * word - 1
    while wanted >= 0:
        slot += 1
        wanted -= _has(groups, index.group_of[slot])
    return slot


@helper
def _draw_member(
    context: SelectionContext, index: Index, groups: Ints, slots: Ints, left: int
) -> int:
    """Of all the members of those slots' groups, in the order of their slots. It overwrites both
    `slots` and the set `groups`."""
    total = 0
    for at in range(left):
        group = index.group_of[slots[at]]
        total += index.starts[group + 1] - index.starts[group]
    if left > 1 and total + (context.population.size >> 6) < _SMALL_GROUP * left:
        for word in range(index.words):
            groups[word] = 0
        for at in range(left):
            _add(groups, index.group_of[slots[at]])
        return _draw_from_set(context, index, groups, slots)
    wanted = below(context.stream, total)
    low, high = 0, context.population.size
    while left > 1:  # Halve the range, and drop the groups that lie outside it.
        middle, count, kept = (low + high) >> 1, 0, 0
        for at in range(left):
            count += _members_below(index, slots[at], middle)
        low, high = (middle, high) if count <= wanted else (low, middle)
        for at in range(left):
            slots[kept], passed = slots[at], _members_below(index, slots[at], low)
            is_inside = _members_below(index, slots[at], high) > passed
            kept, wanted = kept + is_inside, wanted - passed * (not is_inside)
        left = kept
    return index.slots[index.starts[index.group_of[slots[0]]] + wanted]


@inlined
def _narrow_list(
    context: SelectionContext, slots: Ints, left: int, cases: Ints, unused: int
) -> tuple[int, int]:
    """Return how many slots are left, and how many cases are unused."""
    while unused and left > 1:
        left = _filter_list(context, slots, left, _draw_case(context, cases, unused))
        unused -= 1
    return left, unused


@inlined
def _with_index(context: SelectionContext, index: Index, slots: Ints, cases: Ints) -> int:
    groups, left, unused, undone = _narrow_by_sets(context, index, cases)
    if not unused and undone < 0 and context.width < _SMALL_GROUP * left:
        return _draw_from_set(context, index, groups, slots)
    left = _list_firsts(index, groups, slots)
    if undone >= 0:
        left = _filter_list(context, slots, left, undone)
    left, unused = _narrow_list(context, slots, left, cases, unused)
    if _members_below(index, slots[0], context.population.size) > 1:
        for count in range(unused, 0, -1):  # No case would tell them apart.
            below(context.stream, count)
    return _draw_member(context, index, groups, slots, left)


@helper
def _lexicase(context: SelectionContext) -> int:
    population = context.population
    slots, left = reserve_ints(context.scratch, context.width + population.cases), 0
    cases = as_ints(address(slots) + 8 * context.width)
    for case in range(population.cases):
        cases[case] = case
    if address(context.index):
        return _with_index(context, _as_index(address(context.index)), slots, cases)
    for at in range(context.width):
        slots[left] = slot_at(context, at)
        left += population.errors[slots[left]] < math.inf
    if left == 0:
        return random_slot(context)
    left, _ = _narrow_list(context, slots, left, cases, population.cases)
    return slots[below(context.stream, left)]


@SELECTIONS.register("lexicase")
class Lexicase(Selection):
    """Take the cases in random order, keeping only the individuals that are best on each (Spector
    2012). On a regression problem, `epsilon_lexicase` usually does better."""

    reads_cases: ClassVar[bool] = True

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        return np.zeros(population.cases)

    def make_index(self, population: Population, prepared: Floats) -> Struct | None:
        return index_of(population, prepared) if population.size > _FEW else None

    def run(self, context: SelectionContext) -> int:
        return _lexicase(context)


def _medians(rows: Floats) -> Floats:
    """NumPy's vectorised sort is quicker than `np.median`, and with many ties than a partition."""
    ordered, count = np.sort(rows), rows.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


@SELECTIONS.register("epsilon_lexicase")
class EpsilonLexicase(Lexicase):
    """Lexicase that also keeps individuals within a margin of the best: the median absolute
    deviation of that case's errors as the generation starts (La Cava, Spector and Danai 2016)."""

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        is_finite = np.isfinite(population.case_errors).all(axis=1)
        if not is_finite.any():
            return np.zeros(population.cases)
        margins = np.empty(population.cases)
        step = max(1, 2**16 // population.size)  # A few cases at a time, to bound the memory.
        for cases in (slice(start, start + step) for start in range(0, population.cases, step)):
            by_case = population.case_errors[is_finite, cases].T.astype(np.float64, order="C")
            margins[cases] = _medians(abs(by_case - _medians(by_case)[:, None]))
        return margins
