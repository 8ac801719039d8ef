"""Parts that work both with and without `numba.njit`."""

import numpy as np

import pygpquick as gp


def duel(errors, rng):
    a, b = rng.integers(0, len(errors)), rng.integers(0, len(errors))
    return a if errors[a] <= errors[b] else b


def lean(errors, sizes, rng, entrants=3, cost=0.001):
    rivals = rng.integers(len(errors), size=entrants)
    return rivals[np.argmin(errors[rivals] + cost * sizes[rivals])]


def specialist(errors, rng):
    """Lexicase on two cases."""
    candidates = np.arange(len(errors))
    for case in rng.permutation(errors.shape[1])[:2]:
        own = errors[candidates, case]
        candidates = candidates[own == own.min()]
    return rng.choice(candidates)


def graft(tree, donor, rng):
    """It gives up on a type that does not fit, and sometimes edits the donor instead."""
    if tree.depth > donor.depth + 1:
        tree, donor = donor, tree
    start = rng.integers(0, tree.size)
    old, insert = tree.subtree(start), donor.subtree(rng.integers(0, len(donor)))
    if insert == old:
        return tree
    if TYPE_OF[insert.nodes[0]] != TYPE_OF[old.nodes[0]]:
        return None
    return gp.operators.Edit(tree, start, start + old.size, insert)


def regrow(tree, rng):
    start = rng.integers(tree.size)
    old = tree.subtree(start)
    return gp.operators.Edit(
        tree, start, start + old.size, gp.random_tree(old.size, old.primitives, rng=rng)
    )


def relabel(tree, rng):
    nodes, arities = tree.nodes.copy(), tree.primitives.arities
    node, opcode = rng.integers(tree.size), rng.integers(len(tree.primitives))
    if arities[opcode] == arities[nodes[node]] == 0 and TYPE_OF[opcode] == TYPE_OF[nodes[node]]:
        nodes[node] = opcode
    return nodes


def large(tree, rng):
    a, b = rng.integers(tree.size), rng.integers(tree.size)
    return a if tree.subtree(a).size >= tree.subtree(b).size else b


def positive(tree, rng):
    """The node whose subtree is most often above 0."""
    points = rng.normal(0.0, 1.0, (9, 2))
    return np.argmax(
        np.array([np.sum(gp.evaluate(tree.subtree(node), points) > 0) for node in range(tree.size)])
    )


def small(primitives, rng, size=7):
    return gp.Tree(gp.random_tree(size, primitives, rng).nodes, primitives)


def huber(values, targets, delta=1.0):
    residuals = np.abs(values - targets)
    return np.where(residuals < delta, residuals * residuals / 2, delta * (residuals - delta / 2))


TYPED = gp.PrimitiveSet(
    "AND OR LT GT ADD MUL IF X 1 0:bool",
    types={
        "AND": "bool bool -> bool",
        "OR": "bool bool -> bool",
        "LT": "float float -> bool",
        "GT": "float float -> bool",
        "IF": "bool float float -> float",
    },
)
TYPE_OF = np.zeros(1000, np.int64)  # It may forbid a swap in another set, which does no harm.
TYPE_OF[: len(TYPED)] = [entry.gives == "bool" for entry in TYPED.entries]
