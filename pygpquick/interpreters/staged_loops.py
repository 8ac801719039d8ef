"""Loops for the elementary functions, which take a chunk of cases through one stage at a time.

Each step of such a function waits for the one before it. A processor overlaps only as many cases as
it can look ahead to, so several short loops are quicker than one long one.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import VECTOR_BYTES
from pygpquick.trees.elementary import Stages

_CHUNK_BYTES = 1024
_ROWS = 3  # the most values that a stage yields
Way = Callable[[Lanes], Stages]


class _Chunk(NamedTuple):
    dtype: np.dtype[Any]
    source: Lanes
    mask: Lanes  # of an offset in the source
    result: Lanes
    size: Lanes  # in bytes
    rows: Lanes  # for the values that pass between stages

    def argument(self, at: Lanes) -> Lanes:
        lanes = VECTOR_BYTES // self.dtype.itemsize
        return (self.source + (at & self.mask)).load(self.dtype, lanes)


def _run_stages(way: Way, chunk: _Chunk) -> None:
    stages = None
    kept: list[tuple[int, np.dtype[Any]]] = []  # each value's row and type
    while True:
        with chunk.size.steps(VECTOR_BYTES, []) as at:
            x = chunk.argument(at)
            rows = [chunk.rows + row * _CHUNK_BYTES + at for row in range(_ROWS)]
            given = [rows[row].load(dtype, x.count) for row, dtype in kept]
            try:
                values = stages.send([x, *given]) if stages else next(stages := way(x))
            except StopIteration as end:
                (chunk.result + at).store(end.value)
                return
            row_of = {id(value): row for value, (row, _) in zip(given, kept, strict=True)}
            free = sorted(set(range(_ROWS)) - {row_of.get(id(value)) for value in values})
            for value in values:
                if id(value) not in row_of:
                    row_of[id(value)] = row = free.pop()
                    rows[row].store(value)
            kept = [(row_of[id(value)], value.dtype) for value in values]


def _largest_size(chunk: _Chunk) -> Any:
    """As bits, in which NaN is the largest of all."""
    bits = np.dtype(f"i{chunk.dtype.itemsize}")
    largest: Any = [chunk.size.astype(bits).like([0] * (VECTOR_BYTES // bits.itemsize))]
    with chunk.size.steps(VECTOR_BYTES, largest) as at:
        largest[0] = largest[0].intrinsic("smax", abs(chunk.argument(at)).view(bits))
    return largest[0].reduce("smax").view(chunk.dtype)


def _run_quickest(ways: list[tuple[float, Way]], chunk: _Chunk, largest: Any) -> None:
    (bound, way), *others = ways
    if others:
        (largest < bound).branch(
            lambda: _run_stages(way, chunk), lambda: _run_quickest(others, chunk, largest)
        )
    else:
        _run_stages(way, chunk)


def apply_in_stages(
    ways: Mapping[float, Way],
    dtype: np.dtype[Any],
    source: Lanes,
    mask: Lanes,
    result: Lanes,
    size: Any,
) -> None:
    """Write the code that applies a function to `size` bytes. See `elementary.stages_by_size`."""
    space = size.stack_space((_ROWS * _CHUNK_BYTES + VECTOR_BYTES) // 8)
    rows = (space + VECTOR_BYTES) & -VECTOR_BYTES
    with size.steps(_CHUNK_BYTES, []) as start:
        length = (size - start).intrinsic("smin", size.like(_CHUNK_BYTES))
        chunk = _Chunk(dtype, source + (start & mask), mask, result + start, length, rows)
        _run_quickest(list(ways.items()), chunk, _largest_size(chunk) if len(ways) > 1 else None)
