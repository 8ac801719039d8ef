"""Many uniform trees in one call, each by the quickest exact method for its size."""

import functools
import threading

import numpy as np

from pygpquick.builders.context import BuildContext, make_build_context, make_room
from pygpquick.builders.labelling import label
from pygpquick.builders.sampling import require_size, sampling_tables
from pygpquick.builders.uniform.bitstring import draw_ring
from pygpquick.builders.uniform.shapes import draw_shape
from pygpquick.builders.uniform.words import (
    LARGEST_LISTED,
    draw_listed,
    draw_word,
    list_shapes,
    unpack_word,
    word_depth,
)
from pygpquick.core.random import Rng, key_from, restart
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import paste, span
from pygpquick.native.structs import Ints, Nodes, Struct, address_of
from pygpquick.trees.depth import depth_of
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, tree_from_bytes

GIANT = 2**16  # From this size `random_tree` works in pieces, on threads.


class Batch(Struct):
    build: BuildContext
    listed: Ints
    nodes: Nodes
    offsets: Ints
    depths: Ints


@functools.lru_cache(maxsize=64)
def _build_context(primitives: PrimitiveSet, thread: int) -> BuildContext:
    """Setting up costs more than a small tree, so each thread does it once."""
    return make_build_context(primitives)


def make_batch(primitives: PrimitiveSet, nodes: np.ndarray, offsets: Ints, depths: Ints) -> Batch:
    return Batch(
        build=_build_context(primitives, threading.get_ident()),
        listed=list_shapes(),
        nodes=Nodes.of(nodes),
        offsets=offsets,
        depths=depths,
    )


@kernel
def accumulate(offsets: Ints, count: int) -> None:
    """Turn the sizes in `offsets[1:]` into running sums. `np.cumsum` is several times slower."""
    total = 0
    for index in range(1, count + 1):
        offsets[index] = total = total + offsets[index]


@helper
def _fill(batch: Batch, key: int, start: int, end: int, over_shapes: bool) -> None:
    """Build trees `start:end` of a batch, each between its offsets."""
    build, offsets, depths, listed = batch.build, batch.offsets, batch.depths, batch.listed
    stream, binary, first = build.stream, build.tables.arities.binary, offsets[start]
    restart(stream, key)
    total, unmeasured = offsets[end] - first, False
    nodes = span(make_room(build, total + 64), 0, total)
    for index in range(start, end):
        at, size = offsets[index] - first, offsets[index + 1] - offsets[index]
        if binary and size <= LARGEST_LISTED:
            word, depths[index] = draw_listed(stream, listed, size)
            unpack_word(word, nodes, at)
        elif binary and size < 64:
            word = draw_word(stream, size)
            depths[index] = word_depth(word, size)
            unpack_word(word, nodes, at)
        else:
            depths[index], unmeasured = 0, True
            if binary:
                draw_ring(stream, span(nodes, at, at + size), build.scratch)
            else:
                draw_shape(build, span(nodes, at, at + size), over_shapes)
    label(build.tables.label_table, stream, nodes, build.scratch)
    paste(batch.nodes, first, nodes)
    if unmeasured:
        for index in range(start, end):
            if depths[index] == 0:
                tree = span(batch.nodes, offsets[index], offsets[index + 1])
                depths[index] = depth_of(build.depth_scan, tree)


fill = kernel(_fill)


@kernel
def _fill_one(batch: Batch, size: int, key: int, over_shapes: bool) -> int:
    """Return the tree's depth."""
    batch.offsets[1] = size
    _fill(batch, key, 0, 1, over_shapes)
    return batch.depths[0]


class _BatchOfOne:
    """Room for one tree at a time, and the sizes that are known to exist."""

    def __init__(self, primitives: PrimitiveSet) -> None:
        nodes = np.empty(GIANT, primitives.dtype)
        self._batch = make_batch(primitives, nodes, np.zeros(2, np.int64), np.zeros(1, np.int64))
        self._batch.build = make_build_context(primitives)  # Any thread may be the next to use it.
        self.address = address_of(self._batch)
        self.room = nodes.data
        self.sizes: set[int] = set()


@functools.lru_cache(maxsize=64)
def _idle_batches(primitives: PrimitiveSet) -> list[_BatchOfOne]:
    return []


def build_one(primitives: PrimitiveSet, size: int, rng: Rng, over_shapes: bool) -> Tree:
    """One tree of under `GIANT` nodes."""
    idle = _idle_batches(primitives)
    try:
        batch = idle.pop()
    except IndexError:
        batch = _BatchOfOne(primitives)
    try:
        if size not in batch.sizes:
            require_size(sampling_tables(primitives), size)
            batch.sizes.add(size)
        depth = _fill_one.on_words(batch.address, size, key_from(rng), over_shapes)
        return tree_from_bytes(batch.room[:size].tobytes(), primitives, depth)
    finally:
        idle.append(batch)
