"""Uniform random trees: the builder, and the functions that choose a method by size."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
import pydantic

from pygpquick.builders.base import BUILDERS, SizeRange, least_typed
from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.labelling import label
from pygpquick.builders.reals import with_drawn_reals, without_values
from pygpquick.builders.sampling import next_size, require_size, sampling_tables, size_exists
from pygpquick.builders.typed import api as typed
from pygpquick.builders.typed.counting import build_typed, next_typed_size, typed_size_exists
from pygpquick.builders.uniform import batches, giant, park_miller
from pygpquick.builders.uniform.batches import GIANT
from pygpquick.builders.uniform.shapes import draw_shape
from pygpquick.builders.uniform.words import draw_word, unpack_word
from pygpquick.core.component import CompileContext
from pygpquick.core.generator import StreamBits
from pygpquick.core.random import ParkMiller, Rng, as_generator, below, key_from
from pygpquick.core.resources import require_memory, thread_count
from pygpquick.core.settings import SettingError, under, whole_number
from pygpquick.errors import InputError, brief
from pygpquick.native.jit import helper, inlined, nodes_at
from pygpquick.native.memory import span
from pygpquick.native.structs import WITH_VALUES, Ints, Nodes, Struct
from pygpquick.trees.batch import Trees, arrays_of, unchecked_trees
from pygpquick.trees.primitives import PrimitiveSet, arity_table, as_primitives
from pygpquick.trees.tree import Tree, unchecked_tree
from pygpquick.trees.types import MAX_TYPED_SIZE

Over = Literal["programs", "shapes"]
_BITS = 0.13  # bytes a node for the shape of a giant tree, while it is built
_PIECE = 2**17  # nodes of a batch that are built in one call


@helper
def build_uniform(build: BuildContext, size: int, over_shapes: bool) -> Nodes:
    nodes = _room_for_shape(build, size)
    if size < 64 and build.tables.arities.binary:
        unpack_word(draw_word(build.stream, size), nodes, 0)
    else:
        draw_shape(build, nodes, over_shapes)
    return _labelled(build, nodes)


@inlined
def _room_for_shape(build: BuildContext, size: int) -> Nodes:
    build.built = span(make_room(build, max(size, 64)), 0, size)
    return nodes_at(build.built.address, size, min(build.built.wide, 1))


@inlined
def _draw_size(build: BuildContext, low: int, high: int) -> int:
    """It is 0 if there is none."""
    smallest, size = next_size(build.tables, low), 0
    largest = min(high, build.limits.size) if build.tables.kinds > 1 else 1
    if smallest > largest:
        return 0
    while not size_exists(build.tables, size):
        size = smallest + below(build.stream, largest - smallest + 1)
    return size


@inlined
def _labelled(build: BuildContext, nodes: Nodes) -> Nodes:
    built, size = build.built, nodes.size
    label(build.tables.label_table, build.stream, nodes, build.scratch)
    if built.wide == WITH_VALUES:  # Spread the opcodes out, from the last.
        for node in range(size - 1, -1, -1):
            built[node] = nodes[node]
    return built


@BUILDERS.register("uniform")
class Uniform(SizeRange):
    """A size drawn evenly from those that exist in a range, then any tree of that size with equal
    chance (Iba 1996; Langdon 2020)."""

    over: Over = "programs"

    @pydantic.computed_field  # type: ignore[prop-decorator]
    @property
    def over_shapes(self) -> bool:
        return self.over == "shapes"

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
        if primitives.is_typed:
            return self._least_typed(primitives)
        tables = sampling_tables(primitives)
        size = next_size(tables, self.min_size)
        if not 0 < size <= self.max_size:
            try:
                require_size(tables, self.min_size)
            except InputError as error:
                raise SettingError(("min_size",), str(error)) from None
        branching, depth, capacity = tables.arities.highest, 1, 1
        while capacity < size and branching > 1:
            depth, capacity = depth + 1, 1 + capacity * branching
        return size, depth if branching > 1 else size

    def _least_typed(self, primitives: PrimitiveSet) -> tuple[int, int]:
        with under("max_size"):
            typed.require_within_limit(self.max_size)
        size = typed.first_size(primitives, range(self.min_size, self.max_size + 1))
        if not size:
            with under("min_size"):
                typed.require_typed_size(primitives, self.min_size)
        return size, least_typed(primitives)[1]

    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        if context.primitives.is_typed:
            typed.require_within_limit(self.max_size)
        if context.primitives.is_typed and self.over_shapes:
            raise InputError('The uniform builder\'s over="shapes" is only for an untyped set.')
        return super().to_native(context)

    def run_typed(self, build: BuildContext) -> int:
        """A type that has no size in the range gets the nearest one below it, or else its least."""
        kind = build.wanted
        largest = min(self.max_size, build.limits.size, MAX_TYPED_SIZE)
        smallest = next_typed_size(build, kind, self.min_size, largest + 1, 1)
        size = 0
        if not smallest:
            size = next_typed_size(build, kind, min(self.min_size, largest), 0, -1)
            size = size or build.tables.typed.least_size[kind]
        while not typed_size_exists(build, kind, size):
            size = smallest + below(build.stream, largest - smallest + 1)
        build_typed(build, kind, size)
        return 1

    def run(self, build: BuildContext) -> int:
        size = _draw_size(build, self.min_size, self.max_size)
        if size:
            build_uniform(build, size, self.over_shapes)
        return min(size, 1)

    def run_small_binary(self, build: BuildContext) -> int:
        """The same trees, and half as much to compile."""
        size = _draw_size(build, self.min_size, self.max_size)
        if size:
            nodes = _room_for_shape(build, size)
            unpack_word(draw_word(build.stream, size), nodes, 0)
            _labelled(build, nodes)
        return min(size, 1)

    def _method_for(self, primitives: PrimitiveSet) -> str:
        if self.max_size < 64 and not primitives.is_typed and arity_table(primitives).binary:
            return "run_small_binary"
        return super()._method_for(primitives)


def _over_shapes(over: str) -> bool:
    if over not in ("programs", "shapes"):
        raise InputError(f'over must be "programs" or "shapes", not {brief(over)}.')
    return over == "shapes"


def require_tree(primitives: PrimitiveSet, size: Any) -> int:
    """A size that some tree has, and that fits in memory."""
    size = whole_number(size, "A size")
    if primitives.is_typed:
        typed.require_typed_size(primitives, size)
        return size
    require_memory(min(size, 10**30) * (primitives.dtype.itemsize + _BITS), "A tree of that size")
    require_size(sampling_tables(primitives), size)
    return size


def _read_sizes(sizes: Any) -> tuple[int, list[Any], Any]:
    """How many there are, the distinct ones, and a copy of them all unless they are alike."""
    if not isinstance(sizes, Iterable) or getattr(sizes, "ndim", 1) != 1:
        raise InputError(f"Give a list of sizes, such as [51] * 1000, not {brief(sizes)}.")
    if type(sizes) is np.ndarray and sizes.dtype.kind in "iuf" and sizes.size:
        if (least := sizes.min()) == sizes.max():
            return sizes.size, [least.item()], None
        sizes = sizes.copy()
        return sizes.size, np.unique(sizes).tolist(), sizes
    sizes = sizes if type(sizes) is list else list(sizes)
    try:
        if sizes and sizes.count(first := sizes[0]) == len(sizes):
            return len(sizes), [first], None
        sizes = sizes.copy()
        return len(sizes), list(set(sizes)), sizes
    except (TypeError, ValueError):  # Something here is not a number, and will be refused.
        return len(sizes), list(sizes), list(sizes)


def _lay_out(given: Any, primitives: PrimitiveSet) -> tuple[np.ndarray, Ints, Ints]:
    """Room for the nodes of trees packed end to end, their offsets, and room for their depths."""
    count, distinct, sizes = _read_sizes(given)
    distinct = [require_tree(primitives, size) for size in distinct]
    total = distinct[0] * count if len(distinct) == 1 else np.sum(sizes, dtype=float)
    needed = total * primitives.dtype.itemsize + 16 * count + _BITS * max(distinct, default=0)
    require_memory(needed, "Building these trees")
    # One allocation, which the C library keeps for the next batch. It would hand three back to the
    # system, and touching fresh pages takes longer than making tiny trees.
    total = int(total)
    block = np.empty(2 * count + 2 + total * primitives.dtype.itemsize // 8, np.int64)
    offsets, depths, rest = block[: count + 1], block[count + 1 :][:count], block[2 * count + 1 :]
    offsets[0], offsets[1:] = 0, distinct[0] if len(distinct) == 1 else sizes
    batches.accumulate(offsets, count)
    return rest.view(primitives.dtype)[:total], offsets, depths


def random_trees(
    sizes: Iterable[int], primitives: PrimitiveSet, rng: Rng = None, *, over: Over = "programs"
) -> Trees:
    """An independent uniform tree for each size, made in one call. See `random_tree`."""
    primitives, over_shapes = as_primitives(primitives), _over_shapes(over)
    if primitives.has_reals:
        rng = as_generator(rng)
        nodes, offsets, depths = arrays_of(
            random_trees(sizes, without_values(primitives), rng, over=over)
        )
        return unchecked_trees(
            with_drawn_reals(nodes, primitives, rng), offsets, depths, primitives
        )
    nodes, offsets, depths = _lay_out(sizes, primitives)
    if primitives.is_typed:
        typed.fill(primitives, nodes, offsets, rng, over_shapes)
        depths[:] = 0
        return unchecked_trees(nodes, offsets, depths, primitives)
    if isinstance(rng, ParkMiller):
        park_miller.fill(rng, primitives, nodes, offsets, depths)
        return unchecked_trees(nodes, offsets, depths, primitives)
    batch, key, start = batches.make_batch(primitives, nodes, offsets, depths), key_from(rng), 0
    while start < depths.size:
        end = max(start + 1, int(offsets.searchsorted(offsets[start] + _PIECE, "right")) - 1)
        if end == start + 1 and offsets[end] - offsets[start] >= GIANT:
            tree = nodes[offsets[start] : offsets[end]]
            depths[start] = giant.fill(key, primitives, tree, over_shapes)
        else:
            batches.fill(batch, key, start, end, over_shapes)
        key = key_from(key % 2**64)
        start = end
    return unchecked_trees(nodes, offsets, depths, primitives)


def random_tree(
    size: int,
    primitives: PrimitiveSet,
    rng: Rng = None,
    *,
    over: Over = "programs",
    threads: int | None = 1,
    progress: Callable[[float], object] = lambda done: None,
) -> Tree:
    """A tree of exactly `size` nodes, with every well-typed program of that size equally likely.

    `over="shapes"` makes every unlabelled shape equally likely instead. `threads` does not change
    the tree. For a big tree, `progress` is called with the share done.
    """
    primitives, over_shapes = as_primitives(primitives), _over_shapes(over)
    if type(threads) is not int or threads != 1:
        threads = thread_count(threads)
    if type(size) is not int or size < 1:
        size = whole_number(size, "A size")
    bits: Any = getattr(rng, "bit_generator", None)
    is_in_run = isinstance(bits, StreamBits) and not over_shapes
    if is_in_run and (tree := bits.build_uniform(size, primitives)):
        return tree
    if primitives.has_reals:
        rng, bare = as_generator(rng), without_values(primitives)
        tree = random_tree(size, bare, rng, over=over, threads=threads, progress=progress)
        return unchecked_tree(with_drawn_reals(tree.nodes, primitives, rng), primitives)
    if primitives.is_typed:
        return random_trees([size], primitives, rng, over=over)[0]
    if size < GIANT and not isinstance(rng, ParkMiller):
        return batches.build_one(primitives, size, rng, over_shapes)
    nodes = np.empty(require_tree(primitives, size), primitives.dtype)
    if isinstance(rng, ParkMiller):
        depth = park_miller.fill_one(rng, primitives, nodes, progress)
    else:
        depth = giant.fill(key_from(rng), primitives, nodes, over_shapes, threads, progress)
    return unchecked_tree(nodes, primitives, depth)


def trial_trees(primitives: PrimitiveSet, count: int, size: int = 7) -> Trees:
    """Small trees on which to try a user's function before a run depends on it."""
    if primitives.is_typed:
        found = typed.first_size(primitives, range(size, size + 64)) or least_typed(primitives)[0]
    else:
        found = next_size(sampling_tables(primitives), size) or 1
    return random_trees([found] * count, primitives, rng=0)
