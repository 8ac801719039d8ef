"""Uniform random trees: count the arities, arrange them, rotate, and label.

Of the rotations of any sequence whose arities sum to its length less one, exactly one is a tree
in prefix order (the cycle lemma). So each tree comes from the same number of arrangements, and a
uniform arrangement gives a uniform tree.
"""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

import numpy as np
import pydantic

from pygpquick.builders import giant, park_miller
from pygpquick.builders.base import (
    BUILDERS,
    Builder,
    Nursery,
    make_nursery,
    make_room,
    require_order,
)
from pygpquick.builders.counts import draw_counts
from pygpquick.builders.grammar import grammar_of, next_size, require_size, size_exists
from pygpquick.builders.palette import label
from pygpquick.errors import InputError, brief
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import as_bytes, pick, reserve, reserve_ints, span
from pygpquick.native.structs import Ints, Nodes
from pygpquick.resources import require_memory, thread_count
from pygpquick.settings import Count, SettingError, whole_number
from pygpquick.streams import ParkMiller, Rng, below, key_from
from pygpquick.trees.batch import Trees
from pygpquick.trees.depth import depth_of
from pygpquick.trees.primitives import PrimitiveSet, as_primitives
from pygpquick.trees.tree import Tree

Over = Literal["programs", "shapes"]
GIANT = 2**15  # From this size `random_tree` works in pieces, on threads.
_PIECE = 2**18


@helper
def draw_shape(nursery: Nursery, nodes: Nodes, over_shapes: bool) -> None:
    """Fill `nodes` with the arities of a uniform tree."""
    grammar, stream, size = nursery.grammar, nursery.stream, nodes.size
    kinds, arity_of = grammar.kinds, grammar.kind_arity
    counts = reserve_ints(nursery.counts, 4 * kinds)
    draw_counts(grammar, stream, size, over_shapes, counts, nursery.scratch)
    for kind in range(1, kinds):
        counts[kind] += counts[kind - 1]
    arranged = as_bytes(reserve(nursery.scratch, size))
    height, lowest, root = 0, 0, 0
    for place in range(size):  # Draw without replacement, and find the walk's first lowest point.
        ticket, drawn = below(stream, size - place), 0
        for kind in range(kinds - 1):
            passed = ticket >= counts[kind]
            counts[kind] += passed - 1
            drawn += passed
        arranged[place] = arity_of[drawn]
        height += arity_of[drawn] - 1
        root = pick(height < lowest, place + 1, root)
        lowest = min(lowest, height)
    for place in range(size):
        nodes[place] = arranged[root + place - pick(root + place >= size, size, 0)]


@helper
def build_uniform(nursery: Nursery, size: int, over_shapes: bool) -> Nodes:
    nodes = make_room(nursery, size)
    draw_shape(nursery, nodes, over_shapes)
    label(nursery.grammar.palette, nursery.stream, nodes, nursery.scratch)
    return nodes


@BUILDERS.register("uniform")
class Uniform(Builder):
    """A size drawn evenly from those that exist in a range, then any tree of that size with equal
    chance (Iba 1996; Langdon 2020)."""

    min_size: Count = 1
    max_size: Count = 63
    over: Over = "programs"

    @pydantic.computed_field  # type: ignore[prop-decorator]
    @property
    def over_shapes(self) -> bool:
        return self.over == "shapes"

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self.min_size, self.max_size, "size")
        return self

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
        grammar = grammar_of(primitives)
        size = next_size(grammar, self.min_size)
        if not 0 < size <= self.max_size:
            try:
                require_size(grammar, self.min_size)
            except InputError as error:
                raise SettingError(("min_size",), str(error)) from None
        branching, depth, capacity = grammar.arities.highest, 1, 1
        while capacity < size and branching > 1:
            depth, capacity = depth + 1, 1 + capacity * branching
        return size, depth if branching > 1 else size

    def most(self, primitives: PrimitiveSet) -> float:
        return self.max_size

    def run(self, nursery: Nursery) -> int:
        smallest = next_size(nursery.grammar, self.min_size)
        largest = min(self.max_size, nursery.max_size) if nursery.grammar.kinds > 1 else 1
        if smallest > largest:
            return 0
        size = 0
        while not size_exists(nursery.grammar, size):
            size = smallest + below(nursery.stream, largest - smallest + 1)
        build_uniform(nursery, size, self.over_shapes)
        return 1


