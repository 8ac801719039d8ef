"""A NumPy `Generator` that draws from a `Stream`, as users' compiled functions do."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.core.random import Stream, hashed
from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import compile_functions, function_of_word
from pygpquick.native.structs import address_of, layout

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _next_word(stream: Lanes) -> Lanes:
    fields = layout(Stream).memory
    key, drawn = stream + fields.key.offset, stream + fields.drawn.offset
    drawn.store(drawn.load(np.int64) + 1)
    return hashed(key.load(np.uint64), drawn.load(np.int64))


WRITERS = {
    "next_uint64": function_of_word(np.uint64, _next_word),
    "next_uint32": function_of_word(np.uint32, lambda stream: _next_word(stream) >> 32),
    "next_double": function_of_word(
        np.float64, lambda stream: (_next_word(stream) >> 11).astype(np.float64) * 2.0**-53
    ),
}


@functools.cache
def _functions() -> list[int]:
    return [compile_functions(prototype, [write])[0] for prototype, write in WRITERS.values()]


class StreamBits(np.random.BitGenerator):
    """It has a `stream` of its own, so a function may keep it for as long as it likes."""

    def __init__(self, key: int = 0, drawn: int = 0) -> None:
        super().__init__(0)
        self.stream = Stream(key=key, drawn=drawn)
        # `random_tree` first offers this its size and set, so that it gives the tree which it would
        # in compiled code.
        self.build_uniform: Callable[[int, Any], Any] = lambda size, primitives: None
        # NumPy's `bitgen_t`: the state, the three functions, and the first again as `next_raw`.
        fields = (ctypes.c_int64 * 5).from_address(_capsule_pointer(self.capsule, b"BitGenerator"))
        fields[:] = [address_of(self.stream), *_functions(), _functions()[0]]

    @property
    def state(self) -> Any:
        place = {"key": self.stream.key, "drawn": self.stream.drawn}
        return {"bit_generator": type(self).__name__, "state": place}

    @state.setter
    def state(self, state: Any) -> None:
        self.stream.key, self.stream.drawn = state["state"]["key"], state["state"]["drawn"]

    def spawn(self, n_children: int) -> list[Any]:
        return [np.random.PCG64(seed) for seed in self.random_raw(n_children).tolist()]

    def __reduce__(self) -> tuple[Any, ...]:
        return StreamBits, (self.stream.key, self.stream.drawn)
