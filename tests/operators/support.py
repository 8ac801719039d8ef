"""Plain Python views of trees, independent of the kernels, and a test of frequencies."""

import collections
import functools
import itertools

import numpy as np
from scipy import stats

import pygpquick as gp
from pygpquick.operators.edits import OPERATORS

BINARY = gp.PrimitiveSet("ADD SUB MUL X 1 2 3")
MIXED = gp.PrimitiveSet("X NEG ADD 1 IF SIN IFLTE MUL Y 2")  # equal arities are not adjacent
WIDE = gp.PrimitiveSet([*range(300), "ADD", "X", "IF", "NEG", "MUL"])
SETS = {
    "binary": BINARY,
    "mixed": MIXED,
    "wide": WIDE,
    "unary": gp.PrimitiveSet("NEG SIN X 1 2"),
    "ternary": gp.PrimitiveSet("IF X 1 2"),
    "leaves": gp.PrimitiveSet("X 1 2"),
}
NAMES = [name for name, cls in OPERATORS.items() if cls.__module__.startswith("pygpquick.")]


def parse(text, primitives=MIXED):
    return gp.Tree.parse(text, primitives)


def vary(name, tree, donor, rng, **options):
    parents = (tree, donor)[: OPERATORS[name].parents]
    return getattr(gp.operators, name)(*parents, rng=rng, **options)


def edits(name, tree, donor=None, count=2000, **options):
    return [vary(name, tree, donor, seed, return_edit=True, **options) for seed in range(count)]


def children(name, tree, donor=None, count=2000, **options):
    return [vary(name, tree, donor, seed, **options) for seed in range(count)]


def some_trees(primitives, count, largest=31, seed=1):
    return gp.build_trees({"max_size": largest}, count, primitives, seed)


def arities(tree):
    return np.array(tree.primitives.arities)[tree.nodes].tolist()


def paths(tree):
    """For each node, the argument numbers that lead to it from the root."""
    found, waiting = [], [()]
    for arity in arities(tree):
        found.append(path := waiting.pop())
        waiting += [(*path, turn) for turn in reversed(range(arity))]
    return found


def sizes(tree):
    found, stack = [], []
    for arity in reversed(arities(tree)):
        stack.append(1 + sum(stack.pop() for _ in range(arity)))
        found.append(stack[-1])
    return found[::-1]


def depth(tree):
    stack = []
    for arity in reversed(arities(tree)):
        stack.append(1 + max((stack.pop() for _ in range(arity)), default=0))
    return stack[0]


@functools.cache
def programs(primitives, size):
    """Every program of a size, as tuples of opcodes."""
    return [
        (opcode, *rest)
        for opcode, arity in enumerate(primitives.arities)
        for rest in _forests(primitives, arity, size - 1)
    ]


def _forests(primitives, count, size):
    if count == 0:
        return [()] if size == 0 else []
    return [
        first + rest
        for own in range(1, size + 1)
        if (rests := _forests(primitives, count - 1, size - own))
        for first, rest in itertools.product(programs(primitives, own), rests)
    ]


def fits(observed, weights):
    """Whether the outcomes could come from these weights, by chi-squared at one in a thousand."""
    weights = weights if isinstance(weights, dict) else collections.Counter(weights)
    weights = {outcome: weight for outcome, weight in weights.items() if weight}
    counts = collections.Counter(observed)
    if set(counts) - set(weights):
        return False
    shares = np.array(list(weights.values()), float) / sum(weights.values())
    seen = [counts[outcome] for outcome in weights]
    return len(seen) == 1 or stats.chisquare(seen, shares * sum(seen)).pvalue > 0.001


def averages_zero(changes):
    """Whether the mean is within 3.3 standard errors of zero, among values that do vary."""
    return abs(np.mean(changes)) < 3.3 * stats.sem(changes)
