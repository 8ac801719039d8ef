"""Teaches Numba our structs and helpers, and compiles kernels. Importing it imports Numba."""

import ctypes
import inspect
import operator
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, event
from numba.core.typing import templates

from pygpquick.native import cache, jit, sources
from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import ARRAYS, Buffer, Nodes, layout, pointee

WORD = ir.IntType(64)
BYTE_POINTER = ir.IntType(8).as_pointer()


class StructPointer(types.Type):
    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}*")


class NodesType(types.Type):
    pass


NODES = NodesType("Nodes")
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
    return _SIMPLE.get(kind) or StructPointer(pointee(kind))


def _advance(builder: Any, pointer: Any, offset: Any, to: Any = BYTE_POINTER) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), to)


@extending.unbox(StructPointer)
@extending.unbox(types.CPointer)
def _unbox_pointer(kind: Any, boxed: Any, c: Any) -> Any:
    pointer = c.pyapi.long_as_voidptr(boxed)
    return extending.NativeValue(c.builder.bitcast(pointer, c.context.get_value_type(kind)))


@extending.unbox(NodesType)
def _unbox_nodes(kind: Any, boxed: Any, c: Any) -> Any:
    pointer = _unbox_pointer(types.CPointer(NODES), boxed, c).value
    return extending.NativeValue(c.builder.load(pointer))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructPointer

    def generic_resolve(self, struct: Any, name: str) -> Any:
        kind = layout(struct.cls).fields.get(name)
        return kind and numba_type(kind)


def _locate(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> tuple[Any, Any]:
    fields, memory = layout(struct.cls)
    kind = numba_type(fields[name])
    to = context.get_data_type(kind).as_pointer()
    return kind, _advance(builder, pointer, WORD(getattr(memory, name).offset), to)


@extending.lower_getattr_generic(StructPointer)
def _get_field(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    kind, place = _locate(context, builder, struct, pointer, name)
    if kind == StructPointer(Buffer):  # A buffer lies inside its struct.
        return builder.bitcast(place, BYTE_POINTER)
    return context.unpack_value(builder, kind, place)


@extending.lower_setattr_generic(StructPointer)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, place = _locate(context, builder, signature.args[0], args[0], name)
    value = context.cast(builder, args[1], signature.args[1], kind)
    context.pack_value(builder, kind, value, place)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], StructPointer):
            return args[0](args[0], types.int64)
        return types.int64(NODES, types.int64) if args[0] == NODES else None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return types.none(NODES, types.int64, types.int64) if args[0] == NODES else None


@extending.lower_builtin(operator.getitem, StructPointer, types.int64)
def _get_struct(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    size = ctypes.sizeof(layout(signature.args[0].cls).memory)
    return _advance(builder, args[0], builder.mul(args[1], WORD(size)))


@extending.lower_builtin(operator.getitem, NodesType, types.int64)
@extending.lower_builtin(operator.setitem, NodesType, types.int64, types.int64)
def _access_opcode(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    nodes = cgutils.create_struct_proxy(NODES)(context, builder, value=args[0])
    result = cgutils.alloca_once(builder, WORD)
    with builder.if_else(cgutils.is_true(builder, nodes.wide)) as branches:
        for branch, opcode in zip(branches, (ir.IntType(16), ir.IntType(8)), strict=True):
            with branch:
                place = builder.gep(builder.inttoptr(nodes.address, opcode.as_pointer()), [args[1]])
                if len(args) == 3:
                    builder.store(builder.trunc(args[2], opcode), place)
                else:
                    builder.store(builder.zext(builder.load(place), WORD), result)
    return context.get_dummy_value() if len(args) == 3 else builder.load(result)


def _define(function: Any, signature_for: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Let kernels call `function`, whose code `emit` writes in place."""

    class Template(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            return signature_for(*args)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, types.VarArg(types.Any))(emit)


def _emit_invoke(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    prototype = context.call_conv.get_function_type(types.int64, signature.args)
    code = _get_field(context, builder, signature.args[0], args[0], "code")
    callee = builder.inttoptr(code, prototype.as_pointer())
    result = cgutils.alloca_once(builder, WORD)
    exception = cgutils.alloca_once(builder, prototype.args[1].pointee, zfill=True)
    outcome = builder.call(callee, [result, exception, *args])
    status = context.call_conv._get_return_status(builder, outcome, builder.load(exception))
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return builder.load(result)


_define(jit.invoke, types.int64, _emit_invoke)
_define(
    jit.nodes_at,
    lambda *args: NODES(*[types.int64] * 3),
    lambda context, builder, signature, args: cgutils.make_anonymous_struct(builder, args),
)


def _register_traced(function: Any, _: None) -> None:
    def signature_for(*args: Any) -> Any:
        pointers = (types.CPointer, StructPointer)
        return types.int64(*(kind if isinstance(kind, pointers) else types.int64 for kind in args))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = [word if word.type == WORD else builder.ptrtoint(word, WORD) for word in args]
        result = function(*(Lanes(builder, word, np.int64) for word in words))
        return WORD(0) if result is None else result.astype(np.int64).value

    _define(function, signature_for, emit)


def _register_cast(function: Any, kind: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    _define(function, lambda address: numba_type(kind)(types.int64), emit)


def _register_helper(function: Any, inline: bool) -> None:
    def choose(*args: Any) -> Any:
        return function

    choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    options = {**jit.OPTIONS, "forceinline": inline}
    extending.overload(function, jit_options=options, strict=False)(choose)


_REGISTER: dict[str, Callable[[Any, Any], None]] = {
    "helper": _register_helper,
    "traced": _register_traced,
    "cast": _register_cast,
}


class Compiled(NamedTuple):
    call: Callable[..., Any]
    address: int
    dispatcher: Any  # owns the code


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        for announce in jit.on_compile:
            announce()

    def on_end(self, _: Any) -> None:
        pass


def build(function: Any, kinds: list[Any], result: Any) -> Compiled:
    """Compile a kernel, or load it from the cache."""
    while jit.pending:
        role, marked, detail = jit.pending.pop()
        _REGISTER[role](marked, detail)
    signature = numba_type(result)(*map(numba_type, kinds))
    structs = [kind.cls for kind in signature.args if isinstance(kind, StructPointer)]
    source = sources.digest_of([__name__, *(each.__module__ for each in (function, *structs))])
    key = source and f"{function.__module__} {source}"
    with event.install_listener("numba:compile", _Announcer()):
        dispatcher = cache.compile_cached(function, signature, jit.OPTIONS, key)
    compiled = dispatcher.overloads[signature.args]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return Compiled(compiled.entry_point, address, dispatcher)
