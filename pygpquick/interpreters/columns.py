"""Programs over whole series and panels. A panel has a row for each time, and a column an item."""

import ctypes
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.resources import require_memory
from pygpquick.errors import InputError
from pygpquick.interpreters import loops
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.column_calls import (
    ColumnCall,
    ColumnRunner,
    run_on_columns,
    whole_number,
)
from pygpquick.interpreters.subtree_store import (
    LEAST_ROWS,
    bytes_for_each,
    make_store,
    make_wanted,
)
from pygpquick.interpreters.vector import Interpreter
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.structs import Ints, Nodes, Struct, address_of
from pygpquick.native.watching import watched
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, entries_of, view_of

_MOST_ROWS = 2**15
_BRIEF_CELLS = 10**8  # Longer work goes to another thread, so that Ctrl-C is seen.


class ColumnFunction(Protocol):
    takes_whole_numbers: tuple[bool, ...]

    def closure(self, context: CompileContext[Any], dimensions: int) -> Struct:
        """To invoke on a `ColumnCall`."""

    def __call__(self, *arguments: Any) -> np.ndarray:
        """In Python, with its result checked."""


def require_aligned(columns: Mapping[str, Any]) -> None:
    """Cells are paired by position, so pandas objects must agree in their labels."""
    labelled = [(name, each.axes) for name, each in columns.items() if hasattr(each, "axes")]
    for (first, axes), (name, others) in itertools.pairwise(labelled):
        if not all(map(lambda one, other: one.equals(other), axes, others)):
            raise InputError(
                f"{name} and {first} differ in their index or columns. Align them, as with "
                "`reindex_like`, or give arrays."
            )


def shape_of(columns: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    """The one that they all have."""
    shapes = {name: column.shape for name, column in columns.items()}
    (first, shape), *_ = shapes.items()
    if len(shape) not in (1, 2) or 0 in shape:
        raise InputError(
            f"{first} has the shape {shape}. Give a series, or a panel with a row for each time."
        )
    for name, other in shapes.items():
        if other != shape:
            raise InputError(
                f"{name} has the shape {other}, and {first} has {shape}. Give one shape."
            )
    return shape


class Columns:
    """Some variables' values, ready for programs over one set. It computes in float64."""

    def __init__(
        self,
        context: CompileContext[PrimitiveSet],
        columns: Sequence[np.ndarray],
        shape: tuple[int, ...],
    ) -> None:
        primitives = context.primitives
        if primitives.branches:
            raise InputError("Functions of whole columns need a single tree. Remove `trees`.")
        self.shape, self._context = shape, context
        self._wanted = make_wanted()
        require_memory(8 * math.prod(shape) * (len(columns) + LEAST_ROWS), "Data of this shape")
        flat = [column.ravel() for column in columns]
        self.cases = Cases(primitives, flat, math.prod(shape), np.float64, precompute=False)
        functions = [entry.function and entry.function.by_column for entry in primitives.entries]
        self._closures = [each and each.closure(context, len(shape)) for each in functions]
        flags = [each.takes_whole_numbers if each else () for each in functions]
        self._whole_numbers = np.array(
            [sum(bit << at for at, bit in enumerate(row)) for row in flags]
        )

    def interpreter(self, most_bytes: int, most_rows: int = _MOST_ROWS) -> Interpreter:
        primitives = self._context.primitives
        interpreter = self.cases.interpreter(self._context.halt)
        closures = np.array(list(map(address_of, self._closures)))
        times, items = (*self.shape, 0)[:2]
        arguments = np.zeros(max(primitives.arities) + 1, np.int64)
        interpreter.shares_subtrees = ColumnRunner(  # type: ignore[assignment]
            code=run_on_columns.address,
            wide=primitives.wide,
            store=make_store(
                interpreter,
                min(most_bytes, most_rows * self.cases.row_bytes),
                closures,
                self._wanted,
            ),
            closures=closures,
            whole_numbers=self._whole_numbers,
            call=ColumnCall(times=times, items=items, arguments=arguments),
        )
        return interpreter


@kernel
def _run(interpreter: Interpreter, nodes: Nodes, place: Ints) -> None:
    place[0] = invoke(interpreter.shares_subtrees, interpreter, nodes.address, nodes.size)


def evaluate_columns(
    trees: Sequence[Tree], columns: Sequence[np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """An array of that shape for each tree. They are all over one set, with a column a variable."""
    context, nodes = CompileContext(trees[0].primitives), sum(tree.size for tree in trees)
    require_memory(8 * len(trees) * math.prod(shape), "The result", "Evaluate fewer trees at once.")
    data, place = Columns(context, columns, shape), np.zeros(1, np.int64)
    interpreter, values = (
        data.interpreter(bytes_for_each(1), nodes + 1),
        np.empty((len(trees), *shape)),
    )

    def work() -> None:
        for tree, row in zip(trees, values, strict=True):
            with context.callbacks:
                _run(interpreter, view_of(tree), place)
            ctypes.memmove(row.ctypes.data, int(place[0]), row.nbytes)

    try:
        if nodes * math.prod(shape) < _BRIEF_CELLS:
            work()
        else:
            watched(
                work,
                context.halt,
                abandon=context.callbacks.abandon,
                caller=context.callbacks.caller,
            )
    except MemoryError:
        raise InputError("The program needs too many arrays at once. Evaluate its parts.") from None
    return loops.one_nan(values)


def interpret_columns(
    tree: Tree, columns: Mapping[str, np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """The definition of what such a program means, in plain Python."""
    stack: list[np.ndarray] = []
    for entry in reversed(entries_of(tree)):
        arguments, function = [stack.pop() for _ in range(entry.arity)], entry.function
        if function is None:
            stack.append(
                np.full(shape, entry.value) if entry.variable is None else columns[entry.variable]
            )
        elif function.by_column:
            pairs = zip(arguments, function.by_column.takes_whole_numbers, strict=True)
            whole = (whole_number(each.flat[0]) if is_whole else each for each, is_whole in pairs)
            stack.append(function.by_column(*whole))
        elif function.on_numbers:
            with np.errstate(all="ignore"):
                stack.append(
                    function.on_numbers(*(each.ravel() for each in arguments)).reshape(shape)
                )
    return loops.one_nan(stack[0])