@kernel
def _fill(
    nursery: Nursery, nodes: Nodes, offsets: Ints, depths: Ints, count: int, over_shapes: bool
) -> None:
    """Build a tree between each pair of offsets."""
    for index in range(count):
        draw_shape(nursery, span(nodes, offsets[index], offsets[index + 1]), over_shapes)
    shapes = span(nodes, offsets[0], offsets[count])
    label(nursery.grammar.palette, nursery.stream, shapes, nursery.scratch)
    for index in range(count):
        depths[index] = depth_of(nursery.descent, span(nodes, offsets[index], offsets[index + 1]))


def _over_shapes(over: str) -> bool:
    if over not in ("programs", "shapes"):
        raise InputError(f'over must be "programs" or "shapes", not {brief(over)}.')
    return over == "shapes"


def _read_sizes(sizes: Any, primitives: PrimitiveSet) -> Ints:
    if not isinstance(sizes, Iterable):
        raise InputError(f"Give a list of sizes, such as [51] * 1000, not {brief(sizes)}.")
    if isinstance(sizes, np.ndarray) and sizes.ndim == 1 and sizes.size:
        distinct = [sizes[0]] if sizes.min() == sizes.max() else np.unique(sizes).tolist()
    elif (sizes := sizes if isinstance(sizes, list) else list(sizes)) and sizes.count(
        sizes[0]
    ) == len(sizes):
        distinct = sizes[:1]
    else:
        distinct = list(set(sizes))
    for size in distinct:
        require_memory(whole_number(size, "A size"), "A tree of that size")
        require_size(grammar_of(primitives), int(size))
    if len(distinct) == 1:
        return np.broadcast_to(np.int64(distinct[0]), len(sizes))
    return np.asarray(sizes, np.int64)


def random_trees(
    sizes: Iterable[int], primitives: PrimitiveSet, rng: Rng = None, *, over: Over = "programs"
) -> Trees:
    """An independent uniform tree for each size, made in one call. See `random_tree`."""
    primitives, over_shapes = as_primitives(primitives), _over_shapes(over)
    sizes = _read_sizes(sizes, primitives)
    offsets, depths = np.zeros(sizes.size + 1, np.int64), np.empty(sizes.size, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    require_memory(1.13 * int(offsets[-1]) * primitives._dtype.itemsize, "Building these trees")
    nodes = np.empty(offsets[-1], primitives._dtype)
    if isinstance(rng, ParkMiller):
        park_miller.fill(rng, primitives, nodes, offsets, depths)
        return Trees(nodes, offsets, depths, primitives)
    nursery, start = make_nursery(primitives, key_from(rng)), 0
    while start < sizes.size:
        end = max(start + 1, int(np.searchsorted(offsets, offsets[start] + _PIECE, "right")) - 1)
        if end == start + 1 and sizes[start] >= GIANT:
            tree = nodes[offsets[start] : offsets[end]]
            depths[start] = giant.fill(nursery, primitives, tree, over_shapes)
        else:
            _fill(
                nursery, Nodes.of(nodes), offsets[start:], depths[start:], end - start, over_shapes
            )
        start = end
    return Trees(nodes, offsets, depths, primitives)


def random_tree(
    size: int,
    primitives: PrimitiveSet,
    rng: Rng = None,
    *,
    over: Over = "programs",
    threads: int | None = 1,
    progress: Callable[[float], object] = lambda done: None,
) -> Tree:
    """A tree of exactly `size` nodes, with every program of that size equally likely.

    `over="shapes"` makes every unlabelled shape equally likely instead. `threads` does not change
    the tree. For a big tree, `progress` is called with the share done.
    """
    primitives, threads = as_primitives(primitives), thread_count(threads)
    size, over_shapes = whole_number(size, "A size"), _over_shapes(over)
    if size < GIANT:
        return random_trees([size], primitives, rng, over=over)[0]
    require_size(grammar_of(primitives), size)
    require_memory(min(size, 10**30) * (primitives._dtype.itemsize + 0.13), "A tree of that size")
    nodes = np.empty(size, primitives._dtype)
    if isinstance(rng, ParkMiller):
        depth = park_miller.fill_one(rng, primitives, nodes, progress)
    else:
        nursery = make_nursery(primitives, key_from(rng))
        depth = giant.fill(nursery, primitives, nodes, over_shapes, threads, progress)
    return Tree._adopt(nodes, primitives, depth)
