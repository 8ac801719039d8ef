"""Uniform trees too big for the cache, built in pieces without a shuffle.

Draw every node's arity independently. Then, while some arity has too many nodes, pick one of them
uniformly and give it an arity that has too few. Nothing here favours any position, so every
arrangement of the required counts is equally likely. It takes about sqrt(size) corrections.

Each piece has its own random stream, so the tree does not depend on which thread made what.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pygpquick.builders.context import BuildContext, make_build_context
from pygpquick.builders.labelling import LabelTable, label, make_label_table
from pygpquick.builders.sampling import SamplingTables
from pygpquick.builders.uniform import bitstring
from pygpquick.builders.uniform.counts import draw_counts
from pygpquick.builders.uniform.long_labelling import (
    Labeller,
    arity_labeller,
    label_blocks,
    opcode_labeller,
)
from pygpquick.core.random import Stream, below, bits, draw_at, restart
from pygpquick.native.jit import kernel
from pygpquick.native.memory import address, popcount, span
from pygpquick.native.structs import Buffer, Bytes, Ints, Nodes, Struct
from pygpquick.native.threads import in_pieces
from pygpquick.trees.depth import descend_piece
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.scans import Arities, at_least, fill_slots, make_arities

Progress = Callable[[float], object]
PIECE = 2**21
_STRETCH = 2**13  # nodes that stay in the nearest cache between unpacking and labelling


class _Labelling(Struct):
    tables: SamplingTables
    label_table: LabelTable
    labeller: Labeller  # or null
    key: int
    words: Ints  # the shape as bits, or null if the nodes already hold their arities
    root: int
    size: int


class _Scratch(Struct):
    stream: Stream
    buffer: Buffer


@kernel
def _label_piece(job: _Labelling, scratch: _Scratch, nodes: Nodes, position: int) -> None:
    restart(scratch.stream, draw_at(job.key, position))
    is_even = address(job.words) and job.tables.even
    blocks = span(nodes, 0, nodes.size & -64 if is_even or address(job.labeller) else 0)
    if address(job.labeller):
        label_blocks(job.labeller, job.label_table, scratch.stream, blocks, scratch.buffer)
    elif blocks.size:
        first = job.root + position
        bitstring.label_evenly(job.tables, scratch.stream, job.words, job.size, first, blocks)
    for start in range(blocks.size, nodes.size, _STRETCH):
        chunk = span(nodes, start, min(start + _STRETCH, nodes.size))
        if address(job.words):
            bitstring.unpack(job.words, job.size, job.root + position + start, chunk)
        label(job.label_table, scratch.stream, chunk, scratch.buffer)


def _label(job: _Labelling, nodes: np.ndarray, piece: int) -> Nodes:
    view = Nodes.of(nodes[piece * PIECE : (piece + 1) * PIECE])
    _label_piece(job, _Scratch(stream=Stream()), view, piece * PIECE)
    return view


@kernel
def _next_key(stream: Stream) -> int:
    return bits(stream)


@kernel
def _draw_counts(build: BuildContext, size: int, over_shapes: bool, counts: Ints) -> None:
    draw_counts(build.tables, build.stream, size, over_shapes, counts, build.scratch)


@kernel
def _count_from(nodes: Nodes, arity: int) -> int:
    whole, count = nodes.size & -64, 0
    for start in range(0, whole, 64):
        count += popcount(at_least(nodes, start, arity))
    for node in range(whole, nodes.size):
        count += nodes[node] >= arity
    return count


@kernel
def _correct(stream: Stream, nodes: Nodes, surplus: Ints, highest: int) -> None:
    """Change uniformly chosen nodes until no arity has a surplus."""
    for arity in range(highest + 1):
        while surplus[arity] < 0:
            node = below(stream, nodes.size)
            if surplus[nodes[node]] > 0:
                surplus[nodes[node]] -= 1
                surplus[arity] += 1
                nodes[node] = arity


@kernel
def _last_tree_end(arities: Arities, nodes: Nodes, open_slots: int) -> tuple[int, int]:
    """Read nodes as one tree after another. Return where the last one ends, and the open slots."""
    last, end = 0, fill_slots(arities, nodes, 0, open_slots)
    while end > 0:
        last, end = end, fill_slots(arities, nodes, end, 1)
    return last, -end


@kernel
def _swap(left: Bytes, right: Bytes, size: int) -> None:
    for at in range(size):
        left[at], right[at] = right[at], left[at]


def _rotate(nodes: np.ndarray, root: int) -> None:
    """Move `nodes[root:]` to the front, in place, by swapping blocks (Gries and Mills)."""
    while (short := min(root, nodes.size - root)) > PIECE:
        for start in range(0, short, PIECE):
            size = min(PIECE, short - start) * nodes.itemsize
            _swap(nodes[start:].view(np.uint8), nodes[root + start :].view(np.uint8), size)
        nodes, root = nodes[short:], root if short == root else root - short
    view = nodes.data  # A memoryview copies overlapping bytes at full speed, in either direction.
    if root == short:
        moved = nodes[:root].copy()
        view[: nodes.size - root], nodes[nodes.size - root :] = view[root:], moved
    else:
        moved = nodes[root:].copy()
        view[short:], nodes[:short] = view[:root], moved


def _arrange(
    build: BuildContext, nodes: np.ndarray, over_shapes: bool, threads: int, progress: Progress
) -> None:
    """Fill `nodes` with the arities of a uniform tree."""
    arities, pieces = build.tables.kind_arity, -(-nodes.size // PIECE)
    counts = np.empty(4 * arities.size, np.int64)
    _draw_counts(build, nodes.size, over_shapes, counts)
    wanted = np.zeros(arities[-1] + 1, np.int64)
    wanted[arities] = counts[: arities.size]
    # Drawing arities is labelling leaves, from a set whose opcodes are the arities.
    label_table = make_label_table([0] * wanted.size, list(map(Fraction, wanted.tolist())))
    labeller = arity_labeller(label_table, nodes.dtype)
    job = _Labelling(label_table=label_table, labeller=labeller, key=_next_key(build.stream))
    at_or_above = np.zeros((pieces, arities.size + 1), np.int64)

    def draw(piece: int) -> None:
        nodes[piece * PIECE : (piece + 1) * PIECE][-64 if labeller else 0 :] = 0  # for `label`
        view = _label(job, nodes, piece)
        above_leaves = (_count_from(view, arity) for arity in arities[1:].tolist())
        at_or_above[piece, :-1] = view.size, *above_leaves

    in_pieces(pieces, draw, threads, then=lambda piece: progress((piece + 1) / pieces))
    surplus = -wanted
    surplus[arities] -= np.diff(at_or_above.sum(axis=0))
    _correct(build.stream, Nodes.of(nodes), surplus, wanted.size - 1)

    # The walk is first at its lowest where the last of its complete trees ends.
    themselves = arities[np.searchsorted(arities, np.arange(wanted.size), "right") - 1]
    table, root, open_slots = make_arities(themselves.tolist()), 0, 1
    for start in range(0, nodes.size, PIECE):
        end, open_slots = _last_tree_end(table, Nodes.of(nodes[start:][:PIECE]), open_slots)
        root = start + end if end else root
    _rotate(nodes, root)


def fill(
    key: int,
    primitives: PrimitiveSet,
    nodes: np.ndarray,
    over_shapes: bool,
    threads: int = 1,
    progress: Progress = lambda done: None,
) -> int:
    """Fill `nodes` with a uniform tree, and return its depth."""
    build = make_build_context(primitives, Stream(key=key))
    tables, stream, depth_scan = build.tables, build.stream, build.depth_scan
    job = _Labelling(tables=tables, label_table=tables.label_table, size=nodes.size)
    arranging = 0 if arity_table(primitives).binary else 0.4  # its share of the time
    if arity_table(primitives).binary:
        job.words, job.root = bitstring.arrange(stream, _next_key(stream), nodes.size, threads)
    else:
        _arrange(build, nodes, over_shapes, threads, lambda done: progress(done * arranging))
        job.labeller = opcode_labeller(tables.label_table, nodes.dtype)  # type: ignore[assignment]
    job.key, pieces = _next_key(stream), -(-nodes.size // PIECE)

    def measure(piece: int) -> None:
        descend_piece(depth_scan, Nodes.of(nodes[piece * PIECE : (piece + 1) * PIECE]))
        progress(arranging + (1 - arranging) * (piece + 1) / pieces)

    in_pieces(pieces, lambda piece: _label(job, nodes, piece), threads, then=measure)
    return depth_scan.deepest
