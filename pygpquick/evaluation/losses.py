"""Turning a program's values into an error, for regression.

Sums are taken in float64, in eight lanes that are added in a fixed order, so an error does not
depend on the processor.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pygpquick.core.component import CompileContext, Component
from pygpquick.core.registry import Registry
from pygpquick.errors import InputError
from pygpquick.evaluation.evaluator import EvalContext, UsersLoss, score_values
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, as_floats, as_floats32, reserve
from pygpquick.native.routines import call_routine, compile_routine
from pygpquick.native.structs import Floats, Floats32, Struct, aligned
from pygpquick.trees.primitives import PrimitiveSet

# Values that differ by less than this share are a constant; magnifying that noise fits nothing.
NOISE = {"float32": 2.0**-14, "float64": 2.0**-36}
_LANES = 8
_FIRST, _SECOND, OFFSET, SLOPE, _HIT, NUMBERS = range(6)  # a summation's sums out, and numbers in


class Tolerance(NamedTuple):
    """How near a hit is: a `share` of the case's own target, but from `least` to `most`."""

    least: float
    most: float
    share: float = 0.0

    def is_met(self, values: np.ndarray, targets: np.ndarray) -> bool:
        allowed = np.clip(self.share * abs(targets), self.least, self.most)
        return bool(np.all(abs(values - targets) <= allowed))


_score_values = kernel(score_values)
_NO_HITS = Tolerance(0.0, 0.0)
FITNESSES: Registry[type["Fitness"]] = Registry("fitness function")


class Fitness(Component):
    """An error measure for regression. Its names avoid those that a user's option might have."""

    registry: ClassVar[Registry[Any]] = FITNESSES
    residual_power: ClassVar[int] = 1  # to which a built-in one raises each absolute residual
    is_users: ClassVar[bool] = False
    takes_columns: ClassVar[bool] = False  # in their own shape, gaps and all

    def as_setting(self) -> Any:
        """Its name alone, unless it has been given options."""
        return self.name if self.plain() == type(self)().plain() else self.plain()

    def users_scorer(
        self,
        context: CompileContext[Any],
        targets: Floats,
        weights: Floats | None,
        dtype: np.dtype[Any],
    ) -> Struct:
        raise NotImplementedError

    def users_error(
        self,
        values: Floats,
        targets: Floats,
        weights: Floats | None = None,
        case_errors: Floats32 | None = None,
    ) -> float:
        values, targets = (np.ascontiguousarray(each, np.float64) for each in (values, targets))
        context = CompileContext(None)
        scorer = self.users_scorer(context, targets, weights, values.dtype)
        evaluation = EvalContext(scorer=scorer, case_errors=case_errors)
        with context.callbacks:
            _score_values(evaluation, values.ctypes.data)
        return evaluation.error

    def users_loss(self, scorer: Struct, targets: Floats, weights: Floats | None) -> UsersLoss:
        """It asks the function what a perfect program would score, and whether by case."""
        floors: Any = np.zeros(targets.size, np.float32)
        for case_errors in (floors, None):
            with contextlib.suppress(InputError):
                floor = self.users_error(targets, targets, weights, case_errors)
                if floor < math.inf:
                    return UsersLoss(scorer, floor, case_errors)
        return UsersLoss(scorer, 0.0, None)


@FITNESSES.register("absolute")
class Absolute(Fitness):
    """The mean absolute error."""


@FITNESSES.register("squared")
class Squared(Fitness):
    """The mean squared error."""

    residual_power: ClassVar[int] = 2


def _absolute(value: Any, target: Any, weight: Any, given: list[Any]) -> tuple[Any, Any]:
    offset, slope, hit = given
    residual = abs(value * slope + offset - target)
    return residual * weight, np.where(residual <= hit, residual.like(1), 0)


def _squared(value: Any, target: Any, weight: Any, given: list[Any]) -> tuple[Any, Any]:
    residual, hits = _absolute(value, target, 1, given)
    return residual * weight * residual, hits


def _totals(value: Any, target: Any, weight: Any, given: list[Any]) -> tuple[Any, Any]:
    return value * weight, target * weight


def _moments(value: Any, target: Any, weight: Any, given: list[Any]) -> tuple[Any, Any]:
    mean_value, mean_target, _ = given
    deviation = value - mean_value
    return deviation * weight * deviation, deviation * weight * (target - mean_target)


@functools.cache
def summation(
    terms: Callable[..., tuple[Any, Any]],
    dtype: np.dtype[Any],
    weighted: bool,
    has_line: bool = True,
) -> int:
    """A routine that sums both results of `terms(value, target, weight, [offset, slope, hit])`.

    Unless it is `weighted`, each weight is a constant 1, which the compiler drops. So is the slope,
    unless it `has_line`, and the offset is then -0, which changes no sum.
    """

    def routine(
        values: Lanes, targets: Lanes, weights: Lanes, count: Lanes, numbers: Lanes
    ) -> None:
        given = [(numbers + 8 * index).load(np.float64) for index in (OFFSET, SLOPE, _HIT)]
        if not has_line:
            given[:2] = given[0].like(-0.0), given[0].like(1.0)
        sums, last = [given[0].like([0] * _LANES)] * 2, (count - 1) & -_LANES

        def terms_at(case: Lanes) -> tuple[Any, Any]:
            value = (values + case * dtype.itemsize).load(dtype, _LANES).astype(np.float64)
            target = (targets + case * 8).load(np.float64, _LANES)
            weight = (weights + case * 8).load(np.float64, _LANES) if weighted else 1
            return terms(value, target, weight, given)

        with last.steps(_LANES, sums) as case:  # It runs at least once.
            sums[:] = [total + term for total, term in zip(sums, terms_at(case), strict=True)]
        is_real: Any = count.like(list(range(_LANES))) < count - last
        has_others: Any = last.spread(_LANES) > 0
        for index, total, term in zip((_FIRST, _SECOND), sums, terms_at(last), strict=True):
            whole: Any = np.where(has_others, total, 0) + np.where(is_real, term, 0)
            (numbers + 8 * index).store(sum(map(whole.lane, range(1, _LANES)), whole.lane(0)))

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


