"""`Tree.compile()`: a tree as a function, for Python and for users' compiled code."""

import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pygpquick.core.resources import require_memory
from pygpquick.errors import InputError, brief
from pygpquick.interpreters.actions import Node, make_interpreter
from pygpquick.interpreters.api import depth_bound, evaluate, evaluate_inputs, require_values
from pygpquick.interpreters.calls import require_tree
from pygpquick.interpreters.one_case import (
    MAX_ACTION_DEPTH,
    WORDS_PER_NODE,
    Decoder,
    TooDeep,
    decode,
    decoder_for,
)
from pygpquick.interpreters.python_values import (
    make_function,
    require_numbers,
    require_single_cases,
    value_types,
)
from pygpquick.interpreters.rows import Rows, rows_for
from pygpquick.interpreters.signature import Signature, Signatures, signatures_of, type_of_whole
from pygpquick.native import jit
from pygpquick.native.frames import NativeProgram
from pygpquick.native.jit import kernel
from pygpquick.native.python_calls import python_function
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct, address_of
from pygpquick.native.threads import shared_counter
from pygpquick.trees.branches import MAIN
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet, runnable_trees
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, view_of

_NEVER_HALTED = shared_counter()
_LONG_CALL = 10**7  # nodes run
_CALLS_DOMINATE = 100  # nodes run for each of the tree's own
_MOST_INPUTS = 255  # With more, a Python call goes by way of `evaluate`.


class _Code(Struct):
    storage: Buffer
    decoder: Decoder  # It holds the constants.
    starts: Ints


@kernel
def _decode(code: _Code, nodes: Nodes, depth: int) -> int:
    return decode(code.decoder, nodes, depth, code.starts, code.storage)


def attach_rows(
    program: NativeProgram, primitives: PrimitiveSet, signature: Signature, name: str
) -> list[Rows]:
    """Let compiled code call a tree on tables, for as long as what is returned lives."""
    if signature.actions is not None or name not in runnable_trees(primitives):
        return []
    single = rows_for(primitives, signature.inputs, np.float32, primitives.definitions, name)
    double = rows_for(primitives, signature.inputs, np.float64, primitives.definitions, name)
    program.on_float32_rows = address_of(single.closure())
    program.on_float64_rows = address_of(double.closure())
    return [single, double]


def _nodes_run(tree: Tree, earlier: dict[str, "_CompiledTree"]) -> int:
    """For one case, with those of the trees that it calls."""
    total = tree.size
    for opcode, entry in enumerate(tree.primitives.entries if earlier else ()):
        if entry.is_call and entry.name in earlier:
            total += int(np.count_nonzero(tree.nodes == opcode)) * earlier[entry.name].nodes_run
    return total


class _CompiledTree:
    """One tree of a program. `earlier` are those that it may call."""

    def __init__(
        self, whole: Tree, name: str, tree: Tree, signature: Signature, earlier: dict[str, Any]
    ) -> None:
        self._tree = tree
        self._signature = signature
        self._earlier = earlier
        self.start = 0  # of its machine code, once it has been decoded
        inputs = signature.inputs
        self.nodes_run = _nodes_run(tree, earlier)
        self.call: Callable[..., Any]
        if types := value_types(whole.primitives):
            callees = {name: each.call for name, each in earlier.items()}
            self.call = make_function(tree, inputs, types, _on_floats, callees)
        elif whole.primitives.has_columns:
            self.call = functools.partial(_call_on_series, tree, inputs)
        elif signature.actions is None:
            self.decode()
            self.call = otherwise = functools.partial(_call_on_columns, whole, name, inputs)
            if self.nodes_run > max(_LONG_CALL, _CALLS_DOMINATE * tree.size):
                # Machine code sees neither Ctrl-C nor a time limit, so Python makes the calls.
                nodes = {name: each.as_node() for name, each in earlier.items()}
                run = make_interpreter(tree, inputs, _on_floats, nodes)
                self.call = _on_numbers(run, inputs, otherwise)
            elif len(inputs) <= _MOST_INPUTS:
                self.call = python_function(self.start, len(inputs), otherwise, self._code)
        elif tree.depth > MAX_ACTION_DEPTH:
            raise TooDeep
        else:
            nodes = {name: each.as_node() for name, each in earlier.items()}
            self._run = make_interpreter(tree, inputs, _on_floats, nodes)
            self.call = _with_world(self._run, inputs)

    def as_node(self) -> Node:
        """For a tree with actions to call."""
        call = self.call
        return self._run if self._signature.actions else lambda world, inputs: call(*inputs)

    def decode(self) -> None:
        if self.start:
            return
        tree = self._tree
        decoder = decoder_for(tree.primitives, self._signature, tree.primitives.definitions)
        self._code = _Code(decoder=decoder)
        if self._earlier:
            self._code.starts = np.array([each.start for each in self._earlier.values()])
            vars(self._code)["callees"] = self._earlier  # Their code must live as long.
        self.start = _decode(self._code, view_of(tree), tree.depth if decoder.has_actions else 0)


