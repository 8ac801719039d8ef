"""`evaluate`: programs and a table of inputs in, values out."""

import functools
import numbers
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from pygpquick.core.resources import require_memory, thread_count
from pygpquick.errors import InputError, brief, suggest
from pygpquick.interpreters import loops, recursive
from pygpquick.interpreters.calls import most_nodes_run, require_tree
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.columns import (
    evaluate_columns,
    interpret_columns,
    require_aligned,
    shape_of,
)
from pygpquick.interpreters.rows import rows_for
from pygpquick.interpreters.vector import DECODE_CHUNK, Interpreter, compute, reserve_vectors
from pygpquick.native.jit import kernel
from pygpquick.native.memory import move
from pygpquick.native.structs import Struct
from pygpquick.native.threads import in_pieces, shared_counter
from pygpquick.native.watching import watched
from pygpquick.trees.batch import Trees, TreeTable, locate, tree_at
from pygpquick.trees.branches import MAIN, PARAMETER
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, known_depth, view_of

_PIECE_WORK = 2**26  # bytes of values computed: about half a millisecond
_LONG_WORK = 2**33
_FLOAT64 = np.dtype(np.float64)


class _Output(Struct):
    values: int  # an address
    row_bytes: int  # with no padding


@kernel
def _compute_some(
    interpreter: Interpreter, trees: TreeTable, output: _Output, start: int, end: int
) -> None:
    padded = reserve_vectors(interpreter.rows, interpreter.row_bytes)
    for index in range(start, end):
        nodes, row = tree_at(trees, index), output.values + index * output.row_bytes
        depth = trees.depths[index] or nodes.size
        if output.row_bytes == interpreter.row_bytes:
            compute(interpreter, nodes, depth, row)
        else:
            compute(interpreter, nodes, depth, padded)
            move(row, padded, output.row_bytes)


def depth_bound(tree: Tree) -> int:
    """The depth, or for a small tree just its size, which serves as well to size a stack."""
    return known_depth(tree) or (tree.size if tree.size <= DECODE_CHUNK else tree.depth)


def _locate(trees: Sequence[Tree]) -> tuple[TreeTable, list[PrimitiveSet]]:
    """Where the trees lie, with the depth of every big one, and their primitive sets."""
    try:
        table, sets = locate(trees)
    except AttributeError:
        raise InputError(
            "evaluate takes a Tree or a list of them. Use Tree.parse on text."
        ) from None
    for index in np.flatnonzero((table.depths == 0) & (table.sizes > DECODE_CHUNK)).tolist():
        table.depths[index] = trees[index].depth
    return table, sets


def _compute_all(
    programs: TreeTable, cases: Cases, values: np.ndarray, threads: int | None
) -> None:
    halt, local = shared_counter(), threading.local()
    output = _Output(values=values.ctypes.data, row_bytes=values[0].nbytes)
    work = programs.sizes.cumsum() * float(cases.row_bytes + 256)
    if cases.primitives.branches:
        largest = float(programs.sizes.max())
        work *= most_nodes_run(largest, cases.primitives) / largest
    if work[-1] < _PIECE_WORK:
        return _compute_some(
            cases.interpreter(halt, loops.one_nan), programs, output, 0, len(values)
        )
    count = int(min(len(values), 8 * thread_count(threads), work[-1] / _PIECE_WORK))
    bounds = [*np.searchsorted(work, np.arange(count) * work[-1] / count).tolist(), len(values)]

    def piece(index: int) -> None:
        if not hasattr(local, "interpreter"):
            local.interpreter = cases.interpreter(halt, loops.one_nan)
        _compute_some(local.interpreter, programs, output, bounds[index], bounds[index + 1])

    if work[-1] > _LONG_WORK:
        watched(lambda: in_pieces(count, piece, thread_count(threads)), halt)
    else:
        in_pieces(count, piece, thread_count(threads))


