"""Built-in losses that are written, compiled and tuned through just as a user's are."""

from typing import Annotated, Any

import numba
import numpy as np
import pydantic

from pygpquick.evaluation.losses import FITNESSES
from pygpquick.native.structs import Floats
from pygpquick.plugins.fitness import fitness_class
from pygpquick.plugins.user_code import UserFunction

_LEAST_RATE = 1e-6


def huber(
    values: Floats, targets: Floats, delta: Annotated[float, pydantic.Field(gt=0)] = 1.0
) -> Floats:
    """Half the squared error up to `delta`, in the target's units, and a straight line beyond."""
    errors = np.empty(len(values))
    for case in range(len(values)):
        size = abs(values[case] - targets[case])
        errors[case] = size * size / 2 if size <= delta else delta * (size - delta / 2)
    return errors


def quantile(
    values: Floats, targets: Floats, quantile: Annotated[float, pydantic.Field(gt=0, lt=1)] = 0.5
) -> Floats:
    """The pinball loss, which is least where that share of the targets lies below the values."""
    errors = np.empty(len(values))
    for case in range(len(values)):
        excess = targets[case] - values[case]
        errors[case] = excess * (quantile if excess > 0 else quantile - 1)
    return errors


def poisson(values: Floats, targets: Floats) -> Floats:
    """The Poisson deviance, for counts. Under a value of 1e-6, it rises in a straight line."""
    errors = np.empty(len(values))
    for case in range(len(values)):
        rate, count = max(values[case], _LEAST_RATE), targets[case]
        if count < 0:
            raise ValueError("a target is negative, and so is no count")
        deviance = 2 * ((count * np.log(count / rate) if count else 0.0) - count + rate)
        errors[case] = max(deviance, 0.0) + 2 * (rate - values[case])
    return errors


def add_built_in(loss: Any, by_column: bool = False) -> Any:
    user = UserFunction("fitness function", numba.njit(loss), None)
    user.meaning = str(loss.__doc__)
    component = fitness_class(user, by_column=by_column)
    FITNESSES.add(user.name, component, True)
    return component


for _loss in (huber, quantile, poisson):
    add_built_in(_loss)
