"""How a compiled function of whole columns is called."""

import functools
from typing import Any

from numba import types

from pygpquick.interpreters.column_calls import ColumnCall
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import inlined
from pygpquick.native.user_functions import Interface, Part, WrongResult
from pygpquick.native.user_types import array_view

_series_view = array_view(types.Array(types.float64, 1, "C", readonly=True))
_panel_view = array_view(types.Array(types.float64, 2, "C", readonly=True))


@inlined
def series_at(place: int, times: int, items: int) -> Any:
    return (_series_view(place, (times,), 8),)  # Numba lets no helper return a bare array.


@inlined
def panel_at(place: int, times: int, items: int) -> Any:
    return (_panel_view(place, (times, items), 8 * items),)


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


def _take_series(part: Part, call: ColumnCall, values: Any) -> int:
    if len(values) != call.times:
        return WRONG
    result = call.result
    for time in range(len(values)):
        result[time] = values[time]
    return 0


def _take_panel(part: Part, call: ColumnCall, values: Any) -> int:
    times, items, result = values.shape[0], values.shape[1], call.result
    if times != call.times or items != call.items:
        return WRONG
    for time in range(times):
        for item in range(items):
            result[time * items + item] = values[time, item]
    return 0


def _taker(dimensions: int, kind: Any) -> Any:
    is_array = isinstance(kind, types.Array) and kind.ndim == dimensions
    if not is_array or not isinstance(kind.dtype, types.Float | types.Integer | types.Boolean):
        raise WrongResult(kind)
    return _take_series if dimensions == 1 else _take_panel


@functools.cache
def column_interface(takes_whole_numbers: tuple[bool, ...], dimensions: int) -> Interface:
    given, array_at = _no_arguments, series_at if dimensions == 1 else panel_at
    for index, is_whole in enumerate(takes_whole_numbers):
        given = _with_another(given, index, _whole_number if is_whole else array_at)

    def arguments(part: Part, call: ColumnCall) -> Any:
        return given(call)

    taker = functools.partial(_taker, dimensions)
    # In Python its numbers come from arrays, and so a division by zero raises nothing.
    return Interface(
        Part, ColumnCall, arguments, taker, (takes_whole_numbers, dimensions), error_model="numpy"
    )
