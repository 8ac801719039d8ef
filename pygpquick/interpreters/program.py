"""`Tree.compile()`: a tree as a function, for Python and for users' compiled code."""

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.core.resources import require_memory
from pygpquick.errors import InputError, brief
from pygpquick.interpreters.actions import make_interpreter
from pygpquick.interpreters.api import depth_bound, evaluate_inputs, require_values
from pygpquick.interpreters.one_case import (
    MAX_ACTION_DEPTH,
    WORDS_PER_NODE,
    Decoder,
    Signature,
    TooDeep,
    decode,
    decoder_for,
)
from pygpquick.interpreters.rows import Rows, rows_for
from pygpquick.native import jit
from pygpquick.native.frames import NativeProgram
from pygpquick.native.jit import kernel
from pygpquick.native.python_calls import python_function
from pygpquick.native.structs import Buffer, Nodes, Struct, address_of
from pygpquick.native.threads import shared_counter
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, view_of

_NEVER_HALTED = shared_counter()
_MOST_INPUTS = 255  # With more, a Python call goes by way of `evaluate`.


class _Code(Struct):
    storage: Buffer
    decoder: Decoder  # It holds the constants.


@kernel
def _decode(code: _Code, nodes: Nodes, depth: int) -> int:
    return decode(code.decoder, nodes, depth, code.storage)


def attach_rows(
    program: NativeProgram, primitives: PrimitiveSet, signature: Signature
) -> list[Rows]:
    """Let compiled code call the program on tables, for as long as what is returned lives."""
    if signature.actions is not None:
        return []
    single = rows_for(primitives, signature.inputs, np.float32, primitives.definitions)
    double = rows_for(primitives, signature.inputs, np.float64, primitives.definitions)
    program.on_float32_rows = address_of(single.closure())
    program.on_float64_rows = address_of(double.closure())
    return [single, double]


class Program:
    """A tree that can be called. Get one from `Tree.compile()`.

    `program(x, y)` takes a number for each of `tree.primitives.variables` and gives a float, and
    `program(X)` takes what `evaluate` does and gives an array. With actions, the world comes first.
    It can be passed to a `numba.njit` function and called there, on any number of threads.
    """

    # `__call__` is a slot, so that a call goes straight to machine code.
    __slots__ = ("__call__", "_address", "_kept", "_signature", "_start", "_tree", "_type")
    __call__: Callable[..., Any]

    def __init__(self, tree: Tree, signature: Signature) -> None:
        primitives = tree.primitives
        require_values([tree], primitives, with_actions=signature.actions is not None)
        require_memory(8 * WORDS_PER_NODE * tree.size, "Compiling the tree", "Use `evaluate`.")
        self._tree = tree
        self._signature = signature
        self._type = None
        if signature.actions is None:
            code = self._decode()
            otherwise = functools.partial(_call_on_columns, tree, signature.inputs)
            self.__call__ = otherwise
            if len(signature.inputs) <= _MOST_INPUTS:
                self.__call__ = python_function(self._start, len(signature.inputs), otherwise, code)
        elif tree.depth > MAX_ACTION_DEPTH:
            raise TooDeep
        else:
            self.__call__ = _with_actions(tree, signature.inputs)

    def _decode(self) -> _Code:
        tree = self._tree
        decoder = decoder_for(tree.primitives, self._signature, tree.primitives.definitions)
        code = _Code(decoder=decoder)
        self._start = _decode(code, view_of(tree), tree.depth if decoder.has_actions else 0)
        self._kept: list[object] = [code]
        return code

    @property
    def tree(self) -> Tree:
        return self._tree

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this as the program is passed to compiled code, and then `_address`."""
        with jit.lock:
            if self._type is None:
                from pygpquick.native.programs import program_type

                if self._signature.actions is not None:
                    self._decode()
                native = NativeProgram(
                    start=self._start,
                    halt=_NEVER_HALTED,
                    nodes=view_of(self._tree),
                    depth=depth_bound(self._tree),
                )
                self._kept += [native, attach_rows(native, self._tree.primitives, self._signature)]
                self._address = address_of(native)
                self._type = program_type(self._signature.inputs, self._signature.action_functions)
        return self._type

    def __reduce__(self) -> tuple[Any, ...]:
        return _compile_again, (self._tree, self._signature.inputs)

    def __repr__(self) -> str:
        return f"{self._tree!r}.compile()"


def compile_tree(tree: Tree) -> Program:
    return Program(tree, Signature.of(tree.primitives))


def _compile_again(tree: Tree, inputs: tuple[str, ...]) -> Program:
    return Program(tree, Signature.of(tree.primitives)._replace(inputs=inputs))


def _wrong_call(names: tuple[str, ...], arguments: tuple[Any, ...], more: str) -> InputError:
    return InputError(
        f"The program is called with {brief(arguments)}. Call it as program({', '.join(names)}), "
        f"with a number for each variable{more}."
    )


def _call_on_columns(tree: Tree, inputs: tuple[str, ...], *arguments: Any) -> Any:
    """Any call but one on plain numbers: a table, or a column or number for each variable."""
    wrong = functools.partial(
        _wrong_call, inputs, arguments, ", or with a table that has a row for each case"
    )
    if len(arguments) == 1 and (len(inputs) != 1 or np.ndim(arguments[0]) != 1):
        table = arguments[0]
        if isinstance(table, numbers.Number | str) or table is None:
            raise wrong()
        return evaluate_inputs(tree, inputs, table)
    if len(arguments) != len(inputs):
        raise wrong()
    try:
        columns = np.broadcast_arrays(*arguments)
    except ValueError:
        raise wrong() from None
    if any(column.dtype.kind not in "biuf" for column in columns):
        raise wrong()
    values = evaluate_inputs(tree, inputs, np.stack([column.ravel() for column in columns], 1))
    return values.reshape(columns[0].shape) if columns[0].ndim else float(values[0])


def _with_actions(tree: Tree, inputs: tuple[str, ...]) -> Callable[..., float]:
    run = make_interpreter(tree, inputs, _on_floats)

    def call(*arguments: Any) -> float:
        try:
            values = tuple(map(float, arguments[1:]))
        except (TypeError, ValueError):
            values = None
        if values is None or len(arguments) != len(inputs) + 1:
            raise _wrong_call(("world", *inputs), arguments, "")
        return run(arguments[0], values)

    return call


@functools.cache
def _on_floats(function: Function) -> Callable[..., float]:
    """One function, as a program of its arguments."""
    names = [f"argument {index}" for index in range(function.arity)]
    entries = [Primitive(function.name, function.arity, definition=function)]
    entries += [Primitive(name, variable=name) for name in names]
    return Tree(np.arange(len(entries)), PrimitiveSet(entries)).compile().__call__
