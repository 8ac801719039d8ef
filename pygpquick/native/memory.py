"""What kernels do with memory: grow buffers, slice and copy opcodes, count bits."""

import math
from typing import Any

import numpy as np

from pygpquick.native.jit import helper, inlined, nodes_at, pointer_cast, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.processor import vector_bytes
from pygpquick.native.structs import (
    WITH_VALUES,
    Buffer,
    Bytes,
    Floats,
    Floats32,
    Ints,
    Ints32,
    Nodes,
)

as_bytes = pointer_cast(Bytes)
as_ints = pointer_cast(Ints)
as_ints32 = pointer_cast(Ints32)
as_floats = pointer_cast(Floats)
as_floats32 = pointer_cast(Floats32)


@traced
def address(pointer: Lanes) -> Lanes:
    return pointer


@traced
def popcount(word: Lanes) -> Lanes:
    return word.intrinsic("ctpop")


@inlined
def lowest_bit(word: int) -> int:
    """Its position, or 64 if no bit is set."""
    return popcount(~word & (word - 1))


@traced
def pick(condition: Lanes, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for a condition that the processor could not predict."""
    return np.where(condition != 0, yes, no)


@traced
def move(to: Lanes, source: Lanes, size: Lanes) -> None:
    """Copy bytes; the two places may overlap."""
    to.copy_from(source, size)


@traced
def _move_few(to: Lanes, source: Lanes, size: Lanes) -> None:
    """Like `move`, which branches on the size. With AVX-512, a few bytes take one masked copy."""
    if vector_bytes() < 64:
        to.copy_from(source, size)
        return
    fits: Any = size < 64
    fits.branch(
        lambda: to.copy_masked(source, (~(size.like(-1) << size)).view(np.bool_)),
        lambda: to.copy_from(source, size),
    )


@traced
def prefetch(place: Lanes) -> None:
    """Ask for a cache line. Any address is safe."""
    place.prefetch()


@traced
def prefetch_to_write(place: Lanes) -> None:
    """Other cores then give up their copies of the line, so that a store need not wait for that."""
    place.prefetch(to_write=True)


@traced
def _reallocate(block: Lanes, size: Lanes) -> Lanes:
    return block.call("PyMem_RawRealloc", block, size)


@traced
def free(block: Lanes) -> None:
    block.call("PyMem_RawFree", block)


@traced
def _allocate_zeros(size: Lanes) -> Lanes:
    return size.call("PyMem_RawCalloc", size, size.like(1))


@inlined
def allocate_zeros(size: int) -> int:
    """The address of memory that the caller must `free`."""
    block = _allocate_zeros(size)
    if block == 0:
        raise MemoryError
    return block


@helper
def resize(buffer: Buffer, size: int) -> None:
    """Make a buffer hold exactly `size` bytes, keeping what fits."""
    block = _reallocate(buffer.address, size)
    if block == 0:
        raise MemoryError
    buffer.address = block
    buffer.capacity = size


@inlined
def reserve(buffer: Buffer, size: int) -> int:
    """The address of a buffer, grown if need be to at least `size` bytes. It keeps its contents."""
    if size > buffer.capacity:
        resize(buffer, size + (size >> 3) + 64)
    return buffer.address


@inlined
def release(buffer: Buffer) -> None:
    free(buffer.address)
    buffer.address = buffer.capacity = 0


@inlined
def reserve_ints(buffer: Buffer, count: int) -> Ints:
    return as_ints(reserve(buffer, 8 * count))


@inlined
def reserve_nodes(buffer: Buffer, size: int, wide: int) -> Nodes:
    return nodes_at(reserve(buffer, size << wide), size, wide)


@inlined
def span(nodes: Nodes, start: int, end: int) -> Nodes:
    """`nodes[start:end]`, in place."""
    return nodes_at(nodes.address + (start << nodes.wide), end - start, nodes.wide)


@inlined
def paste(to: Nodes, start: int, source: Nodes) -> int:
    """Write `source` into `to` from `start`, and return where it ends."""
    _move_few(to.address + (start << to.wide), source.address, source.size << to.wide)
    return start + source.size


@inlined
def value_place(nodes: Nodes, node: int) -> Floats:
    """Where a node's value lies, if the nodes have values. Setting its opcode makes that NaN."""
    return as_floats(nodes.address + (node << WITH_VALUES) + 8)


@inlined
def is_real(nodes: Nodes, node: int) -> bool:
    """Whether it is a real constant that has been given its value."""
    return nodes.wide == WITH_VALUES and not math.isnan(value_place(nodes, node)[0])


@traced
def _compare(one: Lanes, other: Lanes, size: Lanes) -> Lanes:
    return size.astype(np.int32).call("memcmp", one, other, size)


@inlined
def is_same(one: Nodes, other: Nodes) -> bool:
    """Whether they are the same opcodes, with the same values."""
    if one.size != other.size:
        return False
    if one.address == other.address:
        return True
    return _compare(one.address, other.address, one.size << one.wide) == 0