class Program:
    """A tree that can be called. Get one from `Tree.compile()`.

    `program(x, y)` takes a number for each of `tree.primitives.variables` and gives a float, and
    `program(X)` takes what `evaluate` does and gives an array. With actions, the world comes first.
    It can be passed to a `numba.njit` function and called there, on any number of threads.

    With several trees, each is an attribute, as in `program.routing(x)`, and the whole is `main`.
    """

    # `__call__` is a slot, so that a call goes straight to machine code.
    __slots__ = ("__call__", "__dict__")
    __call__: Callable[..., Any]

    def __init__(self, tree: Tree, expected: PrimitiveSet | None = None) -> None:
        """Where the `expected` set is given, its variables say how the program is called."""
        primitives = tree.primitives
        definitions = primitives.definitions, expected and expected.definitions
        signatures = self._signatures = _checked_signatures(primitives, expected, definitions)
        if not value_types(primitives):
            require_values([tree], primitives, with_actions=True)
        require_memory(8 * WORDS_PER_NODE * tree.size, "Compiling the tree", "Use `evaluate`.")
        self._tree = tree
        self._expected = expected
        self._type = None
        self._trees: dict[str, _CompiledTree] = {}
        for name, own in (tree.trees if primitives.branches else {MAIN: tree}).items():
            self._trees[name] = _CompiledTree(tree, name, own, signatures[name], dict(self._trees))
            if primitives.branches:
                setattr(self, name, self._trees[name].call)
        if MAIN in self._trees:
            self.__call__ = self._trees[MAIN].call
        else:
            self.__call__ = lambda *arguments: require_tree(primitives, MAIN)

    @property
    def tree(self) -> Tree:
        """The tree that was compiled."""
        return self._tree

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this as the program is passed to compiled code, and then `_address`."""
        with jit.lock:
            if self._type is None:
                primitives = self._tree.primitives
                require_numbers(primitives)
                require_single_cases(primitives)
                self._kept: list[object] = []
                natives = {name: self._native(name) for name in self._trees}
                whole = natives.get(MAIN) or NativeProgram()
                whole.trees = np.array([address_of(each) for each in natives.values()])
                self._kept.append(whole)
                self._address = address_of(whole)
                self._type = type_of_whole(self._signatures, primitives)
        return self._type

    def _native(self, name: str) -> NativeProgram:
        self._trees[name].decode()
        native = NativeProgram(
            start=self._trees[name].start,
            halt=_NEVER_HALTED,
            nodes=view_of(self._tree),
            depth=depth_bound(self._tree),
        )
        rows = attach_rows(native, self._tree.primitives, self._signatures[name], name)
        self._kept += [native, rows]
        return native

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self._tree, self._expected)

    def __repr__(self) -> str:
        return f"{self._tree!r}.compile()"


@functools.lru_cache(maxsize=64)
def _checked_signatures(
    primitives: PrimitiveSet, expected: PrimitiveSet | None, definitions: object
) -> Signatures:
    signatures = signatures_of(primitives, expected)
    if value_types(primitives) and any(each.actions for each in signatures.values()):
        raise InputError(
            "A set cannot have both actions and primitives over Python values. Let the actions "
            "keep such values in the world."
        )
    return signatures


def _wrong_call(names: tuple[str, ...], arguments: tuple[Any, ...], more: str) -> InputError:
    return InputError(
        f"The program is called with {brief(arguments)}. Call it as program({', '.join(names)}), "
        f"with a number for each variable{more}."
    )


def _call_on_columns(tree: Tree, name: str, inputs: tuple[str, ...], *arguments: Any) -> Any:
    """Any call but one on plain numbers: a table, or a column or number for each variable."""
    wrong = functools.partial(
        _wrong_call, inputs, arguments, ", or with a table that has a row for each case"
    )
    if len(arguments) == 1 and (len(inputs) != 1 or np.ndim(arguments[0]) != 1):
        table = arguments[0]
        if isinstance(table, numbers.Number | str) or table is None:
            raise wrong()
        return evaluate_inputs(tree, inputs, table, name)
    if len(arguments) != len(inputs):
        raise wrong()
    try:
        columns = np.broadcast_arrays(*arguments)
    except ValueError:
        raise wrong() from None
    if any(column.dtype.kind not in "biuf" for column in columns):
        raise wrong()
    table = np.stack([column.ravel() for column in columns], 1)
    values = evaluate_inputs(tree, inputs, table, name)
    return values.reshape(columns[0].shape) if columns[0].ndim else float(values[0])


def _call_on_series(tree: Tree, inputs: tuple[str, ...], *arguments: Any) -> Any:
    if len(arguments) == 1 and isinstance(arguments[0], Mapping):
        return evaluate(tree, arguments[0])
    if len(arguments) != len(inputs):
        raise InputError(
            f"The program is called with {len(arguments)} values. Call it as "
            f"program({', '.join(inputs)}), with a series or a panel for each variable."
        )
    return evaluate(tree, dict(zip(inputs, arguments, strict=True)))


def _on_numbers(
    run: Node, inputs: tuple[str, ...], otherwise: Callable[..., Any]
) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        if len(arguments) == len(inputs) and all(isinstance(a, numbers.Real) for a in arguments):
            return run(None, tuple(map(float, arguments)))
        return otherwise(*arguments)

    return call


def _with_world(run: Node, inputs: tuple[str, ...]) -> Callable[..., float]:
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
