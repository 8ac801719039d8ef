"""Uniform well-typed trees, for callers in Python."""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from pygpquick.builders.context import BuildContext, make_build_context
from pygpquick.builders.typed.counting import (
    COLUMN_BYTES,
    build_typed,
    next_typed_size,
    typed_size_exists,
)
from pygpquick.core.random import ParkMiller, Rng, draw_at, key_from, restart
from pygpquick.core.resources import require_memory
from pygpquick.errors import InputError
from pygpquick.native.jit import kernel
from pygpquick.native.memory import paste
from pygpquick.native.structs import Ints, Nodes
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.types import MAX_TYPED_SIZE

_STEP = 256  # sizes counted in one call, so that Ctrl-C is seen
_PIECE = 2**20  # nodes built in one call
_next_size = kernel(next_typed_size)


@functools.lru_cache(maxsize=16)
def _idle_contexts(primitives: PrimitiveSet) -> list[BuildContext]:
    return []


@contextlib.contextmanager
def _borrowed_context(primitives: PrimitiveSet) -> Iterator[BuildContext]:
    """Its counts take long to make, so it is kept for the next caller."""
    idle = _idle_contexts(primitives)
    try:
        build = idle.pop()
    except IndexError:
        build = make_build_context(primitives)
        require_memory(build.tables.typed.columns * COLUMN_BYTES, "Counting this set's programs")
    try:
        yield build
    finally:
        idle.append(build)


def first_size(primitives: PrimitiveSet, sizes: range) -> int:
    """The first of these sizes that a well-typed program has, or 0."""
    with _borrowed_context(primitives) as build:
        for size in range(build.counted + _STEP, min(sizes.start, MAX_TYPED_SIZE), _STEP):
            _next_size(build, 0, size, size + 1, 1)
        for start in range(0, len(sizes), _STEP):
            piece = sizes[start : start + _STEP]
            if size := _next_size(build, 0, piece.start, piece.stop, piece.step):
                return size
    return 0


def require_within_limit(size: int) -> None:
    if size > MAX_TYPED_SIZE:
        raise InputError(
            f"A uniform tree over a typed set, or of several trees, has at most "
            f"{MAX_TYPED_SIZE:,} nodes. Ask for fewer, or use another builder, such as ptc2."
        )


def require_typed_size(primitives: PrimitiveSet, size: int) -> None:
    require_within_limit(size)
    if first_size(primitives, range(size, size + 1)):
        return
    under = first_size(primitives, range(size, 0, -1))
    # Where there are smaller trees, a far larger one is no use to know of.
    end = min(2 * size + _STEP, MAX_TYPED_SIZE) if under else MAX_TYPED_SIZE
    above = first_size(primitives, range(size, end + 1))
    nearest = f"sizes are {under} and {above}" if under and above else f"size is {under or above}"
    raise InputError(f"No well-typed tree has size {size}. The nearest {nearest}.")


@kernel
def _fill(build: BuildContext, key: int, nodes: Nodes, offsets: Ints, done: int, count: int) -> int:
    """Build trees for a while, and return how many are then done."""
    start = offsets[done]
    while done < count and offsets[done] - start < _PIECE:
        restart(build.stream, draw_at(key, done))
        size = offsets[done + 1] - offsets[done]
        typed_size_exists(build, 0, size)  # This context may not have counted that far.
        paste(nodes, offsets[done], build_typed(build, 0, size))
        done += 1
    return done


def fill(
    primitives: PrimitiveSet, nodes: np.ndarray, offsets: Ints, rng: Rng, over_shapes: bool
) -> None:
    """Put a uniform tree between each two offsets. Their sizes must exist."""
    if over_shapes or isinstance(rng, ParkMiller):
        option = 'over="shapes"' if over_shapes else "The Park-Miller recipe"
        raise InputError(f"{option} is only for a single tree over an untyped set.")
    key, done = key_from(rng), 0
    with _borrowed_context(primitives) as build:
        while done < offsets.size - 1:
            done = _fill(build, key, Nodes.of(nodes), offsets, done, offsets.size - 1)
