"""Python and kernels see the same fields, and memory lives exactly as long as its struct."""

import tracemalloc
import weakref
from collections.abc import Sequence

import numpy as np
import pytest

from pygpquick.native.jit import kernel
from pygpquick.native.memory import paste, release, reserve_ints, span
from pygpquick.native.struct_arrays import StructArray
from pygpquick.native.structs import (
    Buffer,
    Floats,
    Nodes,
    Struct,
    address_of,
    aligned,
)

MEGABYTE = 2**20


class Item(Struct):
    flag: bool
    count: int
    weight: float
    scratch: Buffer


class Holder(Struct):
    values: Floats
    item: Item
    items: Sequence[Item]
    nodes: Nodes


@kernel
def update(holder: Holder, index: int) -> float:
    holder.item.flag = not holder.item.flag
    holder.item.count += holder.nodes[index]
    holder.items[index].weight = holder.values[index]
    holder.values[index] = holder.item.weight
    return holder.items[index].count / 2


@kernel
def append(items: Sequence[Item], index: int, count: int) -> int:
    """Add the next `count` whole numbers to an item's buffer, and sum all that it holds."""
    item = items[index]
    numbers = reserve_ints(item.scratch, item.count + count)
    for number in range(item.count, item.count + count):
        numbers[number] = number
    item.count += count
    total = 0
    for place in range(item.count):
        total += numbers[place]
    return total


@kernel
def empty(item: Item) -> None:
    release(item.scratch)


@kernel
def push_front(nodes: Nodes, opcode: int) -> None:
    paste(nodes, 1, span(nodes, 0, nodes.size - 1))
    nodes[0] = opcode


@pytest.fixture
def megabytes_held():
    append.compile()
    empty.compile()
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[0] // MEGABYTE
    tracemalloc.stop()


def test_kernels_and_python_share_every_kind_of_field():
    items = StructArray(Item, 3)
    items["count"][:] = [1, 3, 5]
    item = Item(count=2**40, weight=0.25)
    nodes = Nodes.of(np.array([7, 8, 300], np.uint16))
    holder = Holder(values=np.array([1.5, 2.5, 3.5]), item=item, items=items, nodes=nodes)
    assert update(holder, 2) == 2.5
    assert (item.flag, item.count) == (True, 2**40 + 300)
    assert items["weight"].tolist() == [0, 0, 3.5]
    assert holder.values.tolist() == [1.5, 2.5, 0.25]


def test_a_struct_keeps_alive_what_it_points_to_and_no_longer():
    targets = [np.zeros(3), Item(), np.zeros(3, np.uint8)]
    holder = Holder(values=targets[0], item=targets[1], nodes=Nodes.of(targets[2]))
    targets = [weakref.ref(target) for target in targets]
    assert [target() is not None for target in targets] == [True, True, True]
    holder.item = None
    assert [target() is not None for target in targets] == [True, False, True]
    del holder
    assert [target() is not None for target in targets] == [False, False, False]


@pytest.mark.parametrize("array", [np.zeros(4, np.float32), np.zeros(4)[::2]])
def test_an_array_of_another_type_or_with_gaps_is_refused(array):
    with pytest.raises(TypeError, match="contiguous array of float64"):
        Holder(values=array)


def test_a_buffer_keeps_its_contents_as_it_grows():
    item = Item()
    for count in (1, 10, 100_000):
        assert append(item, 0, count) == sum(range(item.count))
        assert item.scratch.capacity >= 8 * item.count


def test_buffers_are_freed_with_their_struct_or_array(megabytes_held):
    item, items = Item(), StructArray(Item, 2)
    for owner, index in [(item, 0), (items, 0), (items, 1)]:
        append(owner, index, MEGABYTE)  # eight bytes each, and an eighth to spare
    assert megabytes_held() == 27
    del item
    assert megabytes_held() == 18
    del items, owner
    assert megabytes_held() == 0


def test_a_released_buffer_is_freed_at_once(megabytes_held):
    item = Item()
    append(item, 0, MEGABYTE)
    empty(item)
    assert (megabytes_held(), item.scratch.address, item.scratch.capacity) == (0, 0, 0)


def test_a_buffer_that_cannot_grow_stays_as_it_was():
    item = Item()
    append(item, 0, 5)
    with pytest.raises(MemoryError):
        append(item, 0, 2**58)
    assert append(item, 0, 0) == 10


@pytest.mark.parametrize(("dtype", "opcode"), [(np.uint8, 255), (np.uint16, 65535)])
def test_opcodes_of_both_widths_move_over_themselves(dtype, opcode):
    nodes = Nodes.of(np.arange(200, dtype=dtype))
    push_front(nodes, opcode)
    assert nodes.copy().tolist() == [opcode, *range(199)]


def test_aligned_bytes_start_a_cache_line():
    assert [address_of(aligned(size)) % 64 for size in range(1, 20)] == [0] * 19


def test_two_structs_of_one_name_keep_their_own_fields():
    def read_last(fields):
        Twin = type("Twin", (Struct,), {"__annotations__": dict.fromkeys(fields, int)})

        def last(twin: Twin) -> int:
            return twin.last

        return kernel(last)(Twin(last=7))

    assert [read_last(["last"]), read_last(["first", "last"])] == [7, 7]
