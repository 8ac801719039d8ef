"""How a compiled function of whole columns is called."""

import functools
from typing import Any

import numpy as np
from numba import types

from pygpquick.interpreters.column_calls import ColumnCall
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import inlined
from pygpquick.native.memory import address, move
from pygpquick.native.user_functions import Interface, Part, WrongResult
from pygpquick.native.user_types import array_view


def _array_reader(dimensions: int, readonly: bool) -> Any:
    view = array_view(types.Array(types.float64, dimensions, "C", readonly=readonly))

    @inlined
    def series_at(place: int, times: int, items: int) -> Any:
        return (view(place, (times,), 8),)  # Numba lets no helper return a bare array.

    @inlined
    def panel_at(place: int, times: int, items: int) -> Any:
        return (view(place, (times, items), 8 * items),)

    return series_at if dimensions == 1 else panel_at


series_at, panel_at = _array_reader(1, True), _array_reader(2, True)


@inlined
def _whole_number(value: int, times: int, items: int) -> Any:
    return (value,)


@inlined
def _no_arguments(call: ColumnCall) -> tuple[()]:
    return ()


def _with_another(earlier: Any, index: int, read: Any) -> Any:
    @inlined
    def arguments(call: ColumnCall) -> Any:
        return earlier(call) + read(call.arguments[index], call.times, call.items)

    return arguments


@inlined
def _has_shape(call: ColumnCall, rows: int, cells: int) -> bool:
    return rows == call.times and cells == call.times * max(call.items, 1)


def _take_whole(part: Part, call: ColumnCall, values: Any) -> int:
    """For float64 in one piece."""
    if not _has_shape(call, len(values), values.size):
        return WRONG
    if np.int64(values.ctypes.data) != address(call.result):
        move(address(call.result), np.int64(values.ctypes.data), values.nbytes)
    return 0


def _take_copy(part: Part, call: ColumnCall, values: Any) -> int:
    """It may be a view of the place for the result."""
    if not _has_shape(call, len(values), values.size):
        return WRONG
    cells, result = values.copy().ravel(), call.result
    for cell in range(cells.size):
        result[cell] = cells[cell]
    return 0


def _taker(dimensions: int, kind: Any) -> Any:
    is_array = isinstance(kind, types.Array) and kind.ndim == dimensions
    if not is_array or not isinstance(kind.dtype, types.Float | types.Integer | types.Boolean):
        raise WrongResult(kind)
    return _take_whole if kind.dtype == types.float64 and kind.layout == "C" else _take_copy


@functools.cache
def column_interface(
    takes_whole_numbers: tuple[bool, ...], dimensions: int, takes_out: bool
) -> Interface:
    given, array_at = _no_arguments, series_at if dimensions == 1 else panel_at
    for index, is_whole in enumerate(takes_whole_numbers):
        given = _with_another(given, index, _whole_number if is_whole else array_at)
    result_at = _array_reader(dimensions, False)

    def arguments(part: Part, call: ColumnCall) -> Any:
        return given(call)

    def with_out(part: Part, call: ColumnCall) -> Any:
        return given(call) + result_at(address(call.result), call.times, call.items)

    return Interface(
        Part,
        ColumnCall,
        with_out if takes_out else arguments,
        functools.partial(_taker, dimensions),
        key=(takes_whole_numbers, dimensions),
        given=len(takes_whole_numbers) + takes_out,
        error_model="numpy",  # In Python its numbers come from arrays, so 1 / 0 raises nothing.
    )
