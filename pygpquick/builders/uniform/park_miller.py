"""Langdon's recipe (2020), draw for draw, for reproducing his trees.

It is not the default: taking a remainder is biased at huge sizes, and a billion nodes use up most
of the generator's period.
"""

from collections.abc import Callable

import numpy as np

from pygpquick.builders.sampling import SamplingTables, sampling_tables
from pygpquick.core.random import PARK_MILLER_MODULUS, ParkMiller
from pygpquick.errors import InputError
from pygpquick.native.jit import inlined, kernel
from pygpquick.native.structs import Ints, Nodes, Struct
from pygpquick.trees.depth import measure_depth
from pygpquick.trees.primitives import PrimitiveSet, arity_table

_PIECE = 2**22
_ALTERNATE, _SHUFFLE, _FIND_LOWEST, _REVERSE_FRONT, _REVERSE_BACK, _LABEL = _STEPS = range(6)


class _Recipe(Struct):
    tables: SamplingTables
    state: int
    height: int
    lowest: int
    cut: int


@inlined
def _below(recipe: _Recipe, count: int) -> int:
    recipe.state = recipe.state * 16807 % PARK_MILLER_MODULUS
    return recipe.state % count


@inlined
def _swap(nodes: Nodes, one: int, other: int) -> None:
    nodes[one], nodes[other] = nodes[other], nodes[one]


@kernel
def _follow(recipe: _Recipe, nodes: Nodes, step: int, start: int, end: int) -> None:
    """Do one step for the nodes from `start` to `end`.

    Rotating at the cut and then reversing is the same as reversing each side of the cut.
    """
    size, first = nodes.size, recipe.tables.first
    for node in range(start, end):
        if step == _ALTERNATE:
            nodes[node] = 2 * (node & 1)
        elif step == _SHUFFLE and node < size - 1:
            _swap(nodes, node, node + _below(recipe, size - node))
        elif step == _FIND_LOWEST:
            recipe.height += 1 - nodes[node]
            if recipe.height <= recipe.lowest:
                recipe.lowest, recipe.cut = recipe.height, node + 1
        elif step == _REVERSE_FRONT and node < recipe.cut // 2:
            _swap(nodes, node, recipe.cut - 1 - node)
        elif step == _REVERSE_BACK and node < (size - recipe.cut) // 2:
            _swap(nodes, recipe.cut + node, size - 1 - node)
        elif step == _LABEL:
            arity = nodes[node]
            choice = _below(recipe, first[arity + 1] - first[arity])
            nodes[node] = recipe.tables.opcodes[first[arity] + choice]


def fill_one(
    rng: ParkMiller,
    primitives: PrimitiveSet,
    nodes: np.ndarray,
    progress: Callable[[float], object] = lambda done: None,
) -> int:
    """Fill `nodes` with the generator's next tree, and return its depth."""
    if not set(primitives.arities) <= {0, 2} or primitives.constant_share is not None:
        raise InputError(
            "Langdon's Park-Miller recipe is for two-argument functions and unweighted terminals. "
            "Use the default generator for this set."
        )
    if nodes.size >= PARK_MILLER_MODULUS:
        raise InputError(
            f"Park-Miller cannot shuffle {PARK_MILLER_MODULUS:,} nodes or more. "
            "Use the default generator."
        )
    recipe, view = _Recipe(tables=sampling_tables(primitives), state=rng.state), Nodes.of(nodes)
    for step in _STEPS:
        for start in range(0, nodes.size, _PIECE):
            _follow(recipe, view, step, start, min(start + _PIECE, nodes.size))
            progress((step + start / nodes.size) / len(_STEPS))
    rng.state = recipe.state
    return measure_depth(arity_table(primitives), nodes)


def fill(
    rng: ParkMiller, primitives: PrimitiveSet, nodes: np.ndarray, offsets: Ints, depths: Ints
) -> None:
    for index in range(depths.size):
        depths[index] = fill_one(rng, primitives, nodes[offsets[index] : offsets[index + 1]])
