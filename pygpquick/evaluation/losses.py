"""Turning a program's values into an error, for regression.

Sums are taken in float64, in eight lanes that are added in a fixed order, so an error does not
depend on the processor.
"""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.registry import Registry
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.evaluator import EvalContext, python_scorer
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, as_floats, as_floats32, reserve
from pygpquick.native.routines import call_routine, compile_routine
from pygpquick.native.structs import Floats, Struct, aligned
from pygpquick.trees.primitives import PrimitiveSet

# Values that differ by less than this share are a constant; magnifying that noise fits nothing.
NOISE = {"float32": 2.0**-14, "float64": 2.0**-36}
_LANES = 8
_FIRST, _SECOND, _OFFSET, _SLOPE, _HIT = range(5)  # a summation's sums out, and numbers in


class Fitness(NamedTuple):
    """An error measure: a built-in one's name, or a user's function of (values, targets)."""

    meaning: str
    function: Callable[[np.ndarray, np.ndarray], Any] | None = None
    power: int = 1  # to which a built-in one raises each absolute residual


class Tolerance(NamedTuple):
    """How near a hit is: a `share` of the case's own target, but from `least` to `most`."""

    least: float
    most: float
    share: float = 0.0

    def is_met(self, values: np.ndarray, targets: np.ndarray) -> bool:
        allowed = np.clip(self.share * abs(targets), self.least, self.most)
        return bool(np.all(abs(values - targets) <= allowed))


FITNESSES: Registry[Fitness] = Registry("fitness function")
FITNESSES.add("absolute", Fitness("The mean absolute error."))
FITNESSES.add("squared", Fitness("The mean squared error.", power=2))


def _absolute(value: Any, target: Any, offset: Any, slope: Any, hit: Any) -> tuple[Any, Any]:
    residual = abs(value * slope + offset - target)
    return residual, np.where(residual <= hit, residual.like(1), 0)


def _squared(value: Any, target: Any, *numbers: Any) -> tuple[Any, Any]:
    residual, hit = _absolute(value, target, *numbers)
    return residual * residual, hit


def _totals(value: Any, target: Any, *_: Any) -> tuple[Any, Any]:
    return value, target


def _moments(value: Any, target: Any, mean_value: Any, mean_target: Any, _: Any) -> tuple[Any, Any]:
    deviation = value - mean_value
    return deviation * deviation, deviation * (target - mean_target)


@functools.cache
def summation(terms: Callable[..., tuple[Any, Any]], dtype: np.dtype[Any]) -> int:
    """A routine that sums both results of `terms(value, target, offset, slope, hit)`."""

    def routine(values: Lanes, targets: Lanes, count: Lanes, numbers: Lanes) -> None:
        given = [(numbers + 8 * index).load(np.float64) for index in (_OFFSET, _SLOPE, _HIT)]
        sums = [given[0].like([0] * _LANES)] * 2
        with count.steps(_LANES, sums) as case:
            value = (values + case * dtype.itemsize).load(dtype, _LANES).astype(np.float64)
            pair = terms(value, (targets + case * 8).load(np.float64, _LANES), *given)
            real: Any = count.like(list(range(_LANES))) < count - case
            sums[:] = [
                total + np.where(real, new, 0) for total, new in zip(sums, pair, strict=True)
            ]
        for index, total in zip((_FIRST, _SECOND), sums, strict=True):
            (numbers + 8 * index).store(sum(map(total.lane, range(1, _LANES)), total.lane(0)))

    return compile_routine(routine)


class Loss(Struct):
    code: int
    targets: Floats
    count: int
    single: bool  # the values are float32
    noise: float
    hit: float  # these three are a `Tolerance`
    least_hit: float
    hit_share: float
    weight: float  # of the mean error
    measure: int  # these three are summations
    totals: int  # 0 without linear scaling
    moments: int
    weights: Floats  # of the cases, with a mean of 1; null if they count alike
    squared: bool


@helper
def _fit_line(loss: Loss, values: int, numbers: Floats) -> None:
    """Set the offset and slope that bring the values closest to the targets (Keijzer 2003)."""
    call_routine(loss.totals, values, loss.targets, loss.count, numbers)
    mean_value, mean_target = numbers[_FIRST] / loss.count, numbers[_SECOND] / loss.count
    numbers[_OFFSET], numbers[_SLOPE] = mean_value, mean_target
    call_routine(loss.moments, values, loss.targets, loss.count, numbers)
    noise = loss.count * (mean_value * loss.noise) ** 2
    slope = 0.0 if numbers[_FIRST] <= noise else numbers[_SECOND] / numbers[_FIRST]
    numbers[_OFFSET], numbers[_SLOPE] = mean_target - slope * mean_value, slope


@inlined
def _value(loss: Loss, values: int, case: int) -> float:
    return as_floats32(values)[case] if loss.single else as_floats(values)[case]


@helper
def _hits_small_targets(loss: Loss, values: int, numbers: Floats) -> bool:
    """For values that are all within `loss.hit`: whether each meets its own, closer tolerance."""
    for case in range(loss.count):
        target = loss.targets[case]
        residual = abs(_value(loss, values, case) * numbers[_SLOPE] + numbers[_OFFSET] - target)
        if residual > max(loss.hit_share * abs(target), loss.least_hit):
            return False
    return True


