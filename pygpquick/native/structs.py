"""C structs, declared by annotations and shared between Python and kernels.

A kernel takes a struct by pointer: one word, no reference counting, and fields it can change.
Fields may be `int`, `float`, `bool`, `Nodes`, a `Buffer`, an array type from below, another
struct, or a `Sequence` of structs. Arrays are bare pointers, with no length and no bounds check.
"""

import ctypes
import functools
import inspect
import operator
import typing
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
ARRAYS: dict[Any, str] = {
    Bytes: "uint8",
    Ints: "int64",
    Ints32: "int32",
    Floats: "float64",
    Floats32: "float32",
}
CACHE_LINE = 64
BYTES_HEADER = bytes.__basicsize__ - 1  # The contents of a `bytes` lie this far from its `id`.

_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


# In a set with real constants, a node is a record. Its value is NaN unless it is such a constant.
NODE_RECORD = np.dtype([("opcode", "<i8"), ("value", "<f8")])
WITH_VALUES = 4  # `wide` for those
NODE_TYPES: dict[int, np.dtype[Any]] = {
    0: np.dtype(np.uint8),
    1: np.dtype(np.uint16),
    WITH_VALUES: NODE_RECORD,
}


class Nodes(ctypes.Structure):
    """A run of nodes that someone else owns, of `1 << wide` bytes each. Indexing gives opcodes."""

    _fields_ = (("address", ctypes.c_int64), ("size", ctypes.c_int64), ("wide", ctypes.c_int64))

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Nodes":
        """A view of a contiguous array of opcodes."""
        nodes = cls(array.ctypes.data, array.size, array.itemsize.bit_length() - 1)
        nodes._owner = array
        return nodes

    def copy(self) -> NDArray[Any]:
        """The opcodes, in a new array."""
        array = np.empty(self.size, NODE_TYPES[self.wide])
        ctypes.memmove(array.ctypes.data, self.address, array.nbytes)
        return array

    if typing.TYPE_CHECKING:  # Indexing exists only in kernels.

        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, opcode: int) -> None: ...


class Buffer(ctypes.Structure):
    """Memory that kernels grow on demand. It is freed with the struct that holds it."""

    _fields_ = (("address", ctypes.c_int64), ("capacity", ctypes.c_int64))

    @staticmethod
    def native_fields() -> dict[str, Any]:
        return {"address": int, "capacity": int}


_STORED: dict[Any, Any] = {
    int: ctypes.c_int64,
    float: ctypes.c_double,
    bool: ctypes.c_bool,
    Nodes: Nodes,
    Buffer: Buffer,
}


class Layout(NamedTuple):
    fields: dict[str, Any]
    memory: type[ctypes.Structure]


@functools.cache
def layout(cls: Any) -> Layout:
    """The fields of a struct class, or of any class that lists them in `native_fields()`."""
    fields = cls.native_fields() if hasattr(cls, "native_fields") else typing.get_type_hints(cls)
    stored = [(name, _STORED.get(kind, ctypes.c_int64)) for name, kind in fields.items()]
    return Layout(fields, type(cls.__name__, (ctypes.Structure,), {"_fields_": stored}))


def aligned(size: int) -> Bytes:
    """Zeroed bytes that share no cache line with anything else."""
    block = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    start = -block.ctypes.data % CACHE_LINE
    return block[start : start + size]


class _ReadOnlyMemory:
    def __init__(self, array: NDArray[Any]) -> None:
        interface = array.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], True)}
        self._array = array


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that cannot be made writeable, and whose `base` does not lead back to the array."""
    return np.asarray(_ReadOnlyMemory(array))


class Struct:
    """Base of the structs. Fields start at zero, and keep alive what they point to."""

    def __init_subclass__(cls) -> None:
        """A property reads a field several times as fast as `__getattr__` does."""
        for name, kind in inspect.get_annotations(cls).items():
            if kind in _STORED:
                setattr(cls, name, property(operator.attrgetter(f"_memory.{name}")))

    def __init__(self, laid_out_as: type | None = None, /, **values: Any) -> None:
        fields, memory = layout(laid_out_as or type(self))
        padded = (ctypes.c_char * (ctypes.sizeof(memory) + 2 * CACHE_LINE))()
        block = memory.from_buffer(padded, CACHE_LINE)
        self.__dict__.update(_fields=fields, _memory=block, _address=ctypes.addressof(block))
        for name, value in values.items():
            setattr(self, name, value)

    if typing.TYPE_CHECKING:
        _address: int  # At run time, an annotation would make it a field.
    else:

        def __getattr__(self, name):
            return getattr(self.__dict__.get("_memory"), name)

        def __setattr__(self, name, value):
            kind = self._fields[name]
            if kind is Nodes:  # Keep its array alive, but read the field, which kernels may change.
                self.__dict__[f"_{name}"] = value
            elif kind not in _STORED:  # A pointer: Python reads back the object itself.
                self.__dict__[name] = value
                value = address_of(value, kind)
            setattr(self._memory, name, value)

        def __del__(self, free=_free, buffer=Buffer):  # At exit, the globals may be gone.
            for name, kind in self._fields.items():
                if kind is buffer:
                    free(getattr(self._memory, name).address)


class _AddressTable(np.ndarray):
    structs: list[Struct]


def address_table(structs: list[Struct]) -> Ints:
    """The addresses of some structs, in an array that keeps them alive as `structs`."""
    table = np.array([address_of(each) for each in structs], np.int64).view(_AddressTable)
    table.structs = structs
    return table


def address_of(value: Any, kind: Any = None) -> int:
    """Where a struct or array lies. An array must be what the annotation `kind` promises."""
    if isinstance(value, Struct):
        return value._address
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.dtype != ARRAYS.get(kind, value.dtype):
            raise TypeError(
                f"A struct's field needs a contiguous array of {ARRAYS.get(kind)}, and this one "
                f"has {value.dtype} with strides {value.strides}."
            )
        return value.ctypes.data
    if isinstance(value, ctypes.Structure):
        return ctypes.addressof(value)
    return 0 if value is None else value._address


def struct_class(kind: Any) -> type:
    """The struct class that a field or argument annotated `kind` points to."""
    return typing.get_args(kind)[0] if typing.get_origin(kind) is Sequence else kind
