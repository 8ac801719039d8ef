"""Many structs side by side, as a population's individuals are."""

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import compile_routine
from pygpquick.native.structs import Buffer, aligned, layout

_as_dtype = functools.cache(np.dtype)  # NumPy takes long to read a ctypes class.


@functools.cache
def _freeing_routine() -> Callable[[int, int, int], None]:
    """It frees blocks whose addresses lie `step` bytes apart, far sooner than Python would."""

    def routine(first: Lanes, length: Lanes, step: Lanes) -> None:
        with length.steps(step, []) as at:
            block = (first + at).load(np.int64)
            block.call("PyMem_RawFree", block)

    return ctypes.PYFUNCTYPE(None, *[ctypes.c_int64] * 3)(compile_routine(routine))


class StructArray:
    """Zeroed structs. `array[field]` is a NumPy view of one field of them all."""

    _buffers: tuple[int, ...] = ()  # the addresses of those in the first struct

    def __init__(self, cls: type, count: int) -> None:
        fields, memory = layout(cls)
        block = aligned(ctypes.sizeof(memory) * count)  # NumPy asks for huge pages.
        self.records: Any = (memory * count).from_buffer(block.data)
        self._columns: Any = np.frombuffer(memoryview(self.records), _as_dtype(memory))
        self._address = ctypes.addressof(self.records)
        if count and (names := [name for name, kind in fields.items() if kind is Buffer]):
            self._free = _freeing_routine()
            self._buffers = tuple(self._address + getattr(memory, name).offset for name in names)

    def __getitem__(self, field: str) -> NDArray[Any]:
        return self._columns[field]

    def __del__(self, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        for first in () if is_exiting() else self._buffers:  # By then the routine may be gone.
            self._free(first, self._columns.nbytes, self._columns.itemsize)
