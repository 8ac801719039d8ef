"""Reading one slot of many Python objects from a kernel, several times as fast as Python can."""

import ctypes
from typing import Any

import numpy as np

from pygpquick.native.jit import kernel
from pygpquick.native.memory import as_ints
from pygpquick.native.structs import BYTES_HEADER, Ints

_ITEMS = tuple.__basicsize__  # where a tuple has the addresses of its items


def _offset_in(owner: object, part: object) -> int:
    """Where an object holds the address of another. Searching for it assumes no layout."""
    words = (ctypes.c_int64 * (type(owner).__basicsize__ // 8)).from_address(id(owner))
    return 8 * list(words).index(id(part))


@kernel
def _read(
    items: int, count: int, class_offset: int, slot_offset: int, words: int, table: Ints
) -> bool:
    first_class = as_ints(as_ints(items)[0] + class_offset)[0]
    for index in range(count):
        item = as_ints(items)[index]
        if as_ints(item + class_offset)[0] != first_class:
            return False
        value = as_ints(item + slot_offset)[0]
        if value == 0:
            return False
        for word in range(words):
            table[word * count + index] = as_ints(value + BYTES_HEADER)[word]
    return True


def words_in_slot(objects: tuple[Any, ...], value: bytes) -> np.ndarray | None:
    """A column for each object, of the words in the `bytes` that one of its slots holds for life.

    `value` is the first object's, and all are as long. The result is None if some object is of
    another class, or has nothing in the slot.
    """
    first, words = objects[0], len(value) // 8
    offsets = _offset_in(first, type(first)), _offset_in(first, value)
    table = np.empty((words, len(objects)), np.int64)
    is_whole = _read(id(objects) + _ITEMS, len(objects), *offsets, words, table.ravel())
    return table if is_whole else None
