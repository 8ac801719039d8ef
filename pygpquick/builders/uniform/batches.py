"""Many uniform trees in one call, each by the quickest exact method for its size."""

import functools
import threading

import numpy as np

from pygpquick.builders.base import BuildContext, make_build_context, make_room
from pygpquick.builders.labelling import label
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
from pygpquick.core.random import restart
from pygpquick.native.jit import kernel
from pygpquick.native.memory import paste, span
from pygpquick.native.structs import Ints, Nodes, Struct
from pygpquick.trees.depth import depth_of
from pygpquick.trees.primitives import PrimitiveSet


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


@kernel
def fill(batch: Batch, key: int, start: int, end: int, over_shapes: bool) -> None:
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


@functools.lru_cache(maxsize=64)
def _batch_of_one(primitives: PrimitiveSet, room: int, thread: int) -> tuple[Batch, np.ndarray]:
    nodes = np.empty(room, primitives.dtype)
    return make_batch(primitives, nodes, np.zeros(2, np.int64), np.zeros(1, np.int64)), nodes


def build_one(
    primitives: PrimitiveSet, size: int, room: int, key: int, over_shapes: bool
) -> tuple[np.ndarray, int]:
    """One tree of at most `room` nodes, and its depth."""
    batch, nodes = _batch_of_one(primitives, room, threading.get_ident())
    batch.offsets[1] = size
    fill(batch, key, 0, 1, over_shapes)
    return nodes[:size].copy(), batch.depths.item()
