"""A scorer that calls a user's compiled fitness function."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.evaluator import SCORER_RAISED, EvalContext
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import Closure, inlined, invoke, kernel, pointer_cast
from pygpquick.native.memory import address, as_floats, as_floats32, move, reserve
from pygpquick.native.structs import Floats, Struct, layout
from pygpquick.native.user_functions import Part
from pygpquick.plugins.compiled.errors import (
    FITNESS,
    ONE_NUMBER,
    PANEL_FITNESS,
    SERIES_FITNESS,
    WEIGHTED_FITNESS,
    FitnessCall,
)
from pygpquick.plugins.compiled.parts import InPython, compile_explained
from pygpquick.plugins.user_code import UserFunction

_CALL_BYTES = ctypes.sizeof(layout(FitnessCall).memory)
_as_call = pointer_cast(FitnessCall)


class _Scorer(Struct):
    code: int
    function: Part
    explain: Closure
    targets: Floats
    weights: Floats  # or null
    takes_weights: bool
    count: int
    items: int
    is_read_only: bool  # so that it needs no copies
    single: bool  # the values are float32


@inlined
def _copy_arrays(scorer: _Scorer, evaluation: EvalContext, call: FitnessCall) -> None:
    """The function may change them."""
    count = scorer.count
    call.values = values = as_floats(address(call) + _CALL_BYTES)
    call.targets = as_floats(address(values) + 8 * count)
    move(call.targets, scorer.targets, 8 * count)
    call.given_weights = given = as_floats(address(values) + 16 * count)
    for case in range(count if scorer.takes_weights else 0):
        given[case] = scorer.weights[case] if address(scorer.weights) else 1.0
    if scorer.single:
        singles = as_floats32(evaluation.values)
        for case in range(count):
            values[case] = singles[case]
    else:
        move(values, evaluation.values, 8 * count)


@kernel
def _score(scorer: _Scorer, evaluation: EvalContext) -> int:
    count = scorer.count
    call = _as_call(
        reserve(evaluation.scratch, _CALL_BYTES + (0 if scorer.is_read_only else 24 * count))
    )
    call.cases, call.items = count, scorer.items
    call.weights = as_floats(0) if scorer.takes_weights else scorer.weights
    if scorer.is_read_only:
        call.values, call.targets = as_floats(evaluation.values), scorer.targets
    else:
        _copy_arrays(scorer, evaluation, call)
    call.case_errors = evaluation.case_errors
    call.room = count if address(evaluation.case_errors) else 0
    has_failed = invoke(scorer.function, call) == WRONG
    is_total = call.count == ONE_NUMBER and call.room == 0 and not address(call.weights)
    if has_failed or not (is_total or call.count == count):
        invoke(scorer.explain, evaluation)
        return SCORER_RAISED
    evaluation.error = call.error
    evaluation.solved = call.error == 0
    return 0


def compiled_scorer(
    user: UserFunction,
    options: Mapping[str, Any],
    context: CompileContext[Any],
    targets: Floats,
    weights: Floats | None,
    dtype: np.dtype[Any],
    in_python: InPython,
    takes_columns: bool,
) -> Struct:
    wanted = "one number, or one error for each case"
    takes_weights = len(user.required) == 3
    interface = WEIGHTED_FITNESS if takes_weights else FITNESS
    if takes_columns:
        interface = PANEL_FITNESS if targets.ndim == 2 else SERIES_FITNESS
    part, explain = compile_explained(
        user, interface, options, context, in_python, wanted, EvalContext
    )
    return _Scorer(
        code=_score.address,
        function=part,
        explain=explain,
        targets=targets,
        weights=weights,
        takes_weights=takes_weights,
        count=targets.size,
        items=targets.shape[-1],
        is_read_only=takes_columns and dtype == np.float64,
        single=dtype == np.float32,
    )
