"""Lets users' Numba code call a program, and their actions call their arguments.

A program's Numba type says only how it is called, so another tree needs no compiling. Importing
this file imports Numba.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import callconv, cgutils, errors
from numba.core.imputils import lower_constant
from numba.core.typing import templates

from pygpquick.errors import InputError
from pygpquick.native import frames, llvm, recursive_code, threaded_code
from pygpquick.native.checked import NO_EXCEPT, checked, has_try
from pygpquick.native.diagnostics import failure_reason
from pygpquick.native.frames import NativeProgram, frame_place
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD
from pygpquick.native.structs import layout
from pygpquick.native.threads import Halted

_NUMBERS = (types.Float, types.Integer, types.Boolean)
_constants: list[Any] = []  # for ever: programs whose addresses are compiled into users' code


class _Called(types.Callable):
    """A type whose values are called. The value itself becomes the first argument."""

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> type:
        return type(self)


class ArgumentType(_Called):
    """An action's argument, not yet evaluated: a node's record, and the frame."""

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        if args or keywords:
            raise errors.TypingError("An action's argument is called with nothing, as in then()")
        return templates.signature(types.float64, recvr=self)


ARGUMENT = ArgumentType("argument")


class ProgramType(_Called):
    """The address of a `NativeProgram`. `actions` is None if it takes no world.

    With several `trees`, each has a name and a type, or None if only other trees may call it.
    """

    def __init__(
        self, inputs: tuple[str, ...], actions: tuple[Any, ...] | None, trees: tuple[Any, ...]
    ) -> None:
        self.inputs = inputs
        self.actions = actions
        self.trees = {name: kind for name, kind in trees if kind}
        self.numbers = {name: number for number, (name, _) in enumerate(trees)}
        self._usage = f"program({', '.join(self._parameters())})"
        super().__init__(
            f"program with the trees {', '.join(self.trees)}" if trees else self._usage
        )

    @property
    def key(self) -> Any:
        """All that code which calls it depends on."""
        trees = [(name, self.numbers[name], kind.key) for name, kind in self.trees.items()]
        return self.inputs, self.actions, tuple(trees)

    def _parameters(self) -> tuple[str, ...]:
        return self.inputs if self.actions is None else ("world", *self.inputs)

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        if self.trees and "main" not in self.trees:
            raise errors.TypingError(
                f"The program has the trees {', '.join(self.trees)}. Call one, as in "
                f"program.{next(iter(self.trees))}(...)"
            )
        args = [types.unliteral(kind) for kind in args]
        numbers = args if self.actions is None else args[1:]
        fits = not keywords and len(args) == len(self._parameters())
        if fits and all(isinstance(kind, _NUMBERS) for kind in numbers):
            world = args[: len(args) - len(numbers)]
            for action in self.actions or ():
                _compile_action(action, world[0])
            floats = [types.float64] * len(numbers)
            return templates.signature(types.float64, *world, *floats, recvr=self)
        if not keywords and self.actions is None and len(args) == 1 and self._is_table(args[0]):
            dtype = types.float32 if args[0].dtype == types.float32 else types.float64
            return templates.signature(types.Array(dtype, 1, "C"), args[0], recvr=self)
        table = ", or with a table that has a row for each case" if self.actions is None else ""
        raise errors.TypingError(
            f"The program is called with ({', '.join(map(str, [*args, *keywords]))}). "
            f"Call it as {self._usage}, with a number for each variable{table}"
        )

    def _is_table(self, kind: Any) -> bool:
        if not isinstance(kind, types.Array) or not isinstance(kind.dtype, _NUMBERS):
            return False
        return kind.ndim == 2 or (kind.ndim == 1 and len(self.inputs) <= 1)


_program_type = functools.cache(ProgramType)


def program_type(
    inputs: tuple[str, ...], actions: tuple[Any, ...] | None, trees: tuple[Any, ...]
) -> ProgramType:
    """`actions` are the user's functions, compiled or not."""
    for action in actions or ():
        if not extending.is_jitted(action) and has_try(action):
            raise InputError(f"{_described(action)} {NO_EXCEPT}")
    return _program_type(inputs, actions and tuple(map(checked, actions)), trees)


def _described(action: Any) -> str:
    code = action.__code__
    return f"The action {action.__name__!r} ({code.co_filename}, line {code.co_firstlineno})"


