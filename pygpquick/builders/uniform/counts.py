"""How many nodes of each arity a uniform tree has.

Among trees of one size, those with `c[a]` nodes of arity `a` weigh `product(w[a]^c[a] / c[a]!)`.
That is the law of independent Poisson counts, given that the counts sum to `size` and the arities
to `size - 1`. Those two sums fix two counts: the terminals', and one function arity's. So draw the
others freely, work out those two, and accept in proportion to their Poisson probabilities (Arratia
and DeSalvo's probabilistic divide-and-conquer). With critically tilted means (Devroye 2012) this
takes a few tries at any size.
"""

import math

from pygpquick.builders.sampling import SamplingTables
from pygpquick.core.random import Stream, uniform
from pygpquick.errors import InputError
from pygpquick.native.jit import helper
from pygpquick.native.memory import as_floats, reserve
from pygpquick.native.structs import Buffer, Floats, Ints

_NEGLIGIBLE = 1e-19  # beside the likeliest count: less than a float64 sum can hold
_TRIES = 2000
_MOST_ENUMERATED = 30_000_000  # a few seconds' worth
_TOO_RARE = (
    "Only a very unlikely mix of this set's arities makes a tree of that size, and there are too "
    "many mixes to search. Choose a neighbouring size, or use fewer different arities."
)


@helper
def _poisson(stream: Stream, mean: float) -> int:
    """By inversion, with probabilities built from ratios so that huge means lose no precision."""
    count, chance = int(mean), 1.0
    total = chance
    while count > 0 and chance > _NEGLIGIBLE:
        chance *= count / mean
        total += chance
        count -= 1
    above, tail = int(mean), 1.0
    while tail > _NEGLIGIBLE:
        above += 1
        tail *= mean / above
        total += tail
    target = uniform(stream) * total - chance
    while target >= 0 and count < above:
        count += 1
        chance *= mean / count
        target -= chance
    return count


@helper
def _beside_likeliest(count: int, mean: float) -> float:
    """The Poisson probability of `count`, divided by that of the likeliest count."""
    ratio, at = 1.0, int(mean)
    while at != count and ratio > _NEGLIGIBLE:
        ratio *= mean / (at + 1) if at < count else at / mean
        at += 1 if at < count else -1
    return ratio if at == count else 0.0


@helper
def _complete(tables: SamplingTables, size: int, counts: Ints, fixed: int) -> bool:
    """Work out the counts of the terminals and of kind `fixed`; False if no tree has the others."""
    nodes, edges = size, size - 1
    for kind in range(1, tables.kinds):
        if kind != fixed:
            nodes -= counts[kind]
            edges -= counts[kind] * tables.kind_arity[kind]
    counts[fixed] = edges // tables.kind_arity[fixed]
    counts[0] = nodes - counts[fixed]
    return edges >= 0 and edges % tables.kind_arity[fixed] == 0


@helper
def _enumerate(
    tables: SamplingTables, stream: Stream, size: int, means: Floats, counts: Ints, fixed: int
) -> None:
    """Choose among all plausible counts, by giving each a Gumbel-perturbed log weight.

    This is for sizes that only a very unlikely mix of arities can reach.
    """
    kinds, best = tables.kinds, -math.inf
    chosen, lowest, highest = kinds, 2 * kinds, 3 * kinds  # offsets of spare rows in `counts`
    for kind in range(1, kinds):
        reach = 0 if kind == fixed else 12 * math.sqrt(means[kind]) + tables.arities.highest
        counts[kind] = counts[lowest + kind] = max(int(means[kind] - reach), 0)
        counts[highest + kind] = min(int(means[kind] + reach), size // tables.kind_arity[kind])
    kind, enumerated = 1, 0
    while kind < kinds:
        enumerated += 1
        if enumerated > _MOST_ENUMERATED:
            raise InputError(_TOO_RARE)
        if _complete(tables, size, counts, fixed):
            score = -math.log(-math.log(1 - uniform(stream)))
            for each in range(kinds):
                score += counts[each] * math.log(means[each]) - math.lgamma(counts[each] + 1.0)
            if score > best:
                best = score
                for each in range(kinds):
                    counts[chosen + each] = counts[each]
        kind, too_big = 1, counts[fixed] < 0  # If so, more of the first raised count is no better.
        while kind < kinds and (too_big or kind == fixed or counts[kind] >= counts[highest + kind]):
            too_big &= kind == fixed or counts[kind] == counts[lowest + kind]
            counts[kind] = counts[lowest + kind]
            kind += 1
        if kind < kinds:
            counts[kind] += 1
    for kind in range(kinds):
        counts[kind] = counts[chosen + kind]


@helper
def draw_counts(
    tables: SamplingTables,
    stream: Stream,
    size: int,
    over_shapes: bool,
    counts: Ints,
    scratch: Buffer,
) -> None:
    """Fill `counts`, which has room for four per kind of arity, for a size that exists."""
    kinds = tables.kinds
    if kinds == 1:
        counts[0] = 1
        return
    if kinds == 2:
        _complete(tables, size, counts, 1)
        return
    means, fixed = as_floats(reserve(scratch, 8 * kinds)), 1
    for kind in range(kinds):
        means[kind] = size * tables.tilt[over_shapes * kinds + kind]
        if kind and means[kind] > means[fixed]:
            fixed = kind
    for _ in range(_TRIES):
        for kind in range(1, kinds):
            if kind != fixed:
                counts[kind] = _poisson(stream, means[kind])
        if _complete(tables, size, counts, fixed):
            chance = _beside_likeliest(counts[0], means[0])
            if uniform(stream) < chance * _beside_likeliest(counts[fixed], means[fixed]):
                return
    _enumerate(tables, stream, size, means, counts, fixed)
