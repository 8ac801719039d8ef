"""Teaches Numba our structs and `Nodes`. Importing it imports Numba."""

import ctypes
import operator
import typing
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

from pygpquick.native import llvm
from pygpquick.native.llvm import BYTE, WORD
from pygpquick.native.structs import ARRAYS, WITH_VALUES, Buffer, Nodes, layout, struct_class


class StructPointer(types.Type):
    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}*")

    @property
    def key(self) -> type:
        return self.cls  # Numba would compare names, which two classes can share.


class NodesType(types.Type):
    pass


NODES = NodesType("Nodes")
_NO_VALUE = WORD(0x7FF8 << 48)  # the bits of NaN
_SIMPLE = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    type(None): types.none,
    Nodes: NODES,
}
extending.register_model(StructPointer)(extending.models.OpaqueModel)


@extending.register_model(NodesType)
class _NodesModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [(field[0], types.int64) for field in Nodes._fields_])


for _field in Nodes._fields_:
    extending.make_attribute_wrapper(NodesType, _field[0], _field[0])


def numba_type(kind: Any) -> Any:
    if kind in ARRAYS:
        return types.CPointer(getattr(types, ARRAYS[kind]))
    if typing.get_origin(kind) is tuple:
        return types.Tuple([numba_type(item) for item in typing.get_args(kind)])
    return _SIMPLE.get(kind) or StructPointer(struct_class(kind))


def _advance(builder: Any, pointer: Any, offset: Any) -> Any:
    """A pointer to a struct, moved on by `offset` bytes."""
    return builder.gep(pointer, [offset], source_etype=BYTE)


@extending.unbox(StructPointer)
@extending.unbox(types.CPointer)
def _unbox_pointer(kind: Any, boxed: Any, c: Any) -> Any:
    pointer = c.pyapi.long_as_voidptr(boxed)
    return extending.NativeValue(c.builder.bitcast(pointer, c.context.get_value_type(kind)))


@extending.unbox(NodesType)
def _unbox_nodes(kind: Any, boxed: Any, c: Any) -> Any:
    pointer = _unbox_pointer(types.CPointer(NODES), boxed, c).value
    return extending.NativeValue(c.builder.load(pointer, typ=c.context.get_value_type(NODES)))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructPointer

    def generic_resolve(self, struct: Any, name: str) -> Any:
        kind = layout(struct.cls).fields.get(name)
        return None if kind is None else numba_type(kind)


def _locate(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> tuple[Any, Any]:
    """The Numba type of a field, and a pointer to it."""
    fields, memory = layout(struct.cls)
    kind = numba_type(fields[name])
    place = _advance(builder, pointer, WORD(getattr(memory, name).offset))
    return kind, builder.bitcast(place, context.get_value_type(types.CPointer(kind)))


@extending.lower_getattr_generic(StructPointer)
def get_field(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    kind, place = _locate(context, builder, struct, pointer, name)
    if kind == StructPointer(Buffer):  # A buffer lies inside its struct.
        return builder.bitcast(place, context.get_value_type(kind))
    return context.unpack_value(builder, kind, place)


@extending.lower_setattr_generic(StructPointer)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, place = _locate(context, builder, signature.args[0], args[0], name)
    value = context.cast(builder, args[1], signature.args[1], kind)
    context.pack_value(builder, kind, value, place)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        container = args[0]
        if isinstance(container, StructPointer):
            return templates.signature(container, container, types.int64)
        return types.int64(NODES, types.int64) if container == NODES else None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return types.none(NODES, types.int64, types.int64) if args[0] == NODES else None


@extending.lower_builtin(operator.getitem, StructPointer, types.int64)
def _get_struct(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    size = ctypes.sizeof(layout(signature.args[0].cls).memory)
    return _advance(builder, args[0], builder.mul(args[1], WORD(size)))


def _at_opcode(
    context: Any, builder: Any, nodes: Any, index: Any, emit: Callable[[Any, Any], None]
) -> None:
    """Branch on the width of the nodes, and call `emit(pointer, type)` in each branch."""
    nodes = cgutils.create_struct_proxy(NODES)(context, builder, value=nodes)
    with builder.if_else(cgutils.is_true(builder, nodes.wide)) as (if_wide, if_narrow):
        with if_wide:
            _emit_at(builder, nodes, builder.shl(index, nodes.wide), ir.IntType(16), emit)
        with if_narrow:
            _emit_at(builder, nodes, index, BYTE, emit)


def _emit_at(
    builder: Any, nodes: Any, offset: Any, kind: Any, emit: Callable[[Any, Any], None]
) -> None:
    place = _advance(builder, builder.inttoptr(nodes.address, llvm.pointer_type(BYTE)), offset)
    emit(builder.bitcast(place, llvm.pointer_type(kind)), kind)


@extending.lower_builtin(operator.getitem, NodesType, types.int64)
def _get_opcode(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    nodes, index = args
    result = cgutils.alloca_once(builder, WORD)

    def read(place: Any, opcode: Any) -> None:
        builder.store(builder.zext(builder.load(place, typ=opcode), WORD), result)

    _at_opcode(context, builder, nodes, index, read)
    return builder.load(result, typ=WORD)


@extending.lower_builtin(operator.setitem, NodesType, types.int64, types.int64)
def _set_opcode(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    nodes, index, value = args

    def write(place: Any, opcode: Any) -> None:
        builder.store(builder.trunc(value, opcode), place)
        if opcode != BYTE:
            wide = cgutils.create_struct_proxy(NODES)(context, builder, value=nodes).wide
            with builder.if_then(builder.icmp_signed("==", wide, WORD(WITH_VALUES))):
                words = builder.bitcast(place, llvm.pointer_type(WORD))
                builder.store(value, words)
                builder.store(_NO_VALUE, builder.gep(words, [WORD(1)], source_etype=WORD))

    _at_opcode(context, builder, nodes, index, write)
    return context.get_dummy_value()
