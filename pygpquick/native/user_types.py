"""Means of making the values that users' compiled code is given. Importing it imports Numba."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import boxing, cgutils
from numba.core.typing import templates

from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD
from pygpquick.native.numba_types import StructPointer


def pointer_to(struct: type) -> Any:
    return StructPointer(struct)


class Record(types.Type):
    """A type with named members, which a subclass lists in `members`. Its values never change."""

    members: dict[str, Any]

    @property
    def key(self) -> Any:
        return self.name, *self.members.values()


class _RecordModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Record) -> None:
        super().__init__(manager, kind, list(kind.members.items()))


def define_record(cls: type[Record], *attributes: str) -> None:
    """Teach Numba a subclass, with the members that code may read."""
    extending.register_model(cls)(_RecordModel)
    for name in attributes:
        extending.make_attribute_wrapper(cls, name, name)


def emit_record(context: Any, builder: Any, kind: Record, values: list[Any]) -> Any:
    record = cgutils.create_struct_proxy(kind)(context, builder)
    for name, value in zip(kind.members, values, strict=True):
        setattr(record, name, value)
    return record._getvalue()


def member(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    return getattr(cgutils.create_struct_proxy(kind)(context, builder, value=record), name)


@functools.cache
def constructor(kind: Record) -> Any:
    """For compiled code: a function that makes a record of a tuple of its members."""

    @extending.intrinsic
    def make(typing: Any, members: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, args[0]), members, strict=True)
            pairs = zip(given, kind.members.values(), strict=True)
            values = [context.cast(builder, value, old, new) for (value, old), new in pairs]
            record = emit_record(context, builder, kind, values)
            if context.enable_nrt:
                context.nrt.incref(builder, kind, record)
            return record

        return kind(members), emit

    return make


@functools.cache
def pointer_as(kind: Any) -> Any:
    """For compiled code: a function that gives a pointer to a struct a type of one word."""

    @extending.intrinsic
    def cast(typing: Any, pointer: StructPointer) -> Any:
        return kind(pointer), lambda context, builder, _, args: builder.ptrtoint(args[0], WORD)

    return cast


@functools.cache
def array_view(kind: Any) -> Any:
    """For compiled code: `view(address, shape, bytes between rows)`. It owns no memory."""

    @extending.intrinsic
    def view(typing: Any, address: Any, shape: Any, stride: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            array = context.make_array(kind)(context, builder)
            itemsize = WORD(kind.dtype.bitwidth // 8)
            context.populate_array(
                array,
                data=builder.inttoptr(args[0], array.data.type),
                shape=cgutils.unpack_tuple(builder, args[1]),
                strides=[args[2], itemsize][: kind.ndim],
                itemsize=itemsize,
                meminfo=None,
            )
            return array._getvalue()

        return kind(types.int64, types.UniTuple(types.int64, kind.ndim), types.int64), emit

    return view


@extending.intrinsic
def store_rest(typing: Any, floats: Any, items: Any) -> Any:
    """Store all but the first of a tuple of numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = Lanes(builder, builder.ptrtoint(args[0], WORD), np.int64)
        for index in range(1, len(items)):
            item = builder.extract_value(args[1], index)
            value = context.cast(builder, item, types.unliteral(items[index]), types.float64)
            (first + 8 * (index - 1)).store(Lanes(builder, value, np.float64))

    return types.none(floats, items), emit


class GeneratorType(types.NumPyRandomGeneratorType):
    """A NumPy `Generator` that is only the address of its state. It inherits Numba's methods."""


GENERATOR = GeneratorType("rng")
GENERATOR.name = "Generator"
_BITS = types.NumPyRandomBitGeneratorType("bit_generator")


@extending.register_model(GeneratorType)
class _GeneratorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD)


# It never passes to or from Python, but Numba writes that code for each helper that takes it.
extending.box(GeneratorType)(boxing.box_unsupported)
extending.unbox(GeneratorType)(boxing.unbox_unsupported)


@templates.infer_getattr
class _GeneratorAttributes(templates.AttributeTemplate):
    key = GeneratorType

    def resolve_bit_generator(self, rng: GeneratorType) -> Any:
        return _BITS


@extending.intrinsic
def state_of(typing: Any, rng: Any) -> Any:
    return types.int64(rng), lambda context, builder, signature, args: args[0]


def define_bits(writers: dict[str, tuple[Any, Callable[..., None]]]) -> None:
    """Give Numba's methods their bits: a prototype and a writer for `next_uint64` and the rest."""

    @extending.lower_getattr(GeneratorType, "bit_generator")
    def get_bit_generator(context: Any, builder: Any, kind: Any, state: Any) -> Any:
        bits = cgutils.create_struct_proxy(_BITS)(context, builder)
        bits.state = state
        for name, (prototype, write) in writers.items():
            function = ir.Function(builder.module, prototype, builder.module.get_unique_name(name))
            function.linkage = "internal"
            write(ir.IRBuilder(function.append_basic_block()), *function.args)
            setattr(bits, f"fnptr_{name}", builder.ptrtoint(function, WORD))
        return bits._getvalue()