def _as_array(values: Any) -> np.ndarray:
    """Real numbers as an array. A masked one is NaN, not whatever lies under the mask."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("The rows of X must be equally long.") from None
    if array.dtype == object and all(isinstance(v, numbers.Real | np.bool_) for v in array.flat):
        array = array.astype(np.float64)  # such as a data frame with a Boolean column
    if array.dtype.kind not in "biuf":
        raise InputError(f"X must hold real numbers, not {array.dtype}.")
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def _as_table(inputs: Any, variables: tuple[str, ...]) -> np.ndarray:
    """A row for each case and a column for each variable, in the type to compute in."""
    is_ready = type(inputs) is np.ndarray and inputs.dtype is _FLOAT64 and inputs.flags.aligned
    if is_ready and inputs.shape[1:] == (len(variables),):
        return inputs.view()  # The caller's own may be given another shape while it is read.
    is_named = type(inputs) not in (np.ndarray, list) and (
        isinstance(inputs, Mapping) or set(variables) & set(getattr(inputs, "columns", ()))
    )
    if is_named:
        for name in variables:
            if name not in inputs:
                raise InputError(f"X has no column {name!r}. {suggest(name, map(str, inputs))}")
        columns = [_as_array(inputs[name]) for name in variables or list(inputs)[:1]]
        if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
            raise InputError("The columns of X must be one-dimensional and equally long.")
        table = np.array(columns).T
    else:
        table = _as_array(inputs)
        table = table[:, None] if table.ndim == 1 and len(variables) <= 1 else table
    if table.ndim != 2 or (variables and table.shape[1] != len(variables)):
        raise InputError(
            f"X must have a row for each case and a column for each of the variables "
            f"{brief(variables)}, but its shape is {table.shape}. Named columns work too."
        )
    dtype = np.float32 if table.dtype.type is np.float32 else np.float64
    if table.dtype == dtype and table.flags.aligned:
        return table.view()
    with np.errstate(over="ignore"):
        return table.astype(dtype)


@functools.lru_cache(maxsize=64)
def _without_values(primitives: PrimitiveSet, with_actions: bool, definitions: object) -> set[int]:
    def has_value(function: Function | None) -> bool:
        if function is None or (function.on_values and primitives.is_typed):
            return False
        if function.is_call or function is PARAMETER:
            return bool(primitives.branches)
        return bool(function.on_numbers or function.by_column or (with_actions and function.action))

    entries = list(enumerate(primitives.entries))[bool(primitives.branches) :]  # not their root
    return {op for op, entry in entries if entry.is_function and not has_value(entry.function)}


def has_values(primitives: PrimitiveSet) -> bool:
    """Whether every tree over the set can be evaluated."""
    return not _without_values(primitives, False, primitives.definitions)


def require_values(
    trees: Iterable[Tree], primitives: PrimitiveSet, with_actions: bool = False
) -> None:
    """Refuse trees that use a function with no meaning on numbers."""
    if missing := _without_values(primitives, with_actions, primitives.definitions):
        for tree in trees:
            for opcode in missing.intersection(tree.used_opcodes().tolist()):
                entry = primitives.entries[opcode]
                if entry.function and entry.function.action:
                    raise InputError(
                        f"{entry.name} is an action, so the program needs a world. Use "
                        "tree.compile()(world)."
                    )
                if entry.is_call:
                    raise InputError(
                        f"{entry.name} is another tree of the individual. Use the whole "
                        "individual, whose compile() has each tree as an attribute."
                    )
                if entry.function and entry.function.on_values:
                    raise InputError(
                        f"{entry.name} works on Python values. Give the set `types` or `returns`, "
                        "and call tree.compile() from Python."
                    )
                raise InputError(
                    f"{entry.name} has no definition on numbers, so it cannot be "
                    "evaluated here. Define it with pygpquick.register_primitive."
                )


def _named_columns(inputs: Any, variables: tuple[str, ...]) -> dict[str, np.ndarray] | None:
    """If it is a mapping: the variables' arrays, or its first one if there are no variables."""
    if not isinstance(inputs, Mapping):
        return None
    for name in variables:
        if name not in inputs:
            raise InputError(f"X has no column {name!r}. {suggest(name, map(str, inputs))}")
    return {name: _as_array(inputs[name]) for name in variables or list(inputs)[:1]}


def _needs_whole_columns(primitives: PrimitiveSet, inputs: Any) -> bool:
    if primitives.has_columns or type(inputs) is np.ndarray:
        return primitives.has_columns
    named = _named_columns(inputs, primitives.variables)
    return bool(named) and all(each.ndim == 2 for each in (named or {}).values())


