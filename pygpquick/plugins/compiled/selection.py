"""How a compiled selection method is called."""

import ctypes
import functools
from typing import Any

from numba import types

from pygpquick.evolution.individual import Individual
from pygpquick.evolution.selection import SelectionContext, slot_at
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, move, reserve
from pygpquick.native.structs import Buffer, layout
from pygpquick.native.user_functions import Interface, Part, WrongResult
from pygpquick.native.user_types import array_view
from pygpquick.plugins.compiled.rng import as_generator

_errors_at = array_view(types.Array(types.float64, 1, "C", readonly=True))
_table_at = array_view(types.Array(types.float32, 2, "C", readonly=True))
_sizes_at = array_view(types.Array(types.int64, 1, "A", readonly=True))
_INDIVIDUAL_BYTES = ctypes.sizeof(layout(Individual).memory)
_SIZE_OFFSET = layout(Individual).memory.size.offset


@helper
def _joined(context: SelectionContext, table: int, row_bytes: int, storage: Buffer) -> int:
    """A copy of the rows of a window that goes past the last slot."""
    before_end = row_bytes * (context.population.size - context.first)
    copy = reserve(storage, row_bytes * context.width)
    move(copy, table + row_bytes * context.first, before_end)
    move(copy + before_end, table, row_bytes * context.width - before_end)
    return copy


@inlined
def _window(context: SelectionContext, table: int, row_bytes: int, storage: Buffer) -> int:
    """The address of the candidates' rows of a table."""
    if context.first + context.width > context.population.size:
        return _joined(context, table, row_bytes, storage)
    return table + row_bytes * context.first


@inlined
def _errors(context: SelectionContext) -> tuple[Any, Any]:
    rows = _window(context, address(context.population.errors), 8, context.scratch)
    return _errors_at(rows, (context.width,), 8), as_generator(context.stream)


@inlined
def _case_errors(context: SelectionContext) -> tuple[Any, Any]:
    cases = context.population.cases
    rows = _window(context, address(context.population.case_errors), 4 * cases, context.scratch)
    return _table_at(rows, (context.width, cases), 4 * cases), as_generator(context.stream)


def require_index(kind: Any) -> None:
    """A function that may end without `return` is refused only if it does so."""
    if not isinstance(kind.type if isinstance(kind, types.Optional) else kind, types.Integer):
        raise WrongResult(kind)


def _take(part: Part, context: SelectionContext, index: Any) -> int:
    if index is None or not 0 <= index < context.width:
        return WRONG
    return slot_at(context, int(index))


def _taker(kind: Any) -> Any:
    require_index(kind)
    return _take


@functools.cache
def selection_interface(by_case: bool, with_sizes: bool) -> Interface:
    errors_and_rng = _case_errors if by_case else _errors

    def without_sizes(part: Part, context: SelectionContext) -> Any:
        return errors_and_rng(context)

    def and_sizes(part: Part, context: SelectionContext) -> Any:
        errors, rng = errors_and_rng(context)
        individuals = address(context.population.individuals)
        rows = _window(context, individuals, _INDIVIDUAL_BYTES, context.second_scratch)
        return errors, _sizes_at(rows + _SIZE_OFFSET, (context.width,), _INDIVIDUAL_BYTES), rng

    arguments = and_sizes if with_sizes else without_sizes
    return Interface(Part, SelectionContext, arguments, _taker, by_case)
