"""The index that spares lexicase selection from reading the whole population for each parent.

Individuals with equal rows of errors form a group. Groups are numbered in the order of their first
slots, and a set of them is a row of bits.
"""

import hashlib
import math

import numpy as np

from pygpquick.evolution.population import Population
from pygpquick.native.structs import Floats, Floats32, Ints, Ints32, Struct

_CELLS_AT_ONCE, _MOST_RANKED = 2**18, 2**21  # errors, to bound the memory


class Index(Struct):
    groups: int
    words: int  # in a set of them, which has a bit to spare
    slots: Ints  # by group, and in order within each
    starts: Ints  # of each group in `slots`, and then their end
    firsts: Ints  # each group's first slot
    group_of: Ints  # by slot; for an infinite error, a number that is in no set
    shared: Ints  # the set of those with several members
    begun: Ints  # for every 64th slot, how many groups have their first before it
    near: Ints  # by case, the set of those within the margin of the best
    # With margins, by case: how many are near, and the groups in order, with their errors.
    near_counts: Ints
    ranked: Ints32
    ranked_errors: Floats32
    best: Ints  # if they are not ranked: by case, the set of the best


def _as_sets(is_in: np.ndarray) -> Ints:
    padded = np.pad(is_in, [(0, 0), (0, 64 - is_in.shape[1] % 64)])
    return np.packbits(padded, axis=1, bitorder="little").view("<i8")


def _add_cases(index: Index, population: Population, margins: Floats) -> None:
    index.near = index.best = np.empty((population.cases, index.words), np.int64)
    has_margins = margins.any()
    if is_ranked := has_margins and index.groups * population.cases <= _MOST_RANKED:
        index.near_counts = np.empty(population.cases, np.int64)
        index.ranked = np.empty((population.cases, index.groups), np.int32)
        index.ranked_errors = np.empty((population.cases, index.groups), np.float32)
    elif has_margins:
        index.best = np.empty_like(index.near)
    step = max(1, _CELLS_AT_ONCE // index.groups)
    for cases in (slice(start, start + step) for start in range(0, population.cases, step)):
        errors = np.ascontiguousarray(population.case_errors[index.firsts, cases].T)
        least = errors.min(axis=1, keepdims=True)
        with np.errstate(over="ignore"):
            is_near = errors <= least + margins[cases, None].astype(np.float32)
        index.near[cases] = _as_sets(is_near)
        if is_ranked:
            index.near_counts[cases] = is_near.sum(axis=1)
            index.ranked[cases], index.ranked_errors[cases] = errors.argsort(), np.sort(errors)
        elif has_margins:
            index.best[cases] = _as_sets(errors <= least)


def index_of(population: Population, margins: Floats) -> Index | None:
    """Of the individuals with finite errors. `margins` has a number for each case."""
    finite = np.flatnonzero(population.errors < math.inf)
    numbers: dict[bytes, int] = {}
    keys = (hashlib.blake2s(population.case_errors[slot].data).digest() for slot in finite.tolist())
    groups = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    if not 0 < (count := len(numbers)) <= 2**24:
        return None
    slots = finite[groups.argsort(kind="stable")]
    starts = np.append(0, np.bincount(groups).cumsum())
    index = Index(groups=count, words=count // 64 + 1, slots=slots, starts=starts)
    index.firsts, index.group_of = slots[starts[:-1]], np.full(population.size, count)
    index.group_of[finite] = groups
    index.shared = _as_sets(np.diff(starts)[None] > 1)
    index.begun = index.firsts.searchsorted(np.arange(0, population.size + 64, 64))
    _add_cases(index, population, margins)
    return index
