"""Exact laws, worked out without the package's help, and a chi-square test against them."""

import functools
import itertools
import math
from collections import Counter

import numpy as np
from scipy import special, stats

import pygpquick as gp

PASS, FAIL = 1e-4, 1e-9  # p-values that a fair sampler stays above, and a biased one under


def p_value(observed, law):
    """Chi-square of samples, or of a Counter, against weights. Rare outcomes are pooled."""
    observed = Counter(observed)
    assert all(law.get(outcome, 0) > 0 for outcome in observed), "an impossible outcome"
    counts = np.array([observed[outcome] for outcome in law], float)
    expected = np.array(list(law.values()), float)
    expected *= counts.sum() / expected.sum()
    order = np.argsort(expected)
    counts, expected = counts[order], expected[order]
    rare = max(np.sum(expected < 5), np.sum(expected.cumsum() < 5) + 1)
    counts, expected = (np.append(each[:rare].sum(), each[rare:]) for each in (counts, expected))
    return stats.chisquare(counts, expected).pvalue if len(law) > 1 else 1.0


def weights(primitives):
    """Each opcode's weight, from the definition of `constant_share`."""
    share, variables = primitives.constant_share, len(primitives.variables)
    constants = primitives.arities.count(0) - variables
    of_constant = 1 if share is None else share / (1 - share) * variables / constants
    return [
        1 if arity or name in primitives.variables else of_constant
        for name, arity in zip(primitives.names, primitives.arities, strict=True)
    ]


def totals(primitives):
    """The weight of each arity."""
    return np.bincount(primitives.arities, weights(primitives))


@functools.cache
def forests(arities, size, trees=1):
    """Every sequence of `size` opcodes that spells so many trees."""
    if size == 0 or not 0 < trees <= size:
        return [()] if size == trees == 0 else []
    return [
        (opcode, *rest)
        for opcode, arity in enumerate(arities)
        for rest in forests(arities, size - 1, trees + arity - 1)
    ]


def program_law(primitives, size, over="programs"):
    weight = np.array(weights(primitives), float)
    if over == "shapes":
        weight /= totals(primitives)[list(primitives.arities)]
    return {nodes: weight[list(nodes)].prod() for nodes in forests(primitives.arities, size)}


def depth_law(primitives, size):
    """From the generating function of trees no deeper than each level."""
    weight = totals(primitives) / totals(primitives).sum()
    shallower, law = np.zeros(size + 1), {}
    for depth in range(1, size + 1):
        power, within = np.eye(1, size + 1, 1)[0], np.zeros(size + 1)
        for each in weight:
            within += each * power
            power = np.convolve(power, shallower)[: size + 1]
        law[depth], shallower = max(within[size] - shallower[size], 0), within
    return law


def count_law(primitives, size, arity):
    """The law of how many nodes have one arity: `product(w^c / c!)`, summed over the others."""
    weight = totals(primitives)
    lowest, *free = np.flatnonzero(weight)[1:]
    grid = np.meshgrid(*(np.arange(size // each + 1) for each in free))
    counts = dict(zip(free, grid, strict=True))
    edges = size - 1 - sum(each * count for each, count in counts.items())
    possible = (edges >= 0) & (edges % lowest == 0)
    counts = {each: count[possible] for each, count in {**counts, lowest: edges // lowest}.items()}
    counts[0] = size - sum(counts.values())
    logs = sum(c * math.log(weight[each]) - special.gammaln(c + 1) for each, c in counts.items())
    return dict(enumerate(np.bincount(counts[arity], np.exp(logs - logs.max()))))


def spelt(trees):
    return [tuple(tree.nodes.tolist()) for tree in trees]


def arities_of(tree):
    return np.array(tree.primitives.arities)[tree.nodes]


def levels_of(tree):
    """Each node's level, by a plain stack."""
    slots, levels = [1], []
    for arity in arities_of(tree).tolist():
        levels.append(slots.pop())
        slots += [levels[-1] + 1] * arity
    assert not slots
    return levels


def lopsided(primitives, size, count):
    """A known-biased sampler: PTC2, which favours bushy trees, kept when it hits the size."""
    builder = {"name": "ptc2", "min_size": size, "max_size": size}
    batches = (gp.build_trees(builder, count, primitives, seed) for seed in itertools.count())
    trees = (tree for batch in batches for tree in batch if tree.size == size)
    return list(itertools.islice(trees, count))
