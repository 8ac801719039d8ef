"""`evaluate` in a compiled operator or builder, for those that work on what subtrees compute."""

from types import FunctionType
from typing import Any

import numpy as np
from numba import extending, types

from pygpquick.errors import InputError
from pygpquick.interpreters.api import evaluate, has_values
from pygpquick.interpreters.rows import RowInterpreter, evaluate_rows, rows_for
from pygpquick.native.jit import invoke, kernel, nodes_at
from pygpquick.native.memory import address
from pygpquick.native.reachable import names_in, reachable
from pygpquick.native.structs import Struct
from pygpquick.plugins.compiled.trees import TreePart, TreeType
from pygpquick.trees.branches import MAIN
from pygpquick.trees.primitives import PrimitiveSet

_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


class _OnRows(Struct):
    code: int
    rows: RowInterpreter
    wide: int


@kernel
def _on_rows(
    closure: _OnRows,
    opcodes: int,
    size: int,
    depth: int,
    table: int,
    count: int,
    row_stride: int,
    column_stride: int,
    values: int,
) -> int:
    nodes = nodes_at(opcodes, size, closure.wide)
    evaluate_rows(closure.rows, nodes, depth, table, count, row_stride, column_stride, values)
    return 0


def _calls_evaluate(function: Any) -> bool:
    return any(
        value is evaluate
        or (type(value) is FunctionType and "evaluate" in names_in(value.__code__, *_ATTRIBUTES))
        for _, value in reachable(function)
    )


def let_evaluate(part: TreePart, function: Any, primitives: PrimitiveSet) -> None:
    """The interpreter takes seconds to compile, so only a function that calls it gets it."""
    if not _calls_evaluate(function) or not has_values(primitives):
        return
    part.variables = len(primitives.variables)
    for dtype in (np.float32, np.float64):
        rows = rows_for(primitives, primitives.variables, dtype, primitives.definitions, MAIN)
        closure = _OnRows(code=_on_rows.address, rows=rows.native, wide=primitives.wide)
        vars(closure)["owner"] = rows
        setattr(part, f"on_{dtype.__name__}_rows", closure)


@extending.overload(evaluate, strict=False)
def _evaluate(trees: Any, X: Any) -> Any:
    if not isinstance(trees, TreeType) or not isinstance(X, types.Array) or X.ndim not in (1, 2):
        return None
    is_single, is_table = X.dtype == types.float32, X.ndim == 2
    dtype = np.float32 if is_single else np.float64

    def values_of(trees: Any, X: Any) -> Any:
        part, nodes, table = trees.part, trees.nodes, np.asarray(X, dtype)
        closure = part.on_float32_rows if is_single else part.on_float64_rows
        if not address(closure):
            raise InputError("Compiled code can evaluate a tree only if its whole set has values.")
        if part.variables and part.variables != (table.shape[-1] if is_table else 1):
            raise InputError("X must have a column for each of the set's variables.")
        values = np.empty(len(table), dtype)
        if len(table):
            invoke(
                closure, nodes.ctypes.data, nodes.size, trees.depth,
                table.ctypes.data, len(table), table.strides[0], table.strides[-1],
                values.ctypes.data,
            )  # fmt: skip
        return values

    return values_of
