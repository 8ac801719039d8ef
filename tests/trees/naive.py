"""Slow, plain twins of the compiled code, and test inputs that owe nothing to the builders."""

import json

import numpy as np

import pygpquick as gp
from pygpquick.trees.functions import BUILT_IN, FUNCTIONS

NUMERIC = [name for name in FUNCTIONS if name in BUILT_IN and FUNCTIONS[name].on_numbers]
AWKWARD_NAMES = [
    *("a b", "ADD", "sin", "2020", "-1", "%", "#", "*/", "/*", "??/", "a/2", "(x)", "a:b", "y = x"),
    *('say "hi"', "it's", '"""', "back\\slash", "ends\\", "\\N", "two\nlines", "\r", "\t", "\0"),
    *("\u2028", "\x85", "\u202e", "\ud800", "温度", "ώρα", "a,b", "a;b", "", " ", "{0}", "$x_1^2$"),
    *("&lt;", "<b>", "lambda", "where", "np", "x", "E", "gamma", "x²"),
]


def awkward_tree():
    """The sum of every awkwardly named variable, each times a different number."""
    terms = [f"MUL {at + 2} {json.dumps(name)}" for at, name in enumerate(AWKWARD_NAMES)]
    return gp.Tree.parse("ADD " * (len(terms) - 1) + " ".join(terms))


def random_nodes(primitives, size, seed):
    """About `size` opcodes: functions at random, enough leaves, shuffled and rotated."""
    rng, arities = np.random.default_rng(seed), np.array(primitives.arities)
    functions, leaves = np.flatnonzero(arities), np.flatnonzero(arities == 0)
    chosen = rng.choice(functions, int(size / arities[functions].mean()))
    nodes = np.append(chosen, rng.choice(leaves, 1 + (arities[chosen] - 1).sum()))
    rng.shuffle(nodes)
    return np.roll(nodes, -1 - np.argmin(np.cumsum(arities[nodes] - 1)))


def random_tree(primitives, size, seed):
    return gp.Tree(random_nodes(primitives, size, seed), primitives)


def hard_cases(columns, dtype):
    """Rows of zeros, infinities, NaN and extremes, in every pair and at random, then plain ones."""
    info, rng = np.finfo(dtype), np.random.default_rng(0)
    special = np.array([0, 1, 0.1, 3e7, np.inf, info.max, info.tiny, info.smallest_subnormal])
    special = np.array([*special, *-special, np.nan], dtype)
    pairs = rng.choice(special, (special.size**2, max(columns, 2)))
    pairs[:, 0], pairs[:, 1] = np.repeat(special, special.size), np.tile(special, special.size)
    anywhere = np.frombuffer(rng.bytes(100 * columns * info.bits // 8), dtype).reshape(100, -1)
    anywhere = np.where(np.isnan(anywhere), dtype(2), anywhere)
    return np.vstack([pairs[:, :columns], anywhere, rng.normal(0, 3, (100, columns))], dtype=dtype)


def assert_same_bits(actual, expected):
    """Equal, with the sign of zero, though any NaN matches any other."""
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(actual, expected)
    known = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(actual[known]), np.signbit(expected[known]))


def structure(tree):
    """For each node: its parent, its place among its siblings, its level and its subtree's end."""
    arities = [tree.primitives.arities[opcode] for opcode in tree.nodes.tolist()]
    parents, places, levels, ends = ([0] * tree.size for _ in range(4))
    path = []
    for node in range(tree.size):
        if path:
            parents[node], places[node] = path[-1]
            path[-1][1] += 1
        path.append([node, 0])
        levels[node] = len(path)
        while path and path[-1][1] == arities[path[-1][0]]:
            ends[path.pop()[0]] = node + 1
    return parents, places, levels, ends


def flaw_position(nodes, arities):
    open_slots = 1
    for at, opcode in enumerate(nodes):
        if open_slots == 0 or not 0 <= opcode < len(arities):
            return at
        open_slots += arities[opcode] - 1
    return len(nodes) if open_slots else None


def text(tree):
    opcodes, primitives = iter(tree.nodes.tolist()), tree.primitives

    def subtree():
        opcode = next(opcodes)
        words = [primitives.names[opcode], *(subtree() for _ in range(primitives.arities[opcode]))]
        return f"({' '.join(words)})" if words[1:] else words[0]

    return subtree()
