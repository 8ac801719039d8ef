"""Teaches Numba our helpers, and compiles kernels. Importing it imports Numba."""

import functools
import typing
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import callconv, cgutils, config, event
from numba.core.typing import templates

from pygpquick.native import llvm, markers, pipeline
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD
from pygpquick.native.machine_code import MachineCode
from pygpquick.native.numba_types import NODES, StructPointer, get_field, numba_type


def _define(function: Any, signature_for: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Let kernels call `function`, whose code `emit` writes in place."""

    class Template(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            return signature_for(*args)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, types.VarArg(types.Any))(emit)


def _emit_invoke(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    code = get_field(context, builder, signature.args[0], args[0], "code")
    return _emit_call(context, builder, code, signature.args, args)


def _emit_invoke_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _emit_call(context, builder, args[0], signature.args[1:], args[1:])


def _emit_call(context: Any, builder: Any, code: Any, kinds: Any, args: Any) -> Any:
    prototype = context.call_conv.get_function_type(types.int64, kinds)
    result = cgutils.alloca_once(builder, WORD)
    exception = cgutils.alloca_once(builder, callconv.excinfo_ptr_t, zfill=True)
    outcome = llvm.call_address(builder, code, prototype, [result, exception, *args])
    raised = builder.load(exception, typ=callconv.excinfo_ptr_t)
    status = context.call_conv._get_return_status(builder, outcome, raised)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return builder.load(result, typ=WORD)


def _emit_nodes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, args)


_define(markers.invoke, lambda *args: types.int64(*args), _emit_invoke)
_define(markers.invoke_at, lambda *args: types.int64(*args), _emit_invoke_at)
_define(markers.nodes_at, lambda *args: NODES(types.int64, types.int64, types.int64), _emit_nodes)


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
    @functools.cache
    def compiled(*args: Any) -> Any:
        return pipeline.compile_to_ir(function, args, inline=inline)

    def signature_for(*args: Any) -> Any:
        return compiled(*map(types.unliteral, args)).signature

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = compiled(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, args)

    _define(function, signature_for, emit)


def _register_recursive(function: Any, _: None) -> None:
    """Callers know it only by name, so it need not be compiled before them."""
    hints = typing.get_type_hints(function)
    result, kinds = numba_type(hints.pop("return")), tuple(map(numba_type, hints.values()))
    name = f"{function.__module__}.{function.__qualname__}"
    pipeline.called_by_name[name] = functools.cache(
        lambda: pipeline.compile_under_name(function, kinds, result, name)
    )

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = context.call_conv.get_function_type(result, kinds)
        called = cgutils.get_or_insert_function(builder.module, prototype, name)
        status, value = context.call_conv.call_function(builder, called, result, kinds, args)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    _define(function, lambda *args: result(*kinds), emit)


_REGISTER: dict[str, Callable[[Any, Any], None]] = {
    "helper": _register_helper,
    "recursive": _register_recursive,
    "traced": _register_traced,
    "cast": _register_cast,
}


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        for announce in markers.on_compile:
            announce()

    def on_end(self, _: Any) -> None:
        pass


def announcing() -> Any:
    """A block in which any compiling is announced to `markers.on_compile`."""
    return event.install_listener("numba:compile", _Announcer())


def require_jit() -> None:
    config.reload_config()
    if config.DISABLE_JIT:
        raise markers.JitDisabled(markers.JIT_DISABLED)


def prepare() -> None:
    """Teach Numba the helpers that have been defined since it last compiled."""
    require_jit()
    while markers.pending:
        role, marked, detail = markers.pending.pop()
        _REGISTER[role](marked, detail)


def compile_kernel(function: Any, kinds: list[Any], result: Any, name: str) -> MachineCode:
    prepare()
    arguments = tuple(map(numba_type, kinds))
    return pipeline.compile_to_machine_code(function, arguments, numba_type(result), name)
