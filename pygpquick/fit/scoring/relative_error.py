"""The error under noise in proportion to the target: the spread of log(value / target).

It is scaled by the targets' geometric mean. Then, as likelihoods do, it compares with the error
under constant noise (Box and Cox 1964). Unlike a weighted square, it goes on telling values apart
when they are out by orders of magnitude.
"""

import math

from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.native.jit import helper
from pygpquick.native.memory import address
from pygpquick.native.structs import Floats, Struct

_WRONG_SIGN = 2.0  # counts as this much more in the logarithm
_FARTHEST = 30.0  # in the logarithm
_EXACT = 1e-9


class RelativeError(Struct):
    count: int
    targets: Floats
    logarithms: Floats  # of their sizes
    weights: Floats  # with a mean of 1
    is_absolute: bool
    factor: float
    size: float  # the typical target's, if constant noise is tried too
    # Of the last values: what they must be multiplied by is this sign times exp(-shift).
    sign: float
    shift: float


@helper
def doubt(relative_error: float) -> float:
    """A factor for an error that must beat one under constant noise. A model that is far out in
    proportion predicts the large targets badly, whatever its likelihood."""
    return 1 + min(relative_error, 1.0)


@helper
def score_relative(
    error: RelativeError, values: Floats, logs: Floats, evaluation: EvalContext
) -> None:
    """`logs` are those of the values' sizes. Only a value too large is wrong for a target of 0."""
    targets, weights, shift, agreement, weight = error.targets, error.weights, 0.0, 0.0, 0.0
    for case in range(error.count):
        product = math.copysign(weights[case], values[case]) * math.copysign(1.0, targets[case])
        counts = values[case] != 0 and targets[case] != 0
        logs[case] -= error.logarithms[case]
        shift += weights[case] * logs[case] if counts else 0.0
        agreement += product if counts else 0.0
        weight += weights[case] if counts else 0.0
    error.shift = shift = shift / weight
    error.sign = sign = math.copysign(1.0, agreement)
    total = farthest = 0.0
    for case in range(error.count):
        distance = logs[case] - shift if values[case] != 0 else -_FARTHEST
        if targets[case] == 0:
            distance = max(distance, 0.0)
        elif (values[case] * sign < 0) != (targets[case] < 0):
            distance = abs(distance) + _WRONG_SIGN
        distance = abs(distance)
        total += weights[case] * (distance if error.is_absolute else distance * distance)
        farthest = max(farthest, distance)
        if address(evaluation.case_errors):
            evaluation.case_errors[case] = distance if distance < math.inf else math.inf
    mean = total / error.count
    if error.size:
        mean *= doubt(mean) if error.is_absolute else doubt(math.sqrt(mean)) ** 2
    evaluation.error = mean * error.factor
    evaluation.solved = farthest < _EXACT and total < math.inf
