"""How compiled simulations and fitness functions are called. Both return errors."""

import functools
import math
from typing import Any

import numpy as np
from numba import types

from pygpquick.native.frames import NativeProgram
from pygpquick.native.jit import inlined
from pygpquick.native.memory import address
from pygpquick.native.structs import Floats, Floats32, Struct
from pygpquick.native.user_functions import Interface, Part, WrongResult
from pygpquick.native.user_types import array_view, pointer_as, store_rest
from pygpquick.plugins.compiled.columns import panel_at, series_at

ONE_NUMBER = -1  # the `count` of an error that is not in an array
_NUMBERS = (types.Float, types.Integer, types.Boolean)
_floats_at = array_view(types.float64[::1])


class _Errors(Struct):
    case_errors: Floats32
    room: int  # in `case_errors`
    count: int  # of the errors that the function returned
    weights: Floats  # of those errors, or null. There are `cases` of them.
    cases: int
    error: float  # their mean


class SimulationCall(_Errors):
    program: NativeProgram
    seed: int
    other_objectives: Floats  # the rest of a tuple


class FitnessCall(_Errors):
    items: int  # in a row of a panel
    given_weights: Floats
    values: Floats
    targets: Floats


@inlined
def _take_number(part: Part, call: _Errors, error: float) -> int:
    call.count = ONE_NUMBER
    call.error = error
    return 0


@inlined
def _take_row(part: Part, call: _Errors, errors: Any) -> int:
    total = 0.0
    if address(call.weights) and len(errors) == call.cases:
        for case in range(len(errors)):
            total += errors[case] * call.weights[case]
    else:
        for case in range(len(errors)):
            total += errors[case]
    for case in range(min(len(errors), call.room)):
        error = np.float64(errors[case])
        call.case_errors[case] = error if abs(error) < math.inf else math.inf
    call.count = len(errors)
    call.error = total / max(len(errors), 1)
    return 0


def _errors_taker(kind: Any) -> Any:
    if isinstance(kind, _NUMBERS):
        return _take_number
    is_row = isinstance(kind, types.List) or (isinstance(kind, types.Array) and kind.ndim == 1)
    if not is_row or not isinstance(kind.dtype, _NUMBERS):
        raise WrongResult(kind)
    return _take_row


def _objectives_taker(count: int, kind: Any) -> Any:
    is_tuple = isinstance(kind, types.BaseTuple) and len(kind) == count
    if not is_tuple or not all(isinstance(other, _NUMBERS) for other in kind.types[1:]):
        raise WrongResult(kind)
    try:
        take_errors = _errors_taker(kind[0])
    except WrongResult:
        raise WrongResult(kind) from None

    def take(part: Part, call: SimulationCall, objectives: Any) -> int:
        store_rest(call.other_objectives, objectives)
        return take_errors(part, call, objectives[0])

    return take


@functools.cache
def simulation_interface(program_type: Any, objective_count: int) -> Interface:
    as_program = pointer_as(program_type)

    def arguments(part: Part, call: SimulationCall) -> Any:
        return as_program(call.program), call.seed

    several = functools.partial(_objectives_taker, objective_count)
    taker = several if objective_count > 1 else _errors_taker
    return Interface(Part, SimulationCall, arguments, taker, (program_type.key, objective_count))


def _fitness_arguments(part: Part, call: FitnessCall) -> Any:
    shape = (call.cases,)
    return _floats_at(address(call.values), shape, 8), _floats_at(address(call.targets), shape, 8)


def _weighted_arguments(part: Part, call: FitnessCall) -> Any:
    shape = (call.cases,)
    values, targets = (
        _floats_at(address(call.values), shape, 8),
        _floats_at(address(call.targets), shape, 8),
    )
    return values, targets, _floats_at(address(call.given_weights), shape, 8)


def _series_arguments(part: Part, call: FitnessCall) -> Any:
    times = call.cases
    return series_at(address(call.values), times, 0) + series_at(address(call.targets), times, 0)


def _panel_arguments(part: Part, call: FitnessCall) -> Any:
    times, items = call.cases // call.items, call.items
    values, targets = address(call.values), address(call.targets)
    return panel_at(values, times, items) + panel_at(targets, times, items)


# Its numbers come from arrays, so that in Python a division by zero gives infinity or NaN.
FITNESS = Interface(Part, FitnessCall, _fitness_arguments, _errors_taker, error_model="numpy")
WEIGHTED_FITNESS = FITNESS._replace(arguments=_weighted_arguments, given=3)
SERIES_FITNESS = FITNESS._replace(arguments=_series_arguments)
PANEL_FITNESS = FITNESS._replace(arguments=_panel_arguments)