def _on_whole_columns(trees: Sequence[Tree], inputs: Any, interpreter: str) -> np.ndarray:
    primitives = trees[0].primitives
    require_values(trees, primitives)
    variables = primitives.variables
    if not (named := _named_columns(inputs, variables)):
        named = dict(zip(variables or "X", _as_table(inputs, variables).T, strict=False))
    shape = shape_of(named)
    if isinstance(inputs, Mapping):
        require_aligned({name: inputs[name] for name in named})
    named = {name: column.astype(np.float64, copy=False) for name, column in named.items()}
    if interpreter == "recursive":
        return np.array([interpret_columns(tree, named, shape) for tree in trees])
    return evaluate_columns(trees, [named[name] for name in variables], shape)


def evaluate_inputs(tree: Tree, inputs: tuple[str, ...], X: Any, name: str = MAIN) -> np.ndarray:
    """One tree on a table whose columns are `inputs`, which include its set's variables.

    Of an individual's several trees, it runs the one that has that `name`.
    """
    primitives = tree.primitives
    require_values([tree], primitives)
    table = _as_table(X, inputs)
    work = most_nodes_run(tree.size, primitives) * (len(table) + 32) * table.itemsize
    if work > _LONG_WORK and name == MAIN:
        return evaluate([tree], dict(zip(inputs, table.T, strict=False)) or table)[0]
    require_memory(len(table) * table.itemsize, "The result", "Evaluate fewer cases at once.")
    precision: type = np.float32 if table.itemsize == 4 else np.float64
    rows = rows_for(primitives, inputs, precision, primitives.definitions, name)
    return rows.evaluate(view_of(tree), depth_bound(tree), table)


def evaluate(
    trees: Tree | str | Iterable[Tree],
    X: Any,
    *,
    interpreter: Literal["vector", "recursive"] = "vector",
    threads: int | None = None,
) -> np.ndarray:
    """The value of a tree or its text on each case, or of many trees, shaped (trees, cases).

    `X` has a row a case and a column for each of `primitives.variables`, or is a dict or data
    frame of named columns. float32 input is computed in float32, and anything else in float64.
    A dict may hold panels instead, and the result then has their shape.
    """
    if interpreter not in ("vector", "recursive"):
        raise InputError(f'interpreter must be "vector" or "recursive", not {brief(interpreter)}.')
    threads = threads if threads is None else thread_count(threads)
    if isinstance(trees, str):
        trees = Tree.parse(trees)
    if isinstance(trees, Tree):
        if interpreter == "vector" and not _needs_whole_columns(trees.primitives, X):
            return evaluate_inputs(trees, trees.primitives.variables, X)
        return evaluate([trees], X, interpreter=interpreter)[0]
    if not isinstance(trees, Trees):  # The caller's own list may change meanwhile.
        trees = tuple(trees) if isinstance(trees, Iterable) else (trees,)
    programs, sets = _locate(trees)
    if len({(each, each.definitions) for each in sets}) > 1:
        return np.array([evaluate(t, X, interpreter=interpreter, threads=threads) for t in trees])
    if not sets:
        table = _as_table(X, ())
        return np.empty((0, len(table)), table.dtype)
    primitives = sets[0]
    if _needs_whole_columns(primitives, X):
        return _on_whole_columns(trees, X, interpreter)
    require_values(trees, primitives)
    require_tree(primitives, MAIN)
    table = _as_table(X, primitives.variables)
    columns = list(table.T[: len(primitives.variables)])
    count, dtype = len(table), table.dtype
    require_memory(
        len(trees) * count * dtype.itemsize, "The result", "Evaluate fewer trees at once."
    )
    values = np.empty((len(trees), count), dtype)
    if values.size and interpreter == "vector":
        _compute_all(programs, Cases(primitives, columns, count, dtype), values, threads)
    elif values.size:
        named = zip(primitives.variables, columns, strict=True)
        world = recursive.ColumnWorld({name: column for name, column in named}, dtype)
        for row, tree in zip(values, trees, strict=True):
            row[:] = loops.one_nan(recursive.interpret(tree, world, count))
    return values