@helper
def _fit_weighted_line(loss: Loss, values: int, numbers: Floats) -> None:
    mean_value = mean_target = squares = products = 0.0
    for case in range(loss.count):
        mean_value += loss.weights[case] * _value(loss, values, case)
        mean_target += loss.weights[case] * loss.targets[case]
    mean_value, mean_target = mean_value / loss.count, mean_target / loss.count
    for case in range(loss.count):
        deviation = _value(loss, values, case) - mean_value
        squares += loss.weights[case] * deviation * deviation
        products += loss.weights[case] * deviation * (loss.targets[case] - mean_target)
    slope = 0.0 if squares <= loss.count * (mean_value * loss.noise) ** 2 else products / squares
    numbers[_OFFSET], numbers[_SLOPE] = mean_target - slope * mean_value, slope


@kernel
def _score_weighted(loss: Loss, evaluation: EvalContext) -> int:
    numbers = as_floats(reserve(evaluation.scratch, 40))
    numbers[_OFFSET], numbers[_SLOPE] = 0, 1
    if loss.totals:
        _fit_weighted_line(loss, evaluation.values, numbers)
    total, hits = 0.0, 0
    for case in range(loss.count):
        value = _value(loss, evaluation.values, case) * numbers[_SLOPE] + numbers[_OFFSET]
        residual = abs(value - loss.targets[case])
        total += loss.weights[case] * (residual * residual if loss.squared else residual)
        hits += residual <= loss.hit
        if address(evaluation.case_errors):
            evaluation.case_errors[case] = residual if residual < math.inf else math.inf
    evaluation.error = total / loss.count * loss.weight
    evaluation.solved = hits == loss.count and _hits_small_targets(loss, evaluation.values, numbers)
    return 0


@kernel
def _score_residuals(loss: Loss, evaluation: EvalContext) -> int:
    numbers = as_floats(reserve(evaluation.scratch, 40))
    numbers[_OFFSET], numbers[_SLOPE], numbers[_HIT] = 0, 1, loss.hit
    if loss.totals:
        _fit_line(loss, evaluation.values, numbers)
    call_routine(loss.measure, evaluation.values, loss.targets, loss.count, numbers)
    evaluation.error = numbers[_FIRST] / loss.count * loss.weight
    hits = numbers[_SECOND]
    evaluation.solved = hits == loss.count and _hits_small_targets(loss, evaluation.values, numbers)
    if address(evaluation.case_errors):
        singles, doubles = as_floats32(evaluation.values), as_floats(evaluation.values)
        for case in range(loss.count):
            value = singles[case] if loss.single else doubles[case]
            residual = abs(value * numbers[_SLOPE] + numbers[_OFFSET] - loss.targets[case])
            evaluation.case_errors[case] = residual if residual < math.inf else math.inf
    return 0


def padded(targets: np.ndarray) -> Floats:
    """A copy that a summation may read beyond."""
    copy = aligned(8 * (targets.size + _LANES)).view(np.float64)[: targets.size]
    copy[:] = targets
    return copy


def make_scorer(
    context: CompileContext[PrimitiveSet],
    fitness: str,
    targets: np.ndarray,
    dtype: np.dtype[Any],
    scaled: bool,
    tolerance: Tolerance,
    unit: float = 1.0,
    weights: Floats | None = None,
) -> Struct:
    """`targets` come from `padded`, and the scorer sees later changes to them and `weights`.

    They are multiples of `unit`. `tolerance` and the error are not, if float64 can hold it.
    """
    measure = FITNESSES.find(fitness)
    if measure.function:
        if weights is not None:
            raise InputError(f"The fitness function {fitness!r} takes no weights. Leave them out.")
        return _users_scorer(context, fitness, measure.function, targets, dtype)
    power = measure.power
    return Loss(
        code=(_score_residuals if weights is None else _score_weighted).address,
        weights=weights,
        squared=power == 2,
        targets=targets,
        count=targets.size,
        single=dtype == np.float32,
        noise=NOISE[dtype.name],
        hit=tolerance.most / unit,
        least_hit=tolerance.least / unit,
        hit_share=tolerance.share,
        weight=unit**power if 1e-100 < unit < 1e100 else 1.0,
        measure=summation(_squared if power == 2 else _absolute, dtype),
        totals=summation(_totals, dtype) if scaled else 0,
        moments=summation(_moments, dtype) if scaled else 0,
    )


def record(evaluation: Any, outcome: Any, cases: int | None, who: str) -> int:
    """Record what a user's function returned: an error, or an error for each case."""
    errors = np.asarray(outcome)
    shapes = [(cases,)] if evaluation.case_errors else [(), (cases,)]
    if errors.dtype.kind not in "biuf" or errors.shape not in shapes:
        forms = [] if evaluation.case_errors else ["one number"]
        if cases:
            forms.append(f"one error for each of the {cases} cases")
        wanted = " or ".join(forms)
        found = f"an array of shape {errors.shape}" if errors.ndim else brief(outcome)
        raise InputError(f"{who} returned {found}. It must return {wanted}.")
    evaluation.error = float(errors.mean(dtype=np.float64))
    evaluation.solved = evaluation.error == 0
    if evaluation.case_errors:
        row = np.where(np.isfinite(errors), errors, np.inf).astype(np.float32)
        ctypes.memmove(evaluation.case_errors, row.ctypes.data, row.nbytes)
    return 0


def _users_scorer(
    context: CompileContext[PrimitiveSet],
    name: str,
    function: Any,
    targets: np.ndarray,
    dtype: np.dtype[Any],
) -> Struct:
    def scorer(evaluation: Any) -> int:
        raw = np.frombuffer(
            ctypes.string_at(evaluation.values, targets.size * dtype.itemsize), dtype
        )
        outcome = function(raw.astype(np.float64), targets.copy())
        with np.errstate(all="ignore"):
            return record(evaluation, outcome, targets.size, f"The fitness function {name!r}")

    return python_scorer(context, scorer)
