"""Lexicase selection.

An index spares it from reading the whole population for each parent. Individuals with equal rows of
errors form a group, and while many groups are left they are a set of bits. The draws, and so the
parents, are the same with it and without.
"""

import hashlib
import math
from typing import ClassVar

import numpy as np

from pygpquick.core.random import below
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
from pygpquick.native.structs import Floats, Floats32, Ints, Ints32, Struct
from pygpquick.trees.primitives import PrimitiveSet

_FEW = 24  # So many are quickest as a list, and so are as many as a set has words.
_SMALL_GROUP = 100  # It is quicker to mark so many members than to search among them.
_CELLS_AT_ONCE, _MOST_RANKED = 2**18, 2**21  # errors, to bound the memory


class _Index(Struct):
    groups: int
    words: int  # in a set of them, which has a bit to spare
    slots: Ints  # by group, and in order within each
    starts: Ints  # of each group in `slots`, and then their end
    firsts: Ints  # each group's first slot
    group_of: Ints  # by slot; for an infinite error, a number that is in no set
    shared: Ints  # the set of those with several members
    begun: Ints  # for every 64th slot, how many groups have their first before it
    # By case: the set of the best groups, and that of those within the margin of them.
    best: Ints
    near: Ints
    # With margins, by case: how many are near, and the groups in order, with their errors.
    near_counts: Ints
    ranked: Ints32
    ranked_errors: Floats32


_as_index = pointer_cast(_Index)


def _as_sets(is_in: np.ndarray) -> Ints:
    padded = np.pad(is_in, [(0, 0), (0, 64 - is_in.shape[1] % 64)])
    return np.packbits(padded, axis=1, bitorder="little").view("<i8")