@extending.register_model(ProgramType)
class _ProgramModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD)


@extending.register_model(ArgumentType)
class _ArgumentModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("record", types.int64), ("frame", types.int64)])


@extending.unbox(ProgramType)
def _unbox_program(kind: Any, boxed: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(boxed, "_address")
    word = c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    return extending.NativeValue(word)


@lower_constant(ProgramType)
def _constant_program(context: Any, builder: Any, kind: Any, program: Any) -> Any:
    _constants.append(program)
    return builder.ptrtoint(context.add_dynamic_addr(builder, program._address, "program"), WORD)


def _field(program: Lanes, name: str) -> Lanes:
    return (program + getattr(layout(NativeProgram).memory, name).offset).load(np.int64)


@templates.infer_getattr
class _TreesByName(templates.AttributeTemplate):
    key = ProgramType

    def resolve(self, program: ProgramType, name: str) -> ProgramType | None:
        return program.trees.get(name)


@extending.lower_getattr_generic(ProgramType)
def _get_tree(context: Any, builder: Any, kind: ProgramType, program: Any, name: str) -> Any:
    trees = _field(Lanes(builder, program, np.int64), "trees")
    return (trees + 8 * kind.numbers[name]).load(np.int64).value


def _poll(context: Any, builder: Any, halt: Lanes) -> None:
    """So that a simulation stops when its run does."""
    with cgutils.if_unlikely(builder, (halt.atomic_load() != 0).value):
        context.call_conv.return_user_exc(builder, Halted, ())


def _call_address(
    context: Any, builder: Any, code: Lanes, result: Any, arguments: list[Lanes]
) -> Any:
    """Call a compiled function of integers, and pass on any exception."""
    prototype = context.call_conv.get_function_type(result, [types.int64] * len(arguments))
    place = cgutils.alloca_once(builder, context.get_value_type(result))
    exception = cgutils.alloca_once(builder, callconv.excinfo_ptr_t, zfill=True)
    words = [place, exception, *(argument.value for argument in arguments)]
    outcome = llvm.call_address(builder, code.value, prototype, words)
    raised = builder.load(exception, typ=callconv.excinfo_ptr_t)
    status = context.call_conv._get_return_status(builder, outcome, raised)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return builder.load(place, typ=context.get_value_type(result))


def _run_record(context: Any, builder: Any, record: Lanes, frame: Lanes) -> Any:
    code = recursive_code.handler_of(record, frame)
    return _call_address(context, builder, code, types.float64, [record, frame])


@extending.lower_builtin(ArgumentType, ArgumentType)
def _call_argument(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    record, frame = (Lanes(builder, builder.extract_value(args[0], at), np.int64) for at in (0, 1))
    _poll(context, builder, (frame + 8 * frames.HALT).load(np.int64))
    limit = (frame + 8 * frames.STACK_LIMIT).load(np.uint64)
    with cgutils.if_unlikely(builder, (limit > frame.stack_space(1)).value):
        message = "The program's actions use too much stack at this depth. Set limits.depth."
        context.call_conv.return_user_exc(builder, RecursionError, (message,))
    return _run_record(context, builder, record, frame)


@extending.lower_builtin(ProgramType, ProgramType, types.VarArg(types.Any))
def _call_program(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    program = Lanes(builder, args[0], np.int64)
    _poll(context, builder, _field(program, "halt"))
    if isinstance(signature.return_type, types.Array):
        on_rows = _on_rows(len(kind.inputs), signature.return_type.dtype, signature.args[1].ndim)
        plain = templates.signature(signature.return_type, *signature.args)
        return context.compile_internal(builder, on_rows, plain, args)

    count = len(kind.inputs)
    below = count + (frames.RESULT_WORDS if kind.actions is None else len(kind.actions))
    frame = program.stack_space(below + frames.HEADER_WORDS) + 8 * below
    for index, value in enumerate(args[len(args) - count :]):
        (frame + frame_place(index)).store(Lanes(builder, value, np.float64))
    if kind.actions is None:
        return threaded_code.emit_run(builder, _field(program, "start"), frame)

    world_type = signature.args[1]
    world = cgutils.alloca_once_value(builder, _borrowed(context, builder, world_type, args[1]))
    (frame + 8 * frames.WORLD).store(Lanes(builder, builder.ptrtoint(world, WORD), np.int64))
    (frame + 8 * frames.STACK_LIMIT).store(frame.like(0))
    (frame + 8 * frames.HALT).store(_field(program, "halt"))
    for index, action in enumerate(kind.actions):
        code = builder.ptrtoint(_action_handler(context, builder.module, action, world_type), WORD)
        (frame + frame_place(count + index)).store(Lanes(builder, code, np.int64))
    return _run_record(context, builder, _field(program, "start"), frame)


def _borrowed(context: Any, builder: Any, kind: Any, world: Any) -> Any:
    """An array without its reference count, which would cost more than most actions do."""
    if not isinstance(kind, types.Array):
        return world
    array = context.make_array(kind)(context, builder, value=world)
    array.meminfo = cgutils.get_null_value(array.meminfo.type)
    return array._getvalue()


def _compile_action(action: Any, world_type: Any) -> Any:
    code = action.py_func.__code__
    defaults = action.py_func.__defaults__ or ()
    arity = code.co_argcount - len(defaults) - 1
    args = (world_type, *[ARGUMENT] * arity, *map(types.Omitted, defaults))
    who = _described(action.py_func)
    try:
        action.compile(args)
    except Exception as error:
        reason = failure_reason(error)
        raise errors.TypingError(f"{who} does not compile for {world_type}: {reason}") from None
    compiled = action.overloads[args]
    result = compiled.signature.return_type
    if result != types.none and not isinstance(getattr(result, "type", result), _NUMBERS):
        raise errors.TypingError(f"{who} returns {result}. It must return a number or nothing")
    return compiled


def _action_handler(context: Any, module: Any, action: Any, world_type: Any) -> Any:
    """A handler, in `recursive_code`'s sense, that calls an action."""
    compiled = _compile_action(action, world_type)
    context.add_linking_libs([compiled.library])
    prototype = context.call_conv.get_function_type(types.float64, [types.int64] * 2)
    handler = ir.Function(module, prototype, module.get_unique_name("action"))
    handler.linkage = "internal"
    builder = ir.IRBuilder(handler.append_basic_block())
    words = context.call_conv.get_arguments(handler)
    record, frame = (Lanes(builder, word, np.int64) for word in words)

    world_value = context.get_value_type(world_type)
    place = (frame + 8 * frames.WORLD).load(np.int64).value
    args = [builder.load(builder.inttoptr(place, llvm.pointer_type(world_value)), typ=world_value)]
    arity = compiled.signature.args.count(ARGUMENT)
    for argument in recursive_code.argument_records(record, arity):
        args.append(cgutils.make_anonymous_struct(builder, [argument.value, frame.value]))
    args += [context.get_constant_null(kind) for kind in compiled.signature.args[len(args) :]]
    value = context.call_internal(builder, compiled.fndesc, compiled.signature, args)

    result = compiled.signature.return_type
    optional = types.Optional(types.float64)
    maybe = context.make_helper(builder, optional, context.cast(builder, value, result, optional))
    number = builder.select(cgutils.as_bool_bit(builder, maybe.valid), maybe.data, llvm.DOUBLE(0))
    context.call_conv.return_value(builder, number)
    return handler


@functools.cache
def _on_rows(inputs: int, dtype: Any, dimensions: int) -> Callable[..., Any]:
    """The body of `program(table)`."""
    message = f"The program needs a table with a column for each of its {inputs} variables."
    needs_columns = dimensions == 2 and inputs > 0

    def on_rows(program: Any, table: Any) -> Any:
        if needs_columns and table.shape[-1] != inputs:
            raise ValueError(message)
        values = np.empty(len(table), dtype)
        _fill_values(program, np.asarray(table, dtype), values)
        return values

    return on_rows


@extending.intrinsic
def _fill_values(typing: Any, program: Any, table: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        rows = context.make_array(table)(context, builder, value=args[1])
        results = context.make_array(values)(context, builder, value=args[2])
        strides = cgutils.unpack_tuple(builder, rows.strides)
        data = [builder.ptrtoint(array.data, WORD) for array in (rows, results)]
        words = [args[0], data[0], results.nitems, strides[0], strides[-1], data[1]]
        arguments = [Lanes(builder, word, np.int64) for word in words]
        closure = _field(arguments[0], f"on_{values.dtype}_rows")
        _call_address(context, builder, closure.load(np.int64), types.int64, [closure, *arguments])

    return types.none(program, table, values), emit