@inlined
def _sum(loss: Loss, routine: int, values: int, numbers: Floats) -> None:
    call_routine(routine, values, loss.targets, loss.weights, loss.count, numbers)


@helper
def _fit_line(loss: Loss, values: int, numbers: Floats) -> None:
    """Set the offset and slope that bring the values closest to the targets (Keijzer 2003)."""
    _sum(loss, loss.totals, values, numbers)
    mean_value, mean_target = numbers[_FIRST] / loss.count, numbers[_SECOND] / loss.count
    numbers[OFFSET], numbers[SLOPE] = mean_value, mean_target
    _sum(loss, loss.moments, values, numbers)
    rounding = mean_value * loss.noise
    noise = loss.count * (rounding * rounding)
    slope = 0.0 if numbers[_FIRST] <= noise else numbers[_SECOND] / numbers[_FIRST]
    numbers[OFFSET], numbers[SLOPE] = mean_target - slope * mean_value, slope


@inlined
def _residual(loss: Loss, values: int, numbers: Floats, case: int) -> float:
    value = as_floats32(values)[case] if loss.single else as_floats(values)[case]
    return abs(value * numbers[SLOPE] + numbers[OFFSET] - loss.targets[case])


@helper
def _hits_small_targets(loss: Loss, values: int, numbers: Floats) -> bool:
    """For values that are all within `loss.hit`: whether each meets its own, closer tolerance."""
    if loss.least_hit == loss.hit:  # None has one, as on the benchmarks.
        return True
    for case in range(loss.count):
        allowed = max(loss.hit_share * abs(loss.targets[case]), loss.least_hit)
        if _residual(loss, values, numbers, case) > allowed:
            return False
    return True


@inlined
def total_loss(loss: Loss, values: int, numbers: Floats, slope: float) -> float:
    """Over all cases. It leaves the line in `numbers`: the one that it fits, or else this slope."""
    numbers[OFFSET], numbers[SLOPE], numbers[_HIT] = 0, slope, loss.hit
    if loss.totals:
        _fit_line(loss, values, numbers)
    _sum(loss, loss.measure, values, numbers)
    return numbers[_FIRST]


@kernel
def _score_residuals(loss: Loss, evaluation: EvalContext) -> int:
    numbers = as_floats(reserve(evaluation.scratch, 8 * NUMBERS))
    evaluation.error = total_loss(loss, evaluation.values, numbers, 1.0) / loss.count * loss.weight
    hits = numbers[_SECOND]
    evaluation.solved = hits == loss.count and _hits_small_targets(loss, evaluation.values, numbers)
    if address(evaluation.case_errors):
        for case in range(loss.count):
            residual = _residual(loss, evaluation.values, numbers, case)
            evaluation.case_errors[case] = residual if residual < math.inf else math.inf
    return 0


def padded(targets: np.ndarray) -> Floats:
    """A copy that a summation may read beyond."""
    copy = aligned(8 * (targets.size + _LANES)).view(np.float64)[: targets.size]
    copy[:] = targets
    return copy


def make_scorer(
    context: CompileContext[PrimitiveSet],
    fitness: Fitness,
    targets: np.ndarray,
    dtype: np.dtype[Any],
    scaled: bool,
    tolerance: Tolerance,
    unit: float = 1.0,
    weights: Floats | None = None,
) -> Struct:
    """`targets` and `weights` come from `padded`, and the scorer sees later changes to them.

    The targets are multiples of `unit`. `tolerance` and the error are not, if float64 can hold it.
    """
    if fitness.is_users:
        return fitness.users_scorer(context, targets, weights, dtype)
    return make_loss(
        fitness.residual_power, targets, dtype, scaled, tolerance, unit, weights, has_line=scaled
    )


def make_loss(
    power: int,
    targets: np.ndarray,
    dtype: np.dtype[Any],
    scaled: bool = False,
    tolerance: Tolerance = _NO_HITS,
    unit: float = 1.0,
    weights: Floats | None = None,
    has_line: bool = True,
) -> Loss:
    """Unless it `has_line`, it ignores any slope or offset, and is quicker."""
    weighted = weights is not None
    return Loss(
        code=_score_residuals.address,
        weights=weights,
        targets=targets,
        count=targets.size,
        single=dtype == np.float32,
        noise=NOISE[dtype.name],
        hit=tolerance.most / unit,
        least_hit=tolerance.least / unit,
        hit_share=tolerance.share,
        weight=unit**power if 1e-100 < unit < 1e100 else 1.0,
        measure=summation(_squared if power == 2 else _absolute, dtype, weighted, has_line),
        totals=summation(_totals, dtype, weighted) if scaled else 0,
        moments=summation(_moments, dtype, weighted) if scaled else 0,
    )