def _index_of(population: Population, margins: Floats) -> _Index | None:
    finite = np.flatnonzero(population.errors < math.inf)
    numbers: dict[bytes, int] = {}
    keys = (hashlib.blake2s(population.case_errors[slot].data).digest() for slot in finite.tolist())
    groups = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    if not 0 < (count := len(numbers)) <= 2**24:
        return None
    slots = finite[groups.argsort(kind="stable")]
    starts = np.append(0, np.bincount(groups).cumsum())
    index = _Index(groups=count, words=count // 64 + 1, slots=slots, starts=starts)
    index.firsts, index.group_of = slots[starts[:-1]], np.full(population.size, count)
    index.group_of[finite] = groups
    index.shared = _as_sets(np.diff(starts)[None] > 1)
    index.begun = index.firsts.searchsorted(np.arange(0, population.size + 64, 64))
    best, near = np.empty((2, population.cases, index.words), np.int64)
    index.best, index.near = best, near
    has_margins = margins.any()
    if is_ranked := has_margins and count * population.cases <= _MOST_RANKED:
        index.near_counts = np.empty(population.cases, np.int64)
        index.ranked = np.empty((population.cases, count), np.int32)
        index.ranked_errors = np.empty((population.cases, count), np.float32)
    step = max(1, _CELLS_AT_ONCE // count)
    for cases in (slice(start, start + step) for start in range(0, population.cases, step)):
        errors = np.ascontiguousarray(population.case_errors[index.firsts, cases].T)
        least = errors.min(axis=1, keepdims=True)
        near[cases] = best[cases] = _as_sets(errors <= least)
        if has_margins:
            with np.errstate(over="ignore"):
                is_near = errors <= least + margins[cases, None].astype(np.float32)
            near[cases] = _as_sets(is_near)
        if is_ranked:
            index.near_counts[cases] = is_near.sum(axis=1)
            index.ranked[cases], index.ranked_errors[cases] = errors.argsort(), np.sort(errors)
    return index


@inlined
def _has(groups: Ints, group: int) -> int:
    return groups[group >> 6] >> (group & 63) & 1


@inlined
def _add(members: Ints, member: int) -> None:
    members[member >> 6] |= 1 << (member & 63)


@inlined
def _near_their_best(
    index: _Index, groups: Ints, case: int, margin: float, most_steps: int, found: Ints
) -> int:
    """List those that are near the best of them, but not near the best of all. Return their
    number, or -1 if that takes too many steps."""
    ranked = as_ints32(address(index.ranked) + 4 * case * index.groups)
    errors = as_floats32(address(index.ranked_errors) + 4 * case * index.groups)
    place = count = 0
    while not _has(groups, ranked[place]):
        place += 1
        if place > most_steps:
            return -1
    threshold = errors[place] + np.float32(margin)
    place = max(place, index.near_counts[case])
    end = min(place + most_steps, index.groups)
    while place < end and errors[place] <= threshold:
        found[count] = ranked[place]
        count, place = count + _has(groups, ranked[place]), place + 1
    return -1 if place == end < index.groups else count


@inlined
def _filter_set(index: _Index, groups: Ints, left: int, case: int, margin: float) -> int:
    """Keep those that are near the best of them, and count them. Or give up, and return 0."""
    words, has_best, has_far = index.words, 0, 0
    best = as_ints(address(index.best) + 8 * case * words)
    near = as_ints(address(index.near) + 8 * case * words)
    for word in range(words):
        has_far |= groups[word] & ~near[word]
    if not has_far:
        return left
    others = as_ints(address(groups) + 8 * words)
    if address(index.ranked):
        count = _near_their_best(index, groups, case, margin, 8 * left, others)
    else:
        for word in range(words):
            has_best |= groups[word] & best[word]
        count = 0 if has_best else -1
    if count < 0:
        return 0
    left = count
    for word in range(words):
        groups[word] &= near[word]
        left += popcount(groups[word])
    for at in range(count):
        _add(groups, others[at])
    return left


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
    context: SelectionContext, index: _Index, groups: Ints, cases: Ints
) -> tuple[int, int, int]:
    """Return how many groups are left, how many cases are unused, and any that it gave up on."""
    for word in range(index.words):
        groups[word] = -1
    groups[index.words - 1] = ~(-1 << (index.groups & 63))
    left, unused = index.groups, context.population.cases
    while left > max(_FEW, index.words) and unused:
        case, unused = _draw_case(context, cases, unused), unused - 1
        count = _filter_set(index, groups, left, case, context.prepared[case])
        if count == 0:
            return left, unused, case
        left = count
    return left, unused, -1


@inlined
def _list_firsts(index: _Index, groups: Ints, slots: Ints) -> None:
    count = 0
    for word in range(index.words):
        bits = groups[word]
        while bits:
            slots[count] = index.firsts[64 * word + lowest_bit(bits)]
            count, bits = count + 1, bits & (bits - 1)


@inlined
def _members_below(index: _Index, slot: int, limit: int) -> int:
    """How many of a slot's group have slots under the limit."""
    group = index.group_of[slot]
    low, high = index.starts[group], index.starts[group + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if index.slots[middle] < limit else (low, middle)
    return low - index.starts[group]


@inlined
def _count_firsts(index: _Index, groups: Ints, word: int) -> int:
    """How many of the groups have their first slot in that word of a set of slots."""
    start, end = index.begun[word], index.begun[word + 1]
    from_start = groups[start >> 6] & -1 << (start & 63)
    up_to_end = groups[end >> 6] & ~(-1 << (end & 63))
    apart = popcount(from_start) + popcount(up_to_end)
    return pick(start >> 6 == end >> 6, popcount(from_start & up_to_end), apart)


@helper
def _draw_from_set(context: SelectionContext, index: _Index, groups: Ints, left: int) -> int:
    """Of all the groups' members, in the order of their slots. The groups are in the order of their
    first slots already, so only later members need to be marked in a set of slots."""
    later, total = as_ints(address(groups) + 8 * index.words), left
    for word in range((context.population.size + 63) >> 6):
        later[word] = 0
    for word in range(index.words):
        bits = groups[word] & index.shared[word]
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
    context: SelectionContext, index: _Index, groups: Ints, slots: Ints, left: int
) -> int:
    """Of all the members of those slots' groups, in the order of their slots."""
    total = 0
    for at in range(left):
        group = index.group_of[slots[at]]
        total += index.starts[group + 1] - index.starts[group]
    if left > 1 and total + (context.population.size >> 6) < _SMALL_GROUP * left:
        for word in range(index.words):
            groups[word] = 0
        for at in range(left):
            _add(groups, index.group_of[slots[at]])
        return _draw_from_set(context, index, groups, left)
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


@helper
def _lexicase(context: SelectionContext) -> int:
    unused, index = context.population.cases, _as_index(address(context.index))
    slots, left = reserve_ints(context.scratch, context.width + unused), 0
    cases = as_ints(address(slots) + 8 * context.width)
    groups = reserve_ints(context.second_scratch, 2 * context.width + 2)  # A set, then spare room.
    for case in range(unused):
        cases[case] = case
    if address(index):
        left, unused, undone = _narrow_by_sets(context, index, groups, cases)
        if not unused and undone < 0 and context.width < _SMALL_GROUP * left:
            return _draw_from_set(context, index, groups, left)
        _list_firsts(index, groups, slots)
        if undone >= 0:
            left = _filter_list(context, slots, left, undone)
    else:
        for at in range(context.width):
            slots[left] = slot_at(context, at)
            left += context.population.errors[slots[left]] < math.inf
    if left == 0:
        return random_slot(context)
    while unused and left > 1:
        left = _filter_list(context, slots, left, _draw_case(context, cases, unused))
        unused -= 1
    if not address(index):
        return slots[below(context.stream, left)]
    if _members_below(index, slots[0], context.population.size) > 1:
        for count in range(unused, 0, -1):  # No case would tell them apart.
            below(context.stream, count)
    return _draw_member(context, index, groups, slots, left)


@SELECTIONS.register("lexicase")
class Lexicase(Selection):
    """Take the cases in random order, keeping only the individuals that are best on each (Spector
    2012). On a regression problem, `epsilon_lexicase` usually does better."""

    reads_cases: ClassVar[bool] = True

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        return np.zeros(population.cases)

    def make_index(self, population: Population, prepared: Floats) -> Struct | None:
        return _index_of(population, prepared) if population.size > _FEW else None

    def run(self, context: SelectionContext) -> int:
        return _lexicase(context)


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
            deviations = abs(by_case - np.median(by_case, axis=1, keepdims=True))
            margins[cases] = np.median(deviations, axis=1)
        return margins
